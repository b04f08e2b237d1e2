// How the value has come on since the reply, and since when it has been quiet.
import type { Json } from '../secop/json.js';
import { trifle } from './claim.js';
import type { Move } from './move.js';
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
  private gains = { count: 0, lastAt: 0 };
  heading: 'towards' | 'away' = 'towards';
  /** The miss to beat. */
  private mark: number | undefined;
  /** The largest miss at which the module has seemed to be done. */
  private restMiss = 0;
  private farthest = 0;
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

  get gained(): boolean {
    return this.gains.count > 0;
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

  /** It has seemed to be done, and has gone on. One gain at rest may be the final value, from a cache. */
  get restedFalsely(): boolean {
    const least = Math.max(this.stride, 4 * this.context.habits.noise.peak);
    return this.restMiss - (this.miss ?? NaN) > least && this.creeps !== 1 && this.move.stands;
  }

  note(atRest: boolean): void {
    const { node, habits, now } = this.context;
    const { goal, origin, claim, reported, course } = this.move;
    if (!atRest) [this.quietSince, this.creeps, this.heading] = [now, 0, 'towards'];
    const gap = claim === 'onTheWay' ? this.distance(reported, goal) : undefined;
    if (gap !== undefined && gap < this.setpointGap) [this.setpointGap, this.quietSince] = [gap, now];
    const miss = (this.miss = this.distance(node.value, goal));
    if (miss === undefined) return;
    const start = this.distance(origin.from, goal) ?? (this.farthest ||= miss);
    // A count begins anew at `go`, and an earlier target may lead the value away first.
    const leaves = origin.accessible === 'go' || origin.overlaps > 0;
    if (leaves && claim !== 'foreign') this.farthest = Math.max(this.farthest, miss);
    this.step = Math.max(start, this.farthest);
    this.best = Math.min(this.best, miss);
    const mark = (this.mark ??= start);
    if (miss < mark - habits.noise.size && mark > this.step / 1000) this.gain(miss, atRest);
    else if (!atRest) this.mark = Math.max(mark, miss);
    else if (miss > mark + (this.heading === 'away' ? 0 : this.stride)) {
      if (this.returns < MOST_RETURNS) [this.mark, this.heading] = [miss, 'away'];
    }
    const seemsDone = atRest && course === 'on' && (this.move.start !== 'awaited' || this.creeps > 1);
    if (seemsDone && claim !== 'foreign') this.restMiss = Math.max(this.restMiss, miss);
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
    const late = now - this.since > facts.settings.startWindow / 2 && this.move.start === 'awaited';
    if (late && !this.gained) habits.waitedOut = false;
    const interval = this.gained ? now - this.gains.lastAt : 0;
    this.gains = { count: this.gains.count + 1, lastAt: now };
    // The first reading of a move may come at any time.
    const regular = this.gains.count > 2;
    if (regular) habits.pace = interval;
    this.pace = regular && !atRest ? interval : Math.max(this.pace, interval);
    if (atRest) this.creeps++;
    if (this.heading === 'away') this.returns++;
    [this.mark, this.quietSince, this.heading] = [miss, now, 'towards'];
  }
}
