// The rule: how a move ends if its module stays at rest as it is now, and when. See docs/completion.md.
import { type Status, statusGroup } from '../secop/status.js';
import type { Verdict } from './events.js';
import { type Move, trifle } from './move.js';
import { type Context, isFault } from './observed.js';
import { Position } from './position.js';
import type { Progress } from './progress.js';

export interface Judgement {
  readonly verdict: Verdict;
  /** The time from which it holds. */
  readonly at: number;
  /** What it waits for until then, in words. */
  readonly waiting: string;
}

export const AT_ONCE = -Infinity;
export const STOPPED: Verdict = { outcome: 'Stopped', message: 'stopped' };
export const SUPERSEDED: Verdict = { outcome: 'Superseded', message: 'another write set a different target' };
export const UNREADABLE = 'value unreadable';

export function restVerdict(status: Status): Verdict {
  if (!isFault(status)) return { outcome: 'Done', message: status.text };
  return { outcome: 'Error', message: status.text || statusGroup(status.code) };
}

export class Rule {
  private readonly position: Position;
  private readonly done: Verdict;
  /** `startLimit`, and `startWindow` as widened for a module that is known to start late. */
  private readonly limit: number;
  private readonly window: number;
  /** Its rest is the end of a busy spell, and can be taken at its word. */
  private readonly wasBusy: boolean;

  constructor(
    private readonly context: Context,
    private readonly move: Move,
    private readonly progress: Progress,
    private readonly status: Status,
  ) {
    const { facts, habits } = context;
    this.position = new Position(context, move, progress);
    this.done = { outcome: 'Done', message: status.text };
    this.limit = Math.max(facts.settings.startLimit, facts.settings.startWindow);
    this.window = this.bounded(2 * (habits.lag ?? 0));
    this.wasBusy = move.start !== 'awaited' && !habits.distrust;
  }

  judge(): Judgement {
    const { move, progress, position, status } = this;
    const { facts, node } = this.context;
    const sign = move.start !== 'awaited' || !facts.canBeBusy;
    const after = (proof: boolean, verdict: Verdict, waiting: string): Judgement => {
      return { verdict, at: proof ? AT_ONCE : progress.quietSince + this.window, waiting };
    };
    // A fault from before the request may yet give way to BUSY.
    if (isFault(status) && !(move.fault === 'shutdown' && statusGroup(status.code) === 'DISABLED'))
      return after(sign || position.there || move.fault !== 'none', restVerdict(status), 'not started');
    if (move.course === 'stopped')
      return after(sign || facts.near(node.value, node.target), STOPPED, 'stopping');

    const { claim, origin } = move;
    // Nobody waits for a released move, so it must not be followed for ever.
    const wanted = move.shows !== 'nothing' && claim !== 'foreign';
    const within = wanted ? facts.within() : 0;
    const compares = origin.accessible !== 'status' && move.goal !== undefined && facts.comparable;
    const byValue = compares && (within > 0 || (facts.canBeBusy && facts.settings.startLimit > 0));
    if (byValue && node.value === undefined) return { verdict: this.done, at: Infinity, waiting: UNREADABLE };
    const judged =
      byValue && progress.miss !== undefined ? this.byValue(progress.miss, within) : this.byStatus();
    const arrived = position.there && position.came;
    if (move.doubt !== undefined && !(origin.accessible === 'go' ? arrived : position.there))
      return { ...judged, verdict: { outcome: 'LinkLost', message: move.doubt } };
    if (claim === 'foreign') return { ...judged, verdict: SUPERSEDED };
    const held = move.course === 'held' && wanted && judged.verdict !== SUPERSEDED && !arrived;
    return held ? { ...judged, at: Infinity, waiting: 'held' } : judged;
  }

  private byStatus(): Judgement {
    const { start, origin, claim } = this.move;
    const { since, quietSince } = this.progress;
    const { there } = this.position;
    const sign = origin.overlaps === 0 && (start === 'seen' || (there && origin.accessible !== 'go'));
    const at = (origin.overlaps > 0 ? quietSince : since) + this.window;
    const verdict = claim === 'onTheWay' && !there ? SUPERSEDED : this.done;
    return { verdict, at: sign || !this.context.facts.canBeBusy ? AT_ONCE : at, waiting: 'not started' };
  }

  private byValue(miss: number, within: number): Judgement {
    const { move, progress, position } = this;
    const { facts } = this.context;
    const stirred = move.start !== 'awaited' || progress.gainedAt !== undefined;
    const off = facts.targetType === 'number' ? `${facts.text(miss, 2)} off` : 'not there';
    const waiting = stirred || within > 0 ? off : 'not started';
    // Another client's `stop` leaves the target where the value is. So does a setpoint that ramps.
    if (move.claim === 'onTheWay' && !position.there && position.moved && position.restsAt(move.reported))
      return { verdict: SUPERSEDED, at: this.stillAt(true), waiting };
    const [verdict, at] = within > 0 ? [this.done, miss <= within ? AT_ONCE : Infinity] : this.byMiss(miss);
    return { verdict, at: verdict === this.done ? Math.max(at, this.provenAt()) : at, waiting };
  }

  private byMiss(miss: number): [Verdict, number] {
    const { move, position, done, wasBusy } = this;
    const { facts, habits } = this.context;
    const { step, stride, creeps, quietSince, heading } = this.progress;
    const still = this.stillAt(habits.distrust > 0 || (miss > step / 10 && (creeps > 0 || !wasBusy)));
    // A readback with an offset passes the target on its way.
    const passing = creeps > 0 && Math.abs(habits.steadyOffset ?? 0) > stride;
    if (position.there || this.repeatsNearMiss(miss)) return [done, passing ? still : AT_ONCE];

    // One gain at rest may be the final value, from a cache. Two are a module that still moves.
    const vouched = wasBusy && creeps < 2 && move.claim !== 'onTheWay';
    if (position.keepsOffset) return [done, vouched || !position.moved ? AT_ONCE : still];
    if (position.atRoundedTarget) return [done, vouched ? AT_ONCE : still];
    const { behind, forgiven } = position;
    if (miss <= step / 10 && vouched && !behind) return [done, AT_ONCE];

    const near = miss <= step / (behind ? 10 : 2);
    const strict = statusGroup(this.status.code) === 'WARN' || facts.tolerance() > 0;
    const verdict = forgiven || (near && !strict) || position.stays ? done : this.offTarget(miss);
    if (heading === 'away') return [verdict, quietSince + this.limit];
    if (forgiven && habits.waitedOut) return [verdict, this.stillAt(false)];
    return [verdict, near && !behind ? still : quietSince + this.limit];
  }

  /** The same target again, on a module that would have said by now if it had anything to do. */
  private repeatsNearMiss(miss: number): boolean {
    const { facts, habits } = this.context;
    const small = miss <= Math.max((habits.arrival?.step ?? 0) / 10, trifle(this.move.goal, facts));
    return small && (this.wasBusy || habits.prompt) && this.position.stays;
  }

  /** Being there proves nothing while the module may still have an earlier request, or this one, to act on. */
  private provenAt(): number {
    const { wasBusy, limit, window } = this;
    const { origin, goal } = this.move;
    const { since, quietSince, creeps, pace } = this.progress;
    const { facts, habits } = this.context;
    const { there, came } = this.position;
    const pause = this.bounded(Math.max(window, 2 * pace));
    if (origin.overlaps === 1 && came) return there && wasBusy && creeps === 0 ? AT_ONCE : quietSince + pause;
    if (origin.overlaps > 0) return since + (wasBusy && habits.lag ? pause : limit);
    if (wasBusy || came || !facts.canBeBusy) return AT_ONCE;
    const known = !habits.distrust && (habits.lag !== undefined || habits.waitedOut);
    if (origin.accessible === 'go') return since + (known ? window : limit);
    return habits.prompt || (there && facts.near(goal, origin.earlier[0] ?? goal)) ? AT_ONCE : since + window;
  }

  private offTarget(miss: number): Verdict {
    const { node, facts } = this.context;
    const { claim, reported, goal } = this.move;
    const { best, stride } = this.progress;
    // It has been on its way, so another client has put the old target back.
    if (claim === 'old' && miss - best > stride && this.position.restsAt(reported)) return SUPERSEDED;
    const said = this.status.text && ` (${this.status.text})`;
    const advice = facts.targetType === 'number' ? '; if that is near enough, set tolerance' : '';
    const [value, target] = [node.value, goal].map((one) => facts.text(one ?? null, 7));
    return { outcome: 'OffTarget', message: `value ${value}, target ${target}${advice}${said}` };
  }

  /** When the value counts as standing still. One that `mayMove` unannounced may be between two readings. */
  private stillAt(mayMove: boolean): number {
    const { quietSince, pace } = this.progress;
    const { startWindow } = this.context.facts.settings;
    return quietSince + this.bounded(Math.max(mayMove ? 3 * startWindow : 0, 2 * pace));
  }

  private bounded(seconds: number): number {
    return Math.min(this.limit, Math.max(this.context.facts.settings.startWindow, seconds));
  }
}
