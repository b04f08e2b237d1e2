// One spell of holding a lease, and how sure its holder can be that it still does. Times are monotonic.
import type { Claim } from './redis-commands.js';

export class Term {
  private beat = 0;
  /** A standby has promised to wait for a period from then. */
  private vouchedAt = -Infinity;
  /** If Redis has failed since the last renewal: when the attempt that failed last began. */
  private failedAt: number | undefined;

  constructor(
    readonly fence: number,
    /** When the last confirmed renewal was sent. A reply that lay in a buffer thus gains no time. */
    public confirmedAt: number,
    private readonly period: number,
  ) {}

  /** When Redis or a standby last stood behind it. */
  get backedAt(): number {
    return Math.max(this.confirmedAt, this.vouchedAt);
  }

  nextClaim(): Claim {
    return { fence: this.fence, beat: ++this.beat };
  }

  confirmed(sentAt: number): void {
    this.confirmedAt = sentAt;
    this.failedAt = undefined;
  }

  vouched(at: number): void {
    this.vouchedAt = Math.max(this.vouchedAt, at);
  }

  failed(openedAt: number): void {
    this.failedAt = openedAt;
  }

  certain(now: number): boolean {
    return now < this.backedAt + this.period;
  }

  /**
   * Whether Redis is out of reach, as found out since `returnedAt`. After a freeze or a pulled cable, the
   * death of an older connection does not show that.
   */
  withoutRedis(returnedAt: number): boolean {
    return this.failedAt !== undefined && Math.max(this.confirmedAt, this.failedAt) >= returnedAt;
  }
}
