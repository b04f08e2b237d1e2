// How the value has come on since the reply, and since when it has been quiet.
import type { Json } from '../secop/json.js';
import { type Move, trifle } from './move.js';
import type { Context } from './observed.js';

/** So often a value may turn away and have its way back count as gains. After that, a swing is no progress. */
const MOST_RETURNS = 3;

export class Progress {
  readonly since: number;
  quietSince: number;
  /** From the value to the goal; undefined if that cannot be told. */
  miss: number | undefined;
  /** The miss when the request left. */
  step = 0;
  /** The least miss so far. */
  best = Infinity;
  /** Gains since the module was seen at rest, and the longest time between two of them. */
  creeps = 0;
  pace: number;
  gainedAt: number | undefined;
  heading: 'towards' | 'away' = 'towards';
  /** The miss to beat. */
  private mark: number | undefined;
  private missAtRest = 0;
  private returns = 0;
  /** The nearest that a setpoint on its way has come. */
  private setpointGap = Infinity;

  constructor(
    private readonly context: Context,
    private readonly move: Move,
  ) {
    this.since = this.quietSince = context.now;
    this.pace = context.habits.pace;
  }

  /** A miss within it is no miss. */
  get band(): number {
    const { facts, habits } = this.context;
    // Values one whole step apart are distinct, or a scan in single steps would never wait.
    return Math.max(facts.resolution * 0.999, facts.tolerance(), 4 * habits.noise.size);
  }

  /** A change within it may be nothing but noise, of which two readings have more than one. */
  get blur(): number {
    return Math.max(this.band, 8 * this.context.habits.noise.size);
  }

  /** A change of more than this is the equipment on the move. */
  get stride(): number {
    return Math.max(this.step / 10, this.blur, trifle(this.move.goal, this.context.facts));
  }

  note(atRest: boolean): void {
    const { node, habits, now } = this.context;
    const { goal, origin, claim, reported } = this.move;
    if (!atRest) [this.quietSince, this.creeps, this.heading] = [now, 0, 'towards'];
    const gap = claim === 'onTheWay' ? this.distance(reported, goal) : undefined;
    if (gap !== undefined && gap < this.setpointGap) [this.setpointGap, this.quietSince] = [gap, now];
    const miss = (this.miss = this.distance(node.value, goal));
    if (miss === undefined) return;
    const start = this.distance(origin.from, goal) ?? miss;
    // A count begins anew at `go`, and an earlier target may lead the value away first.
    const leaves = origin.accessible === 'go' || origin.overlaps > 0;
    this.step = Math.max(this.step, start, leaves ? miss : 0);
    if (!atRest) this.missAtRest = miss;
    this.best = Math.min(this.best, miss);
    const mark = (this.mark ??= start);
    if (miss < mark - habits.noise.size && mark > this.step / 1000) this.gain(miss, atRest);
    else if (!atRest) this.mark = Math.max(mark, miss);
    else if (miss > mark + (this.heading === 'away' ? 0 : this.stride)) {
      if (this.returns < MOST_RETURNS) [this.mark, this.heading] = [miss, 'away'];
    }
  }

  /** A choice is there or not. Of other values that are no numbers, only one that has not moved is not there. */
  private distance(value: Json | undefined, target: Json | undefined): number | undefined {
    const { facts } = this.context;
    if (value === undefined || target === undefined) return undefined;
    if (facts.targetType === 'number') return Math.abs(Number(value) - Number(target));
    if (facts.near(value, target)) return 0;
    return facts.targetType === 'choice' || facts.near(value, this.move.origin.from) ? 1 : undefined;
  }

  private gain(miss: number, atRest: boolean): void {
    const { habits, now, facts } = this.context;
    if (this.gainedAt !== undefined) habits.pace = now - this.gainedAt;
    else if (now - this.since > facts.settings.startWindow / 2 && this.move.start === 'awaited')
      habits.waitedOut = false;
    this.pace = atRest ? Math.max(this.pace, habits.pace) : habits.pace;
    if (atRest && ++this.creeps > 1 && this.missAtRest - miss > this.stride) habits.restedFalsely();
    if (this.heading === 'away') this.returns++;
    [this.mark, this.gainedAt, this.quietSince, this.heading] = [miss, now, now, 'towards'];
  }
}
