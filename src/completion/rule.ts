// The rule: how a move ends if its module stays at rest as it is now, and when. See docs/completion.md.
import { type Json, excerpt } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import type { Verdict } from './events.js';
import type { Move } from './move.js';
import { type Context, isFault } from './observed.js';
import { Position } from './position.js';
import type { Progress } from './progress.js';
import { AT_ONCE, Waits } from './waits.js';

export interface Judgement {
  readonly verdict: Verdict;
  /** The time from which it holds. */
  readonly at: number;
  /** What it waits for until then, in words. */
  readonly waiting: string;
}

export const STOPPED: Verdict = { outcome: 'Stopped', message: 'stopped' };
export const SUPERSEDED: Verdict = { outcome: 'Superseded', message: 'another write set a different target' };
export const UNREADABLE = 'value unreadable';

export function restVerdict(status: Status): Verdict {
  if (!isFault(status)) return { outcome: 'Done', message: status.text };
  return { outcome: 'Error', message: status.text || statusGroup(status.code) };
}

export function cameBack(target: Json | undefined): Verdict {
  return { outcome: 'LinkLost', message: `the node came back with target ${excerpt(target ?? null)}` };
}

export class Rule {
  private readonly position: Position;
  private readonly done: Verdict;
  private readonly waits: Waits;

  constructor(
    private readonly context: Context,
    private readonly move: Move,
    private readonly progress: Progress,
    private readonly status: Status,
  ) {
    this.position = new Position(context, move, progress);
    this.waits = new Waits(context, move, progress);
    this.done = { outcome: 'Done', message: status.text };
  }

  judge(): Judgement {
    const { move, progress, position, waits, status } = this;
    const { facts, node } = this.context;
    const sign = move.start !== 'awaited' || !facts.canBeBusy;
    const after = (proof: boolean, verdict: Verdict, waiting: string): Judgement => {
      return { verdict, at: proof ? AT_ONCE : progress.quietSince + waits.window, waiting };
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
    if (move.course === 'lapsed')
      return { ...judged, verdict: cameBack(move.reported), at: waits.elsewhere(position) };
    if (claim === 'foreign') {
      // Until the module starts, that may be a stale target from before ours.
      const at = byValue && !sign ? Math.max(judged.at, waits.latestStart) : judged.at;
      return { ...judged, verdict: SUPERSEDED, at };
    }
    const held = move.course === 'held' && wanted && judged.verdict !== SUPERSEDED && !arrived;
    return held ? { ...judged, at: Infinity, waiting: 'held' } : judged;
  }

  private byStatus(): Judgement {
    const { start, origin, claim } = this.move;
    const { since, quietSince } = this.progress;
    const { there } = this.position;
    const sign = origin.overlaps === 0 && (start === 'seen' || (there && origin.accessible !== 'go'));
    const at = (origin.overlaps > 0 ? quietSince : since) + this.waits.window;
    const verdict = claim === 'onTheWay' && !there ? SUPERSEDED : this.done;
    return { verdict, at: sign || !this.context.facts.canBeBusy ? AT_ONCE : at, waiting: 'not started' };
  }

  private byValue(miss: number, within: number): Judgement {
    const { move, progress, position, waits } = this;
    const { facts } = this.context;
    const stirred = move.start !== 'awaited' || progress.gained;
    const off = facts.targetType === 'number' ? `${facts.text(miss, 2)} off` : 'not there';
    const waiting = stirred || within > 0 ? off : 'not started';
    // Another client's `stop` leaves the target where the value is. So does a setpoint that ramps.
    if (move.claim === 'onTheWay' && !position.there && position.moved && position.atReportedTarget)
      return {
        verdict: SUPERSEDED,
        at: Math.max(waits.elsewhere(position), waits.proven(position)),
        waiting,
      };
    const [verdict, at] = within > 0 ? [this.done, miss <= within ? AT_ONCE : Infinity] : this.byMiss(miss);
    const sure = verdict === this.done ? waits.proven(position) : waits.beyondNoise(miss);
    return { verdict, at: Math.max(at, sure), waiting };
  }

  private byMiss(miss: number): [Verdict, number] {
    const { move, position, waits, done } = this;
    const { facts, habits } = this.context;
    const { step, creeps, heading } = this.progress;
    const { there } = position;
    const { wasBusy } = waits;
    const diverted = move.claim === 'onTheWay' || (move.claim === 'old' && position.atReportedTarget);
    if (there && (wasBusy || !position.mayPass)) return [done, AT_ONCE];
    // Such a module would have said by now if it had anything to do.
    if ((wasBusy || (habits.lag === 0 && habits.prompt)) && position.stays) return [done, AT_ONCE];

    const still = waits.still(waits.distrusted || (miss > step / 10 && (creeps > 0 || !wasBusy)));
    // One gain at rest may be the final value, from a cache. Two are a module that still moves.
    const vouched = wasBusy && creeps < 2 && !diverted;
    if (position.keepsOffset) return [done, (vouched && creeps === 0) || !position.moved ? AT_ONCE : still];
    if (position.atRoundedTarget) return [done, vouched ? AT_ONCE : still];
    const { behind, forgiven } = position;
    if (miss <= step / 10 && vouched && !behind) return [done, AT_ONCE];

    // With another target at the node, it may be about to start for that, or for ours.
    const near = miss <= step / (behind || diverted ? 10 : 2);
    const strict = statusGroup(this.status.code) === 'WARN' || facts.tolerance() > 0;
    const verdict = there || forgiven || (near && !strict) || position.stays ? done : this.offTarget(miss);
    if (heading === 'away' || diverted) return [verdict, waits.longest];
    if (forgiven && habits.waitedOut) return [verdict, waits.still(false)];
    return [verdict, near && !behind ? Math.max(still, waits.caughtUp(miss)) : waits.longest];
  }

  private offTarget(miss: number): Verdict {
    const { node, facts } = this.context;
    const { claim, stands, goal } = this.move;
    const { best, stride } = this.progress;
    // It has been on its way, so another client has put the old target back.
    if (claim === 'old' && !stands && miss - best > stride && this.position.atReportedTarget)
      return SUPERSEDED;
    const said = this.status.text && ` (${this.status.text})`;
    const advice = facts.targetType === 'number' ? '; if that is near enough, set tolerance' : '';
    const [value, target] = [node.value, goal].map((one) => facts.text(one ?? null, 7));
    return { outcome: 'OffTarget', message: `value ${value}, target ${target}${advice}${said}` };
  }
}
