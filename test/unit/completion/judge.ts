// Says how a move went. It knows where the plant truly is, and never takes the node's word for that.
export const HEALTHY = ['none', 'none', 'none', 'none', 'again', 'second', 'back', 'shortLoss', 'takeover'];
export const LINK_GRACE = 30;
const START_LIMIT = 15;
/** A thousandth of the target's range. */
const TRIFLE = 0.1;
/** Time for the reads that tell noise from a miss. */
const A_MOMENT = 0.1;

/** Here the node says just what a node says for which the rule must give this answer. These are counted apart. */
export const UNDECIDABLE = {
  short: 'stopped with a reading past half way, and said nothing of it',
  lastTenth: 'said that it rests, or was stopped by another, within the last tenth of its way',
  follows: 'rested off its target, and then moved as far as the target did, as with an offset',
  blip: 'said BUSY for two targets and then rest, with the second not yet begun',
  restart: 'said BUSY as the link went, and rest at another target as it came back, as after a restart',
  offset: 'had an offset that no arrival had yet shown',
  unstarted: 'had not started for a go at its target, or for the target before, and might yet have',
};

export function judge(move) {
  const { habits, mishap, first, target, began, struck, end, ends, writes, expected } = move;
  if (!end) return 'hung';
  if (ends.some((count) => count !== 1)) return 'not ended once';
  if (writes.join() !== expected.join()) return 'not sent once';
  const { outcome, position, at, restsAt } = end;
  const quiet = at - Math.max(restsAt + habits.tail, struck.at ?? 0, began + habits.delay) - habits.cache;
  const grace = /Loss|takeover|restart/.test(mishap) ? LINK_GRACE : 0;
  // Until the noise is known, a reading that chance brings nearer counts as a gain.
  if (quiet > (habits.noise ? 10 : 1) * START_LIMIT + grace + 2) return 'over its bound';

  const miss = Math.abs(position - target);
  const rounding = habits.target === 'rounded' ? 0.0501 : 1e-4;
  const blur = 12 * habits.noise + rounding;
  const there = miss <= blur && (end.pending === 0 || Math.abs(first - target) <= blur);
  if (outcome === 'Done' && !there) return excuseForDone(move, blur) ?? 'Done without arrival';
  const setpoint = habits.target === 'rounded' ? Math.round(target * 10) / 10 : target;
  if (outcome === 'OffTarget' && Math.abs(position - setpoint) <= 4 * habits.noise + 1e-4)
    return habits.offset && !move.proven ? UNDECIDABLE.offset : 'OffTarget though there';
  // These two do not fail a callback.
  if (outcome === 'Superseded' && !/^other/.test(mishap) && !restartedUnseen(move))
    return 'Superseded by nobody';
  if (outcome === 'Stopped' && mishap !== 'stop') return 'Stopped by nobody';
  if (outcome !== 'Done' && HEALTHY.includes(mishap)) {
    const likeRestart = saidBriefBusy(move) && Math.abs(end.targetOnReturn - target) > rounding;
    return outcome === 'LinkLost' && likeRestart ? UNDECIDABLE.restart : 'healthy move failed';
  }
  if (habits.conforming && ['none', 'again', 'second', 'back'].includes(mishap) && quiet > A_MOMENT) {
    const goAtTarget = habits.hasGo && Math.abs(target - move.from) <= blur;
    return move.failed || goAtTarget ? UNDECIDABLE.unstarted : 'dead time';
  }
  return 'right';
}

/** It came back with our target, or one within a hundredth of the step. */
function restartedUnseen({ mishap, from, target, end }) {
  const gap = Math.abs(end.targetOnReturn - target);
  return mishap === 'restart' && gap <= Math.max(TRIFLE, Math.abs(target - from) / 100);
}

function saidBriefBusy({ habits, struck }) {
  return /brief|twice/.test(habits.busy) && struck.saidBusy;
}

function excuseForDone(move, blur: number) {
  const { habits, mishap, before, from, first, target, struck, end } = move;
  const starts = [from, first, struck.position ?? from, move.reading - habits.offset];
  /** Whether the plant, or its last reading with or without the offset, was within that share of the step. */
  const within = (share: number) =>
    [0, habits.offset].some((offset) => {
      const step = Math.max(...starts.map((start) => Math.abs(start + habits.offset - offset - target)));
      const miss = Math.min(Math.abs(end.reading - offset - target), Math.abs(end.position - target));
      return miss <= Math.max(step * share, TRIFLE) + blur;
    });
  const silent = mishap === 'silentStop' || mishap === 'dead' || (mishap === 'fault' && !end.saidFault);
  if ((silent || restartedUnseen(move)) && within(1 / 2)) return UNDECIDABLE.short;
  if (first !== target && saidBriefBusy(move) && end.pending > 0) return UNDECIDABLE.blip;
  const restedEarly = /brief|twice/.test(habits.busy) && !end.still;
  if ((restedEarly || /^other|restart/.test(mishap)) && within(1 / 10)) return UNDECIDABLE.lastTenth;
  const change = target - before;
  const follows =
    Math.abs(end.reading - move.reading - change) <= (Math.abs(change) + Math.abs(habits.offset)) / 10 + blur;
  if (follows && Math.abs(from - before) > blur && (change !== 0 || !move.failed)) return UNDECIDABLE.follows;
  if (habits.offset && !move.proven && Math.abs(end.reading - target) <= blur) return UNDECIDABLE.offset;
  return undefined;
}
