/** Monotonic milliseconds. Its owner reads it often, so a long gap shows that the process did not run. */
export class Clock {
  private last = performance.now();
  private thaw = -Infinity;

  constructor(private readonly longestGap: number) {}

  now(): number {
    const now = performance.now();
    if (now - this.last > this.longestGap) this.thaw = now;
    this.last = now;
    return now;
  }

  /** When the last freeze ended, as of the last `now()`. */
  get thawedAt(): number {
    return this.thaw;
  }
}
