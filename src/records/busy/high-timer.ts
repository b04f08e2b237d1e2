// The HIGH time of a busy record. It runs on the monotonic clock. Deadlines are for saving, and are in
// this host's wall-clock milliseconds: the store converts those that another host has saved.

// setTimeout fires at once for anything longer.
const LONGEST_DELAY = 2 ** 31 - 1;
/** A deadline that seems to have moved by more than this shows that the wall clock was set. */
const CLOCK_STEP = 100;

/** Negative if it has passed. */
export function secondsUntil(deadline: number): number {
  return (deadline - Date.now()) / 1000;
}

export class HighTimer {
  /** `end` is the deadline by `performance.now()`. */
  private running: { readonly end: number; deadline: number } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private immediate: NodeJS.Immediate | undefined;

  constructor(private readonly expired: (deadline: number) => void) {}

  /** The same number each time, unless the wall clock is set. */
  get deadline(): number | undefined {
    const { running } = this;
    if (!running) return undefined;
    const present = Math.round(Date.now() + running.end - performance.now());
    if (Math.abs(present - running.deadline) > CLOCK_STEP) running.deadline = present;
    return running.deadline;
  }

  /** Starts afresh, or stops. */
  set(seconds: number | undefined): void {
    this.resume(seconds === undefined ? undefined : Date.now() + seconds * 1000);
  }

  /** Runs to a saved deadline, but for `atLeastSeconds`. The deadline itself stays as it was. */
  resume(deadline: number | undefined, atLeastSeconds = 0): void {
    clearTimeout(this.timer);
    clearImmediate(this.immediate);
    this.running = undefined;
    if (deadline === undefined) return;
    const left = deadline - Date.now();
    this.running = { end: performance.now() + left, deadline };
    this.wait(Math.max(left, atLeastSeconds * 1000));
  }

  private wait(milliseconds: number): void {
    const delay = Math.min(milliseconds, LONGEST_DELAY);
    this.timer = setTimeout(() => {
      if (milliseconds > delay) return this.wait(milliseconds - delay);
      // After a pause of this process, input that has long been here is read first.
      this.immediate = setImmediate(() => {
        const { deadline = Date.now() } = this;
        this.running = undefined;
        this.expired(deadline);
      });
    }, delay);
  }
}
