// How long a module at rest is given to show that it has more to do. Each wait is the time at which it ends.
import type { Move } from './move.js';
import type { Context } from './observed.js';
import type { Position } from './position.js';
import type { Progress } from './progress.js';

export const AT_ONCE = -Infinity;

export class Waits {
  /** `startWindow` in seconds, as widened for a module that is known to start late. */
  readonly window: number;
  readonly distrusted: boolean;
  /** Its rest is the end of a busy spell, and can be taken at its word. */
  readonly wasBusy: boolean;
  private readonly limit: number;

  constructor(
    private readonly context: Context,
    private readonly move: Move,
    private readonly progress: Progress,
  ) {
    const { facts, habits } = context;
    this.limit = Math.max(facts.settings.startLimit, facts.settings.startWindow);
    this.window = this.bounded(2 * (habits.lag ?? 0));
    this.distrusted = habits.distrust > 0 || progress.restedFalsely;
    this.wasBusy = move.start !== 'awaited' && !this.distrusted;
  }

  /** By then, even the latest module would have acted on the request. */
  get latestStart(): number {
    return this.progress.since + this.limit;
  }

  get longest(): number {
    return this.progress.quietSince + this.limit;
  }

  /** Slow readings get the time to show that a miss is only noise. */
  beyondNoise(miss: number): number {
    const at = this.context.habits.noise.doubtsSince(miss);
    return at > this.progress.quietSince ? at + this.limit : AT_ONCE;
  }

  /** When the value counts as standing still. One that `mayMove` unannounced may be between two readings. */
  still(mayMove: boolean): number {
    const { quietSince, pace } = this.progress;
    const { startWindow } = this.context.facts.settings;
    return quietSince + this.bounded(Math.max(mayMove ? 3 * startWindow : 0, 2 * pace));
  }

  /** When it counts as resting at another target than ours. One that has not left may be late. */
  elsewhere(position: Position): number {
    return position.left ? this.still(true) : this.longest;
  }

  /** Until its pace is known, a reading may be from a cache, and so may a short BUSY before it. */
  caughtUp(miss: number): number {
    const { quietSince, step } = this.progress;
    const { origin, start } = this.move;
    const most = this.still(true);
    if (this.context.habits.pace > 0 || miss === 0) return AT_ONCE;
    if (origin.at === undefined || start === 'awaited') return most;
    const took = quietSince - origin.at;
    // Three times what the rest of the way would take it.
    return quietSince + took > most
      ? AT_ONCE
      : Math.min(most, quietSince + (3 * took * miss) / (step - miss));
  }

  /** Being there proves nothing while the module may still have an earlier request, or this one, to act on. */
  proven(position: Position): number {
    const { wasBusy, latestStart, window } = this;
    const { origin, goal } = this.move;
    const { since, quietSince, creeps, pace } = this.progress;
    const { facts, habits } = this.context;
    const { there, came } = position;
    const pause = this.bounded(Math.max(window, 2 * pace));
    if (origin.overlaps === 1 && position.travelled && ((there && !position.mayPass) || position.keepsOffset))
      return there && wasBusy && creeps === 0 ? AT_ONCE : quietSince + pause;
    if (origin.overlaps > 0) return wasBusy && habits.lag ? since + pause : latestStart;
    if (wasBusy || came || !facts.canBeBusy) return AT_ONCE;
    const known = !habits.distrust && (habits.lag !== undefined || habits.waitedOut);
    if (origin.accessible === 'go') return known ? since + window : latestStart;
    return habits.prompt || (there && facts.near(goal, origin.earlier[0] ?? goal)) ? AT_ONCE : since + window;
  }

  private bounded(seconds: number): number {
    return Math.min(this.limit, Math.max(this.context.facts.settings.startWindow, seconds));
  }
}
