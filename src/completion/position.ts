// What the value says of where the module is. The comparisons of numbers are false for other values.
import type { Json } from '../secop/json.js';
import { type Move, trifle } from './move.js';
import type { Context } from './observed.js';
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

  get moved(): boolean {
    const { blur, step } = this.progress;
    return !(this.distanceTo(this.move.origin.from) <= Math.max(blur, step / 25));
  }

  /** It is where an earlier target would have taken it. */
  get behind(): boolean {
    return this.move.origin.earlier.some((target) => this.restsAt(target));
  }

  get atRoundedTarget(): boolean {
    const { band, step } = this.progress;
    return this.move.claim === 'rounded' && this.distanceTo(this.move.setpoint) <= Math.max(band, step / 10);
  }

  /** A readback with an offset has moved as far as the target did. */
  get keepsOffset(): boolean {
    const { offset, steadyOffset = NaN, noise } = this.context.habits;
    const { origin, setpoint } = this.move;
    const keeps = (size: number, steady: boolean): boolean => {
      const step = Math.abs(Number(origin.from) - size - Number(setpoint));
      const jitter = Math.min(6 * noise.size, steady ? Infinity : step / 2);
      const margin = Math.max(jitter, Math.min(step / 10, Math.abs(size)), steady ? Math.abs(size) / 10 : 0);
      // One measurement may be of a module that is simply off, so it needs a real step to bear it out.
      const known = Math.abs(size) > 4 * noise.size && (steady || step > this.progress.blur);
      return known && this.distanceTo(setpoint, size) <= margin;
    };
    return keeps(steadyOffset, true) || (keeps(offset, false) && !(origin.takesOver && this.behind));
  }

  /** The last move was Done at this same target, and the value is hardly further from it than then. */
  get stays(): boolean {
    const { facts, habits } = this.context;
    const { arrival, last, noise } = habits;
    const { goal, origin, start } = this.move;
    if (!arrival || !facts.near(goal, last?.target)) return false;
    // A count never ends at quite the same number.
    const recount = origin.accessible === 'go' && start === 'seen' ? arrival.step / 10 : 0;
    const drift = Math.max(8 * noise.size, facts.tolerance() ? 0 : trifle(goal, facts));
    return this.distanceTo(goal) <= Math.max(arrival.miss + drift, recount);
  }

  /** The miss is too small to call a failure: for its range, or for a module that is noisier than its step. */
  get forgiven(): boolean {
    const { facts, habits } = this.context;
    const { goal, origin } = this.move;
    const miss = this.distanceTo(goal);
    const change = Math.abs(Number(goal) - Number(origin.earlier[0] ?? goal));
    const lostInNoise = miss <= 15 * habits.noise.peak && change <= this.progress.blur;
    const least = Math.min(miss, this.distanceTo(goal, habits.steadyOffset));
    return least < trifle(goal, facts) || lostInNoise;
  }

  /** Whether the value, as it is or less its offset, is much nearer to that target than to ours. */
  restsAt(target: Json | undefined): boolean {
    const { steadyOffset, offset } = this.context.habits;
    const sizes = [0, steadyOffset ?? offset];
    return sizes.some(
      (size) => this.distanceTo(target, size) < this.distanceTo(this.move.setpoint, size) / 2,
    );
  }

  private distanceTo(target: Json | undefined, offset = 0): number {
    const { node, facts } = this.context;
    return facts.targetType === 'number' ? Math.abs(Number(node.value) - offset - Number(target)) : NaN;
  }
}
