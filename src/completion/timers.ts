import type { Effect, TimerName } from './events.js';

/** Turns "this timer should run now" into starts and stops, so that none can be left behind. */
export class Timers {
  private readonly running = new Map<TimerName, unknown>();

  constructor(private readonly emit: (effect: Effect) => void) {}

  /** The timer runs while `reason` is truthy, and starts anew when that is another. */
  keep(name: TimerName, reason: unknown, seconds: number): void {
    if (!reason) {
      if (this.running.delete(name)) this.emit({ kind: 'timer', name, seconds: undefined });
    } else if (this.running.get(name) !== reason) {
      this.running.set(name, reason);
      this.emit({ kind: 'timer', name, seconds });
    }
  }

  /** False for a timer that was not running. */
  fired(name: TimerName): boolean {
    return this.running.delete(name);
  }
}
