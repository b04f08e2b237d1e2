// What a module has shown of its ways. Only its offsets are saved: without the rest, a bridge just waits longer.
import type { Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import { trifle } from './claim.js';
import type { Move } from './move.js';
import { Noise } from './noise.js';
import type { Context } from './observed.js';
import { type Offset, learnOffset } from './offset.js';
import type { Watch } from './watch.js';

const DISTRUSTED_MOVES = 10;
/** A BUSY that comes later than this after a reply is taken for another move's. */
const LONGEST_LAG = 60;

/** Its target as asked for and as the hardware had it, and how it was reached, if it was. */
interface LastMove {
  readonly target: Json | undefined;
  readonly setpoint: Json | undefined;
  readonly arrival?: { readonly miss: number; readonly step: number };
}

export class Habits {
  /** The longest time from a reply to BUSY: 0 if BUSY has always come first, undefined if it never came. */
  lag: number | undefined;
  /** The last time between two gains on a target: how long a reading may stand. 0 until that is known. */
  pace = 0;
  /** It has been seen to rest, far from its target, and then to go on. So many moves pass before that is forgotten. */
  distrust = 0;
  /** A move has waited out `startLimit` for nothing, and no late start has been seen since. */
  waitedOut = false;
  /** The likelier first; two at most. */
  offsets: Offset[] = [];
  last: LastMove | undefined;
  readonly noise: Noise = new Noise(() => this.context.now);
  /** When the node's target changed, unless BUSY has come since. */
  private targetSetAt: number | undefined;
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

  get steadyOffset(): number {
    const [offset] = this.offsets;
    return offset?.steady ? offset.size : 0;
  }

  /** Whether a target that was set a short while ago may have yet to start. */
  get owesStart(): boolean {
    const { node, facts, now } = this.context;
    const miss = Math.abs(Number(node.value) - Number(node.target) - this.steadyOffset);
    const far = miss > Math.max(8 * this.noise.size, facts.tolerance(), trifle(node.target, facts));
    const arrived = this.last?.arrival && facts.near(node.target, this.last.setpoint);
    return (
      far && !arrived && !(this.lag === 0 && this.prompt) && now - (this.targetSetAt ?? NaN) <= LONGEST_LAG
    );
  }

  ended({ move, progress }: Watch, outcome: Outcome): void {
    const { facts, now } = this.context;
    const { miss = NaN, step, band, quietSince } = progress;
    const { goal: target, setpoint, origin } = move;
    const mark = facts.near(target, this.last?.target) ? this.last?.arrival : undefined;
    if (progress.restedFalsely) this.distrust = DISTRUSTED_MOVES;
    if (miss <= band) this.repliedAt = undefined;
    this.last = { target, setpoint };
    if (outcome !== 'Done') return;
    if (this.distrust > 0) this.distrust--;
    if (now >= quietSince + facts.settings.startLimit) this.waitedOut = true;
    // Repeats of one target must not carry the mark along with a value that drifts away.
    const arrival = mark && mark.miss <= miss ? mark : { miss, step };
    // Of another's move that has ended well, nothing is known but what the node says.
    this.last = origin.accessible === 'status' ? undefined : { target, setpoint, arrival };
    learnOffset(this.context, origin.offset);
  }

  linkDown(): void {
    this.repliedAt = undefined;
    this.noise.interrupt();
  }
}
