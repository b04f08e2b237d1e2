// What the value says of where the module is. The comparisons of numbers are false for other values.
import type { Json } from '../secop/json.js';
import { trifle } from './claim.js';
import type { Move } from './move.js';
import type { Context } from './observed.js';
import { type Offset, isTelling } from './offset.js';
import type { Progress } from './progress.js';

export class Position {
  constructor(
    private readonly context: Context,
    private readonly move: Move,
    private readonly progress: Progress,
  ) {}

  get there(): boolean {
    const { miss = NaN, band } = this.progress;
    return miss <= band || this.context.facts.near(this.context.node.value, this.move.goal);
  }

  /** The value has been elsewhere, and has come from there. */
  get came(): boolean {
    const { step, blur, miss = step } = this.progress;
    return step > blur && miss < step / 2;
  }

  /** So far that it cannot be noise, even if that is not yet known. */
  get travelled(): boolean {
    return this.came && this.progress.step > this.trifle;
  }

  get moved(): boolean {
    const { blur, step } = this.progress;
    return !(this.distanceTo(this.move.origin.from) <= Math.max(blur, step / 25));
  }

  /** It has moved, and likewise by more than any noise. */
  get left(): boolean {
    return this.moved && !(this.distanceTo(this.move.origin.from) <= this.trifle);
  }

  /** It is where an earlier target would have taken it. */
  get behind(): boolean {
    const { earlier, overlaps } = this.move.origin;
    // Where it has come for this target alone, an offset that is wrongly known must not fail it.
    const offset = overlaps > 0 || !this.moved ? this.offsets[0]?.size : 0;
    return earlier.some((target) => this.restsAt(target) || this.restsAt(target, offset));
  }

  get atRoundedTarget(): boolean {
    const { band, step } = this.progress;
    return this.move.claim === 'rounded' && this.distanceTo(this.move.setpoint) <= Math.max(band, step / 10);
  }

  /** A readback with an offset has moved as far as the target did. */
  get keepsOffset(): boolean {
    const noise = this.context.habits.noise.size;
    const { origin, setpoint } = this.move;
    return this.offsets.some(({ size, target, steady }) => {
      const step = Math.abs(Number(origin.from) - size - Number(setpoint));
      const slack = Math.min(step / 10, Math.abs(size) / 4);
      const gap = this.distanceTo(setpoint, size);
      if (Math.abs(size) <= 4 * noise) return false;
      if (steady) return gap <= Math.max(slack, 6 * noise, Math.abs(size) / 10);
      // After a change of course, it may have come this far for the earlier target.
      const change = origin.at !== undefined ? Math.abs(Number(setpoint) - target) : this.behind ? 0 : step;
      const telling = isTelling(this.context, Math.min(step, change), size);
      return telling && gap <= Math.max(slack, Math.min(6 * noise, step / 2));
    });
  }

  /** A readback with an offset passes the target on its way. */
  get mayPass(): boolean {
    const { habits } = this.context;
    const { band, blur } = this.progress;
    if (Math.abs(habits.steadyOffset) > Math.max(blur, this.trifle)) return true;
    return this.travelled && this.offsets.some(({ size }) => Math.abs(size) > band);
  }

  /** The last move was Done near this same target, and the value is hardly further from it than then. */
  get stays(): boolean {
    const { facts, habits } = this.context;
    const { goal, origin, start } = this.move;
    const { miss = NaN, step = NaN } = habits.last?.arrival ?? {};
    const [now, least] = [this.distanceTo(goal), this.trifle];
    if (!facts.near(goal, habits.last?.target) || !(now <= Math.max(step / 10, least))) return false;
    // A count never ends at quite the same number.
    if (origin.accessible === 'go' && start === 'seen') return true;
    return !this.moved && now <= miss + Math.max(8 * habits.noise.size, facts.tolerance() ? 0 : least);
  }

  /** The miss is too small to call a failure: for its range, or for a module that is noisier than its step. */
  get forgiven(): boolean {
    const { habits } = this.context;
    const { goal, setpoint, origin } = this.move;
    const miss = this.distanceTo(goal);
    const change = Math.abs(Number(goal) - Number(origin.earlier[0] ?? goal));
    const lostInNoise = miss <= 15 * habits.noise.peak && change <= this.progress.blur;
    const least = Math.min(miss, this.distanceTo(setpoint, habits.steadyOffset));
    return least < this.trifle || lostInNoise;
  }

  /** The value, as it is or less its offset, is at the target that the node reports in place of ours. */
  get atReportedTarget(): boolean {
    return [0, this.offsets[0]?.size].some((size) => this.restsAt(this.move.reported, size));
  }

  private restsAt(target: Json | undefined, offset = 0): boolean {
    return this.distanceTo(target, offset) < this.distanceTo(this.move.setpoint, offset) / 2;
  }

  private get trifle(): number {
    return trifle(this.move.goal, this.context.facts);
  }

  private get offsets(): Offset[] {
    const { offset } = this.move.origin;
    return [...this.context.habits.offsets, ...(offset ? [offset] : [])];
  }

  private distanceTo(target: Json | undefined, offset = 0): number {
    const { node, facts } = this.context;
    return facts.targetType === 'number' ? Math.abs(Number(node.value) - offset - Number(target)) : NaN;
  }
}
