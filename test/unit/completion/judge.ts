// Says how a move went. It knows where the plant truly is, and shares no code with the rule.
export const HEALTHY = ['none', 'none', 'none', 'none', 'again', 'second', 'back', 'shortLoss', 'takeover'];
export const LINK_GRACE = 30;
/** Time for a few exchanges with the node. */
const A_MOMENT = 0.1;

/** None of these may ever happen. */
export const BREACHES = {
  hung: 'never ended',
  notEndedOnce: 'did not end exactly once',
  notSentOnce: 'was not sent exactly once',
  outsideTolerance: 'Done outside the tolerance',
  notNear: 'Done with no tolerance, neither near nor marked unconfirmed',
  stoppedByNobody: 'Stopped by nobody',
  failedThere: 'OffTarget with an exact reading',
};

/** These are counted. Nothing is excused. */
export const COUNTS = {
  right: 'ended as it should',
  unconfirmedThere: 'arrived, and Done but unconfirmed',
  unconfirmedAway: 'not there, and Done but unconfirmed',
  early: 'Done early, on a node that is never or only briefly BUSY',
  earlyOther: 'Done early, on another node',
  short: 'would never arrive, and Done as near',
  staleReading: 'Done on a cached reading within the tolerance, when the plant was outside it',
  failedDeclared: 'healthy but failed, with a readback offset beyond its tolerance',
  failedOffset: 'healthy but failed, with a readback offset and no tolerance',
  failed: 'healthy but failed, on a node that is never or only briefly BUSY',
  failedOther: 'healthy but failed, on another node',
  superseded: 'Superseded by nobody',
  slow: 'arrived on a conforming node, and was not Done at once',
};

export function judge(move): string {
  const { habits, mishap, end, ends, writes, expected } = move;
  if (!end) return BREACHES.hung;
  if (ends.some((count) => count !== 1)) return BREACHES.notEndedOnce;
  if (writes.join() !== expected.join()) return BREACHES.notSentOnce;
  if (end.outcome === 'Done') return judgeDone(move);
  if (end.outcome === 'Stopped' && mishap !== 'stop') return BREACHES.stoppedByNobody;
  if (end.outcome === 'OffTarget' && end.reading === move.target && move.setpoint === move.target)
    return BREACHES.failedThere;
  if (end.outcome === 'Superseded' && !/^other|restart/.test(mishap)) return COUNTS.superseded;
  if (!HEALTHY.includes(mishap)) return COUNTS.right;
  if (end.outcome === 'OffTarget' && end.still && habits.offset)
    return habits.tolerance === 'none' ? COUNTS.failedOffset : COUNTS.failedDeclared;
  return seldomBusy(habits) ? COUNTS.failed : COUNTS.failedOther;
}

function judgeDone(move): string {
  const { habits, mishap, end, band, noise } = move;
  const missOf = (value) => Math.min(Math.abs(value - move.target), Math.abs(value - move.setpoint));
  if (habits.tolerance !== 'none') {
    const outside = (value, slack) => missOf(value) > band * (1 + 1e-6) + slack;
    if (end.unconfirmed || outside(end.reading, 0)) return BREACHES.outsideTolerance;
    if (outside(end.sensed, 3 * noise)) return habits.cache ? COUNTS.staleReading : BREACHES.outsideTolerance;
  } else if (!end.unconfirmed && ![move.target, move.setpoint].some((target) => isNear(move, target))) {
    return BREACHES.notNear;
  }

  const within = Math.min(missOf(end.position), missOf(end.sensed)) <= band + 3 * noise;
  const there = within && (end.pending === 0 || Math.abs(move.first - move.target) <= band);
  if (end.unconfirmed) return there ? COUNTS.unconfirmedThere : COUNTS.unconfirmedAway;
  if (!there && !end.still) return seldomBusy(habits) ? COUNTS.early : COUNTS.earlyOther;
  if (!there) return COUNTS.short;
  const late = end.at - Math.max(end.restsAt + habits.tail, move.lastPutAt) > A_MOMENT;
  const plain = ['none', 'again', 'second', 'back'].includes(mishap) && !habits.hasGo;
  return habits.conforming && plain && late ? COUNTS.slow : COUNTS.right;
}

/** The manual's words, for a module with no tolerance. */
function isNear({ end, starts, repeated, limits: [min, max] }, target: number) {
  const miss = Math.abs(end.reading - target);
  const small = miss < (max - min) / 1000 && (min < 0 || miss < Math.abs(target) / 100);
  const sides = end.readings.map((reading) => Math.sign(reading - target)).filter(Boolean);
  const crossings = sides.filter((side, index) => index > 0 && side !== sides[index - 1]).length;
  return (
    miss <= 1.2e-7 * Math.abs(target) ||
    (starts.some((start) => miss <= Math.abs(start - target) / 9.999999) && (small || !end.warns)) ||
    (repeated && small) ||
    (!end.warns && crossings >= 2)
  );
}

function seldomBusy({ busy }) {
  return ['never', 'brief', 'twice'].includes(busy);
}
