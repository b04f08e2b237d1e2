// When a standby may take a lease, and when a holder should yield it to a standby. A lease does not expire in
// Redis, since a time to live would follow the wall clock of Redis's host. Each standby times the holder's
// silence itself. Times are milliseconds on the monotonic clock.
import type { LeaseRecord } from './redis-commands.js';

/** How much longer a standby without the link to the node waits, if another standby has the link. */
const HEAD_START_MS = 500;

/** A state of the lease in Redis, which has not changed since `since`. */
interface Sight {
  readonly mark: string;
  readonly since: number;
  /** How long it must stay unchanged before the lease may be taken. */
  readonly wait: number;
  readonly renewed: boolean;
}

export class Succession {
  /** The highest fence ever seen. */
  highest = 0;
  /** When a standby last said that it could serve. */
  offeredAt = -Infinity;
  private sight: Sight | undefined;
  private offer: string | undefined;
  /** Since when a standby has had the link, and this holder has not. */
  private worseSince: number | undefined;
  private yieldedAt = -Infinity;

  constructor(
    private readonly token: string,
    private readonly period: number,
  ) {}

  /** Whether the holder has been seen to take or renew the lease. */
  get renewed(): boolean {
    return this.sight?.renewed ?? false;
  }

  /** For a break in the connection, during which the holder could perhaps not renew either. */
  forget(): void {
    this.sight = this.offer = undefined;
  }

  /** A standby's look at the lease. `settling` is the wait for a lease that is free at the first look. */
  see(record: LeaseRecord, now: number, settling: number): void {
    if (this.hasNewOffer(record)) this.offeredAt = now;
    if (record.mark !== this.sight?.mark) {
      const renewed = this.sight !== undefined && record.holder !== undefined;
      this.sight = { mark: record.mark, since: now, wait: this.waitFor(record, settling), renewed };
    }
    this.highest = Math.max(this.highest, record.fence);
  }

  mayTake(now: number, thawedAt: number, linked: boolean): boolean {
    if (!this.sight) return false;
    const { since, wait } = this.sight;
    // The wait begins again after a freeze, since whatever froze this process may have frozen the holder too.
    const due = wait > 0 ? Math.max(since, thawedAt) + wait : since;
    if (linked) return now >= due;
    if (now < this.yieldedAt + this.period) return false;
    return now >= (this.rivalLinked(now) ? due + HEAD_START_MS : due);
  }

  took(fence: number): void {
    this.highest = Math.max(this.highest, fence);
    this.worseSince = undefined;
    this.forget();
  }

  /** A holder's look at the lease. */
  shouldYield(record: LeaseRecord, now: number, linked: boolean): boolean {
    return this.shouldYieldTo(this.hasNewOffer(record), now, linked);
  }

  /**
   * A standby has said, in Redis or by UDP, whether it is `able` to serve. A holder without the link yields only
   * after a whole period of that: when a node restarts, one of the two bridges is always the first to reconnect.
   */
  shouldYieldTo(able: boolean, now: number, linked: boolean): boolean {
    if (linked || !this.rivalLinked(now)) this.worseSince = undefined;
    if (!able) return false;
    this.offeredAt = now;
    if (linked) return false;
    this.worseSince ??= now;
    return now - this.worseSince >= this.period;
  }

  /** Whether a standby could serve at that time, or has said so since. */
  rivalLinked(at: number): boolean {
    return at - this.offeredAt < this.period / 2;
  }

  yielded(now: number): void {
    this.yieldedAt = now;
  }

  private waitFor(record: LeaseRecord, settling: number): number {
    const forgotten = record.fence < this.highest;
    // This bridge has taken it already, but the reply was lost.
    if (record.holder === this.token && !forgotten) return 0;
    if (record.holder !== undefined) return record.period ?? this.period;
    if (forgotten) return this.period;
    // If this bridge has watched the holder free it, nobody serves.
    return this.sight ? 0 : settling;
  }

  private hasNewOffer({ offer }: LeaseRecord): boolean {
    const isNew = this.offer !== undefined && offer !== '' && offer !== this.offer;
    this.offer = offer;
    return isNew;
  }
}
