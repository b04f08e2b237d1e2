// Pings a node that has gone silent, and ends the connection if it stays so.
import { Deadline } from './deadline.js';
import { formatMessage } from './messages.js';

export interface WatchedConnection {
  /** Seconds for an opening step or a ping, which need a limit even where requests have none. */
  patience(): number;
  send(line: string): void;
  /** A node that is working on a request may not answer a ping. Then that request's time-out applies. */
  working(): boolean;
  close(reason: string): void;
}

export class Watchdog {
  /** Rises whenever bytes arrive. */
  heard = 0;
  /** The number of the newest ping. */
  pings = 0;
  private unansweredSince = Infinity;
  private deadline: Deadline | undefined;
  private readonly listeners = new Set<() => void>();

  constructor(
    private readonly pingInterval: number,
    private readonly connection: WatchedConnection,
  ) {}

  /** Gives the ping's number. */
  ping(): number {
    this.unansweredSince = Math.min(this.unansweredSince, performance.now());
    this.connection.send(formatMessage('ping', String(++this.pings)));
    return this.pings;
  }

  /** Gives the number of the ping that was answered, or 0 if the node did not give it back. */
  ponged(token: string): number {
    this.unansweredSince = Infinity;
    return Number(token) <= this.pings ? Number(token) : 0;
  }

  /** If the node has left a ping unanswered, it gets another: a restart may have swallowed the last. */
  checkPings(): boolean {
    if (performance.now() - this.unansweredSince < this.pingInterval * 1000) return true;
    this.ping();
    return false;
  }

  /** Waits for a step of the opening. While bytes keep coming, the wait is renewed, up to `times` in all. */
  expect(what: string, times = 1): void {
    const seconds = this.connection.patience();
    this.watch(seconds, (heard) => {
      if (heard && times > 1) this.expect(what, times - 1);
      else this.connection.close(`no ${what} within ${seconds} s`);
    });
  }

  /** Pings whenever the node has been silent for an interval. */
  listen(): void {
    this.watch(this.pingInterval, (heard) => {
      if (heard) return this.listen();
      this.ping();
      this.awaitLife(this.connection.patience());
    });
  }

  whenHeard(listener: () => void): void {
    if (this.listeners.size === 0) this.ping();
    this.listeners.add(listener);
  }

  /** Bytes have come. `take` handles them first: if they end the connection, no listener is told. */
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
      else if (this.connection.working()) this.awaitLife(this.pingInterval);
      else this.connection.close(`no reply to ping within ${this.connection.patience()} s`);
    });
  }

  private watch(seconds: number, expired: (heard: boolean) => void): void {
    const { heard } = this;
    this.deadline?.cancel();
    this.deadline = new Deadline(seconds, () => expired(this.heard > heard));
  }
}
