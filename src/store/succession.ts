// When a standby may take a lease, and when a holder should yield it. Only differences of the caller's
// monotonic times count: a Redis TTL would follow the wall clock of the Redis host.
import type { LeaseRecord } from './redis-commands.js';

/** The lead of a linked standby. With two polls, it fits in the second that a takeover may add. */
const HEAD_START_MS = 500;

export class Succession {
  /** The highest fence ever seen. */
  highest = 0;
  /** When a standby last said that it could serve. */
  offeredAt = -Infinity;
  private seen: { mark: string; since: number; patience: number; renewed: boolean } | undefined;
  private offer: string | undefined;
  private outbidSince: number | undefined;
  private asideUntil = -Infinity;

  constructor(
    private readonly token: string,
    private readonly period: number,
  ) {}

  /** Whether the holder has been seen to take or renew the lease. */
  get renewed(): boolean {
    return this.seen?.renewed ?? false;
  }

  /** After a break in the connection, a record that has not changed says nothing about its holder. */
  forget(): void {
    this.seen = this.offer = undefined;
  }

  /** A standby's look at the record. `settling` is the wait for a lease that is free at first sight. */
  see(record: LeaseRecord, now: number, settling: number): void {
    if (this.isFresh(record)) this.offeredAt = now;
    if (record.mark !== this.seen?.mark) {
      const renewed = this.seen !== undefined && record.holder !== undefined;
      this.seen = { mark: record.mark, since: now, patience: this.patience(record, settling), renewed };
    }
    this.highest = Math.max(this.highest, record.fence);
  }

  mayTake(now: number, thawedAt: number, linked: boolean): boolean {
    if (!this.seen) return false;
    const { since, patience } = this.seen;
    // Whatever froze this process may have frozen the holder too.
    const due = patience > 0 ? Math.max(since, thawedAt) + patience : since;
    if (linked) return now >= due;
    return now >= Math.max(this.asideUntil, this.rivalLinked(now) ? due + HEAD_START_MS : due);
  }

  took(fence: number): void {
    this.highest = Math.max(this.highest, fence);
    this.outbidSince = undefined;
    this.forget();
  }

  /** A holder's look. */
  shouldYield(record: LeaseRecord, now: number, linked: boolean): boolean {
    return this.outbid(this.isFresh(record), now, linked);
  }

  /**
   * Whether to yield to a standby that says, in Redis or directly, that it is `able` to serve. The holder
   * waits a whole period, since after a node's restart someone reconnects first.
   */
  outbid(able: boolean, now: number, linked: boolean): boolean {
    if (linked || !this.rivalLinked(now)) this.outbidSince = undefined;
    if (!able) return false;
    this.offeredAt = now;
    if (linked) return false;
    this.outbidSince ??= now;
    return now - this.outbidSince >= this.period;
  }

  /** Whether a standby could serve at that time, or has said so since. */
  rivalLinked(at: number): boolean {
    return at - this.offeredAt < this.period / 2;
  }

  yielded(now: number): void {
    this.asideUntil = now + this.period;
  }

  private patience(record: LeaseRecord, settling: number): number {
    const forgotten = record.fence < this.highest;
    if (record.holder === this.token && !forgotten) return 0;
    if (record.holder !== undefined) return record.period ?? this.period;
    if (forgotten) return this.period;
    // Having watched it being freed is proof that nobody serves.
    return this.seen ? 0 : settling;
  }

  private isFresh({ offer }: LeaseRecord): boolean {
    const fresh = this.offer !== undefined && offer !== '' && offer !== this.offer;
    this.offer = offer;
    return fresh;
  }
}
