// The rule: how a move ends if its module stays at rest as it is now, and when. See docs/completion.md.
import type { Json } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import type { Verdict } from './events.js';
import type { Arrival } from './habits.js';
import { type Move, trifle } from './move.js';
import { type Context, isFault } from './observed.js';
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
  private readonly done: Verdict;
  /** `startLimit`, and `startWindow` as widened for a module that is known to start late. */
  private readonly limit: number;
  private readonly window: number;

  constructor(
    private readonly context: Context,
    private readonly move: Move,
    private readonly progress: Progress,
    private readonly status: Status,
  ) {
    const { startWindow, startLimit } = context.facts.settings;
    this.done = { outcome: 'Done', message: status.text };
    this.limit = Math.max(startLimit, startWindow);
    this.window = this.atLeastWindow(2 * (context.habits.lag ?? 0));
  }

  judge(): Judgement {
    const { move, progress, status } = this;
    const { facts, node } = this.context;
    const { goal, claim } = move;
    const there = progress.miss !== undefined && progress.miss <= progress.band;
    const sign = move.start !== 'awaited' || !facts.canBeBusy;
    const after = (proof: boolean, verdict: Verdict, waiting: string): Judgement => {
      return { verdict, at: proof ? AT_ONCE : progress.quietSince + this.window, waiting };
    };
    // A fault from before the request may yet give way to BUSY.
    if (isFault(status) && !(move.fault === 'shutdown' && statusGroup(status.code) === 'DISABLED'))
      return after(sign || there || move.fault !== 'none', restVerdict(status), 'not started');
    if (move.course === 'stopped')
      return after(sign || progress.distance(node.value, node.target) === 0, STOPPED, 'stopping');

    const wanted = move.shows !== 'nothing';
    const within = wanted && claim !== 'foreign' ? facts.within() : 0;
    const compares = move.origin.accessible !== 'status' && goal !== undefined && facts.compares(goal);
    const byValue = compares && (within > 0 || (facts.canBeBusy && facts.settings.startLimit > 0));
    if (byValue && node.value === undefined) return { verdict: this.done, at: Infinity, waiting: UNREADABLE };
    const { miss } = progress;
    const judged = byValue && miss !== undefined ? this.byValue(goal, miss, within) : this.byStatus(there);
    if (claim === 'foreign') return { ...judged, verdict: SUPERSEDED };
    if (move.course === 'held' && wanted && judged.verdict !== SUPERSEDED && !(there && this.came))
      return { ...judged, at: Infinity, waiting: 'held' };
    if (move.doubt === undefined || (there && (this.came || move.origin.accessible !== 'go'))) return judged;
    return { ...judged, verdict: { outcome: 'LinkLost', message: move.doubt } };
  }

  private byStatus(there: boolean): Judgement {
    const { start, origin, claim } = this.move;
    const { since, quietSince } = this.progress;
    const sign = origin.overlaps === 0 && (start === 'seen' || (there && origin.accessible !== 'go'));
    const at = (origin.overlaps > 0 ? quietSince : since) + this.window;
    const verdict = claim === 'onTheWay' && !there ? SUPERSEDED : this.done;
    return { verdict, at: sign || !this.context.facts.canBeBusy ? AT_ONCE : at, waiting: 'not started' };
  }

  private byValue(goal: Json, miss: number, within: number): Judgement {
    const { move, progress } = this;
    const { facts, habits } = this.context;
    const { step, band, quietSince, creeps, heading } = progress;
    const stirred = move.start !== 'awaited' || progress.gainedAt !== undefined;
    const off = facts.targetType === 'number' ? `${facts.text(miss, 2)} off` : 'not there';
    const waiting = stirred || within > 0 ? off : 'not started';
    const arrived = (at: number): Judgement => {
      return { verdict: this.done, at: Math.max(at, this.proofAt(goal, miss <= band)), waiting };
    };
    // A module that moves while it says that it rests may only be between two readings.
    const long = 3 * facts.settings.startWindow;
    const slow = habits.restsFalsely || (miss > step / 10 && (creeps > 0 || !this.wasBusy)) ? long : 0;
    const quiet = quietSince + (heading === 'away' ? this.limit : this.pause(slow));
    const stopped = move.claim === 'onTheWay' && miss > band && this.restsAt(move.reported);
    if (stopped && progress.moved) return { verdict: SUPERSEDED, at: quietSince + this.pause(long), waiting };
    if (within > 0) return arrived(miss <= within ? AT_ONCE : Infinity);
    const again = this.staysAt(goal, miss);
    const prompt = this.wasBusy || !(habits.lag || habits.restsFalsely);
    const stays = again && prompt && miss <= Math.max(again.step / 10, trifle(goal, facts));
    // A readback with an offset passes the target on its way.
    const passing = creeps > 0 && Math.abs(habits.steadyOffset ?? 0) > progress.stride;
    if (miss <= band || stays) return arrived(passing ? quiet : AT_ONCE);

    const vouched = this.wasBusy && creeps < 2 && move.claim !== 'onTheWay';
    const behind = move.origin.earlier.some((target) => this.restsAt(target));
    const rounded = move.claim === 'rounded' && this.offBy(move.setpoint, 0) <= Math.max(band, step / 10);
    if ((progress.keepsOffset && !(behind && move.origin.takesOver)) || rounded)
      return arrived(vouched || (!rounded && !progress.moved) ? AT_ONCE : quietSince + this.pause(slow));
    const near = miss <= step / 2;
    if (miss <= step / 10 && vouched && !behind) return arrived(AT_ONCE);
    const strict = statusGroup(this.status.code) === 'WARN' || facts.tolerance() > 0;
    const lostInNoise = miss <= 16 * habits.noise && this.isSmallChange(goal);
    const forgiven =
      Math.min(miss, this.offBy(goal, habits.steadyOffset ?? 0)) < trifle(goal, facts) ||
      lostInNoise ||
      again !== undefined;
    const at = (near && !behind) || (forgiven && habits.waitedOut) ? quiet : quietSince + this.limit;
    return forgiven || (near && !strict) ? arrived(at) : { verdict: this.offTarget(goal), at, waiting };
  }

  /** Being there proves nothing while the module may still have an earlier request, or this one, to act on. */
  private proofAt(goal: Json, there: boolean): number {
    const { origin } = this.move;
    const { since, quietSince, creeps } = this.progress;
    const { facts, habits } = this.context;
    const { wasBusy } = this;
    if (origin.overlaps === 1 && this.came)
      return there && wasBusy && creeps === 0 ? AT_ONCE : quietSince + this.pause(this.window);
    if (origin.overlaps > 0) return since + (wasBusy && habits.lag ? this.pause(this.window) : this.limit);
    if (wasBusy || this.came || !facts.canBeBusy) return AT_ONCE;
    if (origin.accessible === 'go')
      return (
        since +
        (habits.restsFalsely || (habits.lag === undefined && !habits.waitedOut) ? this.limit : this.window)
      );
    return (habits.lag || habits.restsFalsely) && !(there && facts.near(goal, origin.earlier[0] ?? goal))
      ? since + this.window
      : AT_ONCE;
  }

  /** Whether its rest is the end of a busy spell, and can be taken at its word. */
  private get wasBusy(): boolean {
    return this.move.start !== 'awaited' && !this.context.habits.restsFalsely;
  }

  /** Whether the value has been elsewhere, and has come from there. */
  private get came(): boolean {
    const { step, blur, miss = step } = this.progress;
    return step > blur && miss < step / 2;
  }

  /** The last move, if that was Done at this same target, and the value is hardly further from it than then. */
  private staysAt(goal: Json, miss: number): Arrival | undefined {
    const { facts, habits } = this.context;
    const { arrival, last } = habits;
    if (!arrival || !facts.near(goal, last?.target)) return undefined;
    // A count never ends at quite the same number.
    const recount = this.move.origin.accessible === 'go' && this.wasBusy ? arrival.step / 10 : 0;
    const drift = Math.max(8 * habits.noise, facts.tolerance() ? 0 : trifle(goal, facts));
    return miss <= Math.max(arrival.miss + drift, recount) ? arrival : undefined;
  }

  /** Whether the value, as it is or less its offset, is much nearer to another target than to ours. */
  private restsAt(target: Json | undefined): boolean {
    const { steadyOffset, offset } = this.context.habits;
    const nearer = (size: number): boolean =>
      this.offBy(target, size) < this.offBy(this.move.setpoint, size) / 2;
    return steadyOffset === undefined ? nearer(0) || nearer(offset.size) : nearer(steadyOffset);
  }

  private offBy(target: Json | undefined, offset: number): number {
    return Math.abs(Number(this.context.node.value) - offset - Number(target));
  }

  private isSmallChange(goal: Json): boolean {
    return (this.progress.distance(goal, this.move.origin.earlier[0]) ?? 0) <= this.progress.blur;
  }

  /** Another client has put the old target back, unless the module never left it. */
  private offTarget(goal: Json): Verdict {
    const { node, facts } = this.context;
    const { claim, reported } = this.move;
    const { best, stride, miss = 0 } = this.progress;
    const wentBack = miss - best > stride && this.restsAt(reported);
    if (claim === 'old' && wentBack) return SUPERSEDED;
    const said = this.status.text && ` (${this.status.text})`;
    const advice = facts.targetType === 'number' ? '; if that is near enough, set tolerance' : '';
    const [value, target] = [node.value ?? null, goal].map((one) => facts.text(one, 7));
    return { outcome: 'OffTarget', message: `value ${value}, target ${target}${advice}${said}` };
  }

  /** How long the value has to be quiet before it counts as standing still. */
  private pause(atLeast: number): number {
    return this.atLeastWindow(Math.max(atLeast, 2 * this.progress.pace));
  }

  private atLeastWindow(seconds: number): number {
    return Math.min(this.limit, Math.max(this.context.facts.settings.startWindow, seconds));
  }
}
