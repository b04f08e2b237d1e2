// Ends a connection that has gone silent.
import { Deadline } from './deadline.js';

export interface Watched {
  /** Seconds for an opening step or a ping, which need a limit even where requests have none. */
  patience(): number;
  ping(): void;
  /** A node that is working on a request may not answer a ping: that request's time-out rules. */
  working(): boolean;
  close(reason: string): void;
}

export class Watchdog {
  /** Rises whenever bytes arrive. */
  heard = 0;
  private deadline: Deadline | undefined;
  private readonly listeners = new Set<() => void>();

  constructor(
    private readonly pingInterval: number,
    private readonly link: Watched,
  ) {}

  /** As long as bytes keep coming, the wait is renewed, up to `times` in all. */
  expect(what: string, times = 1): void {
    const seconds = this.link.patience();
    this.watch(seconds, (heard) => {
      if (heard && times > 1) this.expect(what, times - 1);
      else this.link.close(`no ${what} within ${seconds} s`);
    });
  }

  /** Pings whenever the node has been silent for an interval. */
  listen(): void {
    this.watch(this.pingInterval, (heard) => {
      if (heard) return this.listen();
      this.link.ping();
      this.awaitLife(this.link.patience());
    });
  }

  whenHeard(listener: () => void): void {
    if (this.listeners.size === 0) this.link.ping();
    this.listeners.add(listener);
  }

  /** `take` handles the bytes, and may find that those who wait are not to be told. */
  hear(take: () => void): void {
    this.heard++;
    const waiting = this.listeners.size > 0 ? [...this.listeners] : [];
    take();
    for (const listener of waiting) if (this.listeners.delete(listener)) listener();
  }

  stop(): void {
    this.deadline?.cancel();
    this.listeners.clear();
  }

  private awaitLife(seconds: number): void {
    this.watch(seconds, (heard) => {
      if (heard) this.listen();
      else if (this.link.working()) this.awaitLife(this.pingInterval);
      else this.link.close(`no reply to ping within ${this.link.patience()} s`);
    });
  }

  private watch(seconds: number, expired: (heard: boolean) => void): void {
    const { heard } = this;
    this.deadline?.cancel();
    this.deadline = new Deadline(seconds, () => expired(this.heard > heard));
  }
}
