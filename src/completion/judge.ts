// How a move ends if its module stays at rest as it is now. The rule decides, unless a fault, a stop, a hold
// or a lost request comes first, or the value has nothing to say.
import { type Json, excerpt } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import { DONE, STOPPED, SUPERSEDED, type Verdict } from './events.js';
import { isFault } from './observed.js';
import type { Progress } from './progress.js';
import { AT_ONCE, type Position, type Row, decide, isExact, missOf, stepOf, whyNear } from './rule.js';

/** A verdict that holds from the time `at`. Until then, WAITING reads `waiting`. */
export interface Judgement {
  readonly verdict: Verdict;
  readonly at: number;
  readonly waiting: string;
}

export const UNREADABLE = 'value unreadable';

export function restVerdict(status: Status): Verdict {
  if (!isFault(status)) return { outcome: 'Done', message: status.text };
  return { outcome: 'Error', message: status.text || statusGroup(status.code) };
}

export function cameBack(target: Json | undefined): Verdict {
  return { outcome: 'LinkLost', message: `the node came back with target ${excerpt(target ?? null)}` };
}

export function judge(progress: Progress, status: Status): Judgement {
  const { context, move, quietSince } = progress;
  const { facts, node } = context;
  const position = progress.position(status);
  const near = position !== undefined && whyNear(position) !== undefined;
  const started = move.start !== 'awaited' || !facts.canBeBusy;
  const afterWindow = quietSince + facts.settings.startWindow;

  if (isFault(status) && !(move.fault === 'shutdown' && statusGroup(status.code) === 'DISABLED')) {
    // A fault from before the request may yet give way to BUSY.
    const at = started || near || move.fault !== 'none' ? AT_ONCE : afterWindow;
    return { verdict: restVerdict(status), at, waiting: 'not started' };
  }
  if (move.course === 'stopped') {
    const at = started || facts.near(node.value, node.target) ? AT_ONCE : afterWindow;
    return { verdict: STOPPED, at, waiting: 'stopping' };
  }

  const judged = judgeArrival(progress, status, position);
  if (judged.waiting === UNREADABLE) return judged;
  // A request whose reply was lost counts only if the value shows that it was carried out.
  const carriedOut = near && (move.origin.accessible !== 'go' || hasTravelled(position));
  if (move.doubt && !carriedOut) return { ...judged, verdict: { outcome: 'LinkLost', message: move.doubt } };
  if (move.course === 'lapsed') {
    const at = Math.max(afterWindow, quietSince + facts.settings.startLimit);
    return { ...judged, verdict: cameBack(move.reported), at };
  }
  const held = move.course === 'held' && move.shows !== 'nothing';
  const givenUp = move.superseded || (judged.verdict.outcome === 'Superseded' && judged.at < Infinity);
  const complete = near && isExact(position) && hasTravelled(position);
  return held && !givenUp && !complete ? { ...judged, at: Infinity, waiting: 'held' } : judged;
}

function judgeArrival(progress: Progress, status: Status, position: Position | undefined): Judgement {
  const { context, move } = progress;
  const { facts, node } = context;
  // Nobody waits for a released move, so it must not be followed for ever.
  const within = move.shows === 'nothing' ? 0 : facts.within;
  const ours = move.origin.accessible !== 'status' && move.course !== 'superseded' && move.goal !== undefined;
  const takesTime = facts.canBeBusy || facts.tolerance(move.goal) !== undefined;
  const valueCounts =
    ours && facts.comparable && (within > 0 || (takesTime && facts.settings.startLimit > 0));
  if (valueCounts && node.value === undefined) return { verdict: DONE, at: Infinity, waiting: UNREADABLE };
  if (!valueCounts || !position) return byStatus(progress, status, position);

  const history = progress.facts();
  // `within` takes the place of the tolerance, and `settle` that of the wait after a late approach.
  const { row, at, why } =
    within > 0
      ? decide({ ...position, tolerance: within }, { ...history, wasOffAtRest: false }, facts.settings)
      : decide(position, history, facts.settings);
  const miss = missOf(position);
  const stirred = history.wasBusy || miss < stepOf(position) || within > 0 || !facts.canBeBusy;
  const off = facts.targetType === 'number' ? `${facts.withUnit(miss, 2)} off` : 'not there';
  const waiting = stirred ? (miss > 0 ? off : 'settling') : 'not started';
  // A value outside `within` is waited for, unless another client has sent the module elsewhere.
  if (within > 0 && row === 'missed')
    return { verdict: SUPERSEDED, at: move.superseded ? at : Infinity, waiting };
  return { verdict: { ...verdictOf(progress, status, row), row, why: `the value ${why}` }, at, waiting };
}

/** The move ends at rest after BUSY, or after `startWindow` without it. */
function byStatus(progress: Progress, status: Status, position: Position | undefined): Judgement {
  const { context, move, quietSince, repliedAt } = progress;
  const { overlaps, accessible } = move.origin;
  const there = position !== undefined && isExact(position);
  const superseded = move.superseded || (move.otherTarget !== undefined && !there);
  const proven = !overlaps && (move.start === 'seen' || (there && accessible !== 'go'));
  const afterWindow = (overlaps ? quietSince : repliedAt) + context.facts.settings.startWindow;
  const why = 'the module rests, and only its status counts';
  const verdict = superseded ? SUPERSEDED : { ...DONE, message: status.text, why };
  return { verdict, at: proven || !context.facts.canBeBusy ? AT_ONCE : afterWindow, waiting: 'not started' };
}

/** The value began elsewhere, and has come over half way. */
function hasTravelled(position: Position): boolean {
  return !isExact({ ...position, value: position.from }) && missOf(position) < stepOf(position) / 2;
}

/** MESSAGE gives the node's text first, and advises only what has not been set. */
function verdictOf({ context, move: { goal } }: Progress, status: Status, row: Row): Verdict {
  const { facts, node } = context;
  if (row === 'arrived' || row === 'approached') return { outcome: 'Done', message: status.text };
  if (row === 'elsewhere') return SUPERSEDED;
  const said = status.text && `${status.text}; `;
  const figures = `value ${facts.withUnit(node.value)}, target ${facts.withUnit(goal)}`;
  if (row === 'unconfirmed') {
    const message = `${said}unconfirmed: ${figures}, no tolerance; set tolerance to decide`;
    return { outcome: 'Done', message, unconfirmed: true };
  }
  const tolerance = facts.tolerance(goal);
  const advice = facts.targetType === 'number' ? ', no tolerance; if that is near enough, set tolerance' : '';
  const rest = tolerance ? `, tolerance ${facts.withUnit(tolerance.size)}` : advice;
  return { outcome: 'OffTarget', message: said + figures + rest };
}
