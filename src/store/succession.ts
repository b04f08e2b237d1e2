// When a standby may take a lease, and when a holder should yield it. Only differences of the caller's
// monotonic times count: a Redis TTL would follow the wall clock of the Redis host.
import type { LeaseRecord } from './redis-commands.js';

/** The lead of a linked standby. With two polls, it fits in the second that a takeover may add. */
const HEAD_START_MS = 500;

export class Succession {
  /** The highest fence ever seen. */
  highest = 0;
  private seen: { mark: string; since: number; patience: number } | undefined;
  private offer: string | undefined;
  private offeredAt = -Infinity;
  private outbidSince: number | undefined;
  private asideUntil = -Infinity;

  constructor(
    private readonly token: string,
    private readonly period: number,
  ) {}

  /** After a break in the connection, a record that has not changed says nothing about its holder. */
  forget(): void {
    this.seen = this.offer = this.outbidSince = undefined;
  }

  /** A standby's look at the record. `settling` is the wait for a lease that is free at first sight. */
  see(record: LeaseRecord, now: number, settling: number): void {
    this.noteOffer(record, now);
    if (record.mark !== this.seen?.mark) {
      this.seen = { mark: record.mark, since: now, patience: this.patience(record, settling) };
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
    this.forget();
  }

  /** A holder's look. It waits a whole period, since after a node's restart someone reconnects first. */
  shouldYield(record: LeaseRecord, now: number, linked: boolean): boolean {
    const fresh = this.noteOffer(record, now);
    if (linked || !this.rivalLinked(now)) this.outbidSince = undefined;
    else this.outbidSince ??= now;
    return fresh && this.outbidSince !== undefined && now - this.outbidSince >= this.period;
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

  private noteOffer({ offer }: LeaseRecord, now: number): boolean {
    const fresh = this.offer !== undefined && offer !== '' && offer !== this.offer;
    this.offer = offer;
    if (fresh) this.offeredAt = now;
    return fresh;
  }

  private rivalLinked(now: number): boolean {
    return now - this.offeredAt < this.period / 2;
  }
}
