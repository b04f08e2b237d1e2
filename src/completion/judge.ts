// How a move ends if its module stays at rest as it is now. The rule decides, unless a fault, a stop, a hold
// or a lost request comes first, or the value has nothing to say.
import { type Json, excerpt } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import { STOPPED, SUPERSEDED, type Verdict } from './events.js';
import type { Move } from './move.js';
import { type ModuleContext, isFault } from './observed.js';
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

export function judge(context: ModuleContext, move: Move, progress: Progress, status: Status): Judgement {
  const { facts, node } = context;
  const { startWindow, startLimit } = facts.settings;
  const position = progress.position(status);
  const near = position !== undefined && whyNear(position) !== undefined;
  const started = move.start !== 'awaited' || !facts.canBeBusy;
  const afterWindow = progress.quietSince + startWindow;

  if (isFault(status) && !(move.fault === 'shutdown' && statusGroup(status.code) === 'DISABLED')) {
    // A fault from before the request may yet give way to BUSY.
    const at = started || near || move.fault !== 'none' ? AT_ONCE : afterWindow;
    return { verdict: restVerdict(status), at, waiting: 'not started' };
  }
  if (move.course === 'stopped') {
    const at = started || facts.near(node.value, node.target) ? AT_ONCE : afterWindow;
    return { verdict: STOPPED, at, waiting: 'stopping' };
  }
  // Nobody waits for a released move, so it must not be followed for ever.
  const within = move.shows === 'nothing' ? 0 : facts.within;
  const byValue = valueCounts(context, move, within);
  if (byValue && node.value === undefined)
    return { verdict: restVerdict(status), at: Infinity, waiting: UNREADABLE };
  const judged =
    byValue && position
      ? byRule(context, move, progress, status, position, within)
      : byStatus(context, move, progress, status);
  const { at, waiting } = judged;

  const travelled =
    near && !isExact({ ...position, value: position.from }) && missOf(position) < stepOf(position) / 2;
  if (move.doubt !== undefined && !(move.origin.accessible === 'go' ? travelled : near))
    return { verdict: { outcome: 'LinkLost', message: move.doubt }, at, waiting };
  if (move.course === 'lapsed')
    return {
      verdict: cameBack(move.reported),
      at: Math.max(afterWindow, progress.quietSince + startLimit),
      waiting,
    };
  if (judged.verdict.outcome === 'Superseded') return judged;
  if (
    move.course === 'held' &&
    move.shows !== 'nothing' &&
    !move.superseded &&
    !(travelled && isExact(position))
  )
    return { ...judged, at: Infinity, waiting: 'held' };
  // A value outside `within` is waited for, and never missed.
  if (within > 0 && judged.verdict.row === 'missed')
    return move.superseded ? { verdict: SUPERSEDED, at, waiting } : { ...judged, at: Infinity };
  return judged;
}

function valueCounts({ facts }: ModuleContext, { origin, course, goal }: Move, within: number): boolean {
  if (origin.accessible === 'status' || course === 'superseded') return false;
  if (goal === undefined || !facts.comparable) return false;
  const takesTime = facts.canBeBusy || facts.tolerance(goal) !== undefined;
  return within > 0 || (takesTime && facts.settings.startLimit > 0);
}

function byRule(
  context: ModuleContext,
  move: Move,
  progress: Progress,
  status: Status,
  position: Position,
  within: number,
): Judgement {
  const { facts } = context;
  const history = progress.facts();
  // `within` takes the place of the tolerance, and `settle` that of the wait after a late approach.
  const { row, at, why } =
    within > 0
      ? decide({ ...position, tolerance: within }, { ...history, wasOffAtRest: false }, facts.settings)
      : decide(position, history, facts.settings);
  const miss = missOf(position);
  const stirred = history.wasBusy || miss < stepOf(position) || within > 0 || !facts.canBeBusy;
  const off =
    facts.targetType === 'number' ? `${facts.withUnit(miss, 2)} off` : miss ? 'not there' : 'settling';
  const verdict = { ...verdictOf(context, move, status, row), row, why: `the value ${why}` };
  return { verdict, at, waiting: stirred ? off : 'not started' };
}

/** The move ends at rest after BUSY, or after `startWindow` without it. */
function byStatus({ facts }: ModuleContext, move: Move, progress: Progress, status: Status): Judgement {
  const { overlaps, accessible } = move.origin;
  const position = progress.position(status);
  const there = position !== undefined && isExact(position);
  const superseded = move.superseded || (move.claim === 'onTheWay' && !move.stands && !there);
  const proven = !overlaps && (move.start === 'seen' || (there && accessible !== 'go'));
  const afterWindow = (overlaps ? progress.quietSince : progress.repliedAt) + facts.settings.startWindow;
  const why = 'the module rests, and only its status counts';
  const verdict: Verdict = superseded ? SUPERSEDED : { outcome: 'Done', message: status.text, why };
  return { verdict, at: proven || !facts.canBeBusy ? AT_ONCE : afterWindow, waiting: 'not started' };
}

/** MESSAGE gives the node's text first, and advises only what has not been set. */
function verdictOf({ facts, node }: ModuleContext, { goal }: Move, status: Status, row: Row): Verdict {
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
