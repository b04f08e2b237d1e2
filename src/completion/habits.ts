// What a module has shown of its ways. None of it is saved: a bridge that lacks it only waits longer.
import type { Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import { type Move, trifle } from './move.js';
import { Noise } from './noise.js';
import type { Context } from './observed.js';
import type { Watch } from './watch.js';

const DISTRUSTED_MOVES = 10;
/** A BUSY that comes later than this after a reply is taken for another move's. */
const LONGEST_LAG = 60;

export class Habits {
  /** The longest time from a reply to BUSY: 0 if BUSY has always come first, undefined if it never came. */
  lag: number | undefined;
  /** The last time between two gains on a target: how long a reading may stand for a module that moves. */
  pace = 0;
  /** It has been seen to rest, far from its target, and then to go on. So many moves pass before that is forgotten. */
  distrust = 0;
  /** A move has waited out `startLimit` for nothing, and no late start has been seen since. */
  waitedOut = false;
  /** How far the value last rested from its target, and how far it did after it had followed a change of that. */
  offset = 0;
  steadyOffset: number | undefined;
  /** The last move's target as asked for and as the hardware had it, and how it was reached, if it was. */
  last: { readonly target: Json | undefined; readonly setpoint: Json | undefined } | undefined;
  arrival: { readonly miss: number; readonly step: number } | undefined;
  readonly noise: Noise = new Noise(() => this.context.now);
  /** When the node's target changed, unless BUSY has come since. */
  private targetSetAt: number | undefined;
  private anchor: { readonly target: number; readonly offset: number } | undefined;
  /** The oldest reply that no BUSY has followed. */
  private repliedAt: number | undefined;

  constructor(private readonly context: Context) {}

  /** As far as is known, it says with its reply whether it has anything to do. */
  get prompt(): boolean {
    return !this.lag && this.distrust === 0;
  }

  targetChanged(): void {
    const { node, now } = this.context;
    if (node.target !== undefined) this.targetSetAt = node.busy ? undefined : now;
    this.noise.interrupt();
  }

  restedFalsely(): void {
    this.distrust = DISTRUSTED_MOVES;
  }

  replied({ start, origin }: Move): void {
    const { node, now } = this.context;
    // In milliseconds, so that one late start is forgotten in the end.
    if (start === 'seen' && origin.overlaps === 0) this.lag = Math.floor((this.lag ?? 0) * 500) / 1000;
    const oldest = origin.overlaps > 0 ? (this.repliedAt ?? now) : now;
    this.repliedAt = node.busy || start === 'seen' || !node.linked ? undefined : oldest;
  }

  /** With no move running, it may be for one that has been ended, or for a write that is out. */
  turnedBusy(move: 'running' | 'ended' | 'next'): void {
    const { now, facts } = this.context;
    const seconds = now - (this.repliedAt ?? NaN);
    this.repliedAt = this.targetSetAt = undefined;
    if (move === 'next' || !(seconds <= LONGEST_LAG)) return;
    this.lag = Math.max(this.lag ?? 0, seconds);
    if (seconds > facts.settings.startWindow / 2) this.waitedOut = false;
    this.context.emit({ kind: 'lateBusy', seconds, missed: move === 'ended' });
  }

  /** Called at rest: as the link comes up, as a move ends well, and as a request leaves. */
  measureOffset(): void {
    const { node, facts } = this.context;
    const target = Number((this.arrival && this.last?.setpoint) ?? node.target);
    const offset = Number(node.value) - target;
    if (Number.isNaN(offset)) return;
    // After a move that fell short, a large miss is more likely a limit or a slipped axis.
    const short = this.last && !(this.arrival && this.arrival.miss <= this.arrival.step / 10);
    const absurd = short && Math.abs(offset) > Math.max(10 * trifle(target, facts), Math.abs(target) / 10);
    this.offset = absurd ? 0 : offset;
    if (absurd) return;
    const { anchor = { target, offset } } = this;
    const change = Math.abs(target - anchor.target);
    const telling = change > 8 * this.noise.size && !facts.near(target, anchor.target);
    const margin = Math.min(change / 4, Math.max(6 * this.noise.size, Math.abs(offset) / 5));
    if (telling && Math.abs(offset - anchor.offset) <= margin) this.steadyOffset = offset;
    // One miss after a move that fell short does not outweigh an offset that has held over a step.
    if (short) this.offset = this.steadyOffset ?? offset;
    this.anchor = telling || change === 0 ? { target, offset } : anchor;
  }

  /** Whether a target that was set a short while ago may have yet to start. */
  get owesStart(): boolean {
    const { node, facts, now } = this.context;
    const miss = Math.abs(Number(node.value) - Number(node.target) - (this.steadyOffset ?? 0));
    const far = miss > Math.max(8 * this.noise.size, facts.tolerance(), trifle(node.target, facts));
    const arrived = this.arrival !== undefined && facts.near(node.target, this.last?.setpoint);
    return (
      far && !arrived && !(this.lag === 0 && this.prompt) && now - (this.targetSetAt ?? NaN) <= LONGEST_LAG
    );
  }

  ended({ move, progress }: Watch, outcome: Outcome): void {
    const { facts, now } = this.context;
    const { miss = NaN, step, band, quietSince } = progress;
    const { arrival, last } = this;
    const { goal: target, setpoint } = move;
    if (outcome === 'Done' && this.distrust > 0) this.distrust--;
    if (miss <= band) this.repliedAt = undefined;
    if (outcome === 'Done' && now >= quietSince + facts.settings.startLimit) this.waitedOut = true;
    // Of another's move that has ended well, nothing is known but what the node says.
    this.last = move.origin.accessible === 'status' && outcome === 'Done' ? undefined : { target, setpoint };
    this.arrival = undefined;
    if (outcome !== 'Done') return;
    // Repeats of one target must not carry the mark along with a value that drifts away.
    if (this.last) this.arrival = arrival && facts.near(target, last?.target) ? arrival : { miss, step };
    this.measureOffset();
  }

  linkDown(): void {
    this.repliedAt = undefined;
    this.noise.interrupt();
  }
}
