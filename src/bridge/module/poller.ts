import { Deadline } from '../../secop/deadline.js';

/** Reads a parameter at intervals, and says when its value has grown too old. */
export class Poller {
  private readonly timer: NodeJS.Timeout;
  private expiry: Deadline | undefined;
  private reportedAt = performance.now();
  private reading = false;

  constructor(
    readonly period: number,
    readonly maxAge: number,
    read: (done: () => void) => void,
    private readonly expired: () => void,
  ) {
    const poll = (): void => {
      // A node that is slower than the period gets no backlog.
      if (this.reading) return;
      this.reading = true;
      read(() => (this.reading = false));
    };
    this.timer = setInterval(poll, period * 1000);
    this.watch();
  }

  reported(): void {
    this.reportedAt = performance.now();
    if (!this.expiry) this.watch();
  }

  stop(): void {
    clearInterval(this.timer);
    this.expiry?.cancel();
  }

  private watch(): void {
    const left = this.maxAge - (performance.now() - this.reportedAt) / 1000;
    this.expiry = left > 0 ? new Deadline(left, () => this.watch()) : undefined;
    if (!this.expiry) this.expired();
  }
}
