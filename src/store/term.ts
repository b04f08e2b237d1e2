// A term is one spell of holding a lease. This file decides whether the holder may write, and when its term ends.
// Times are milliseconds on the monotonic clock.
import type { MessageOf } from './peers.js';
import type { LeaseRecord, PollReply, Proof } from './redis-commands.js';
import type { RedisSettings } from './redis-settings.js';
import type { RedisState } from './redis-state.js';
import type { Succession } from './succession.js';

/** A holder that `yields` still has the lease, so it saves its state and frees the lease. One that has `lost` cannot. */
export interface Ending {
  readonly kind: 'lost' | 'yields';
  readonly reason: string;
}

interface TermSettings {
  readonly settings: Pick<RedisSettings, 'onRedisLoss'>;
  readonly period: number;
  readonly tick: number;
}

const NO_LINK: Ending = { kind: 'yields', reason: 'this bridge has no link to the node, and a standby has' };

export function lost(reason: string): Ending {
  return { kind: 'lost', reason };
}

export class Term {
  /** When this holder last claimed the lease by UDP. */
  claimedAt = -Infinity;
  private beat = 0;
  /** A standby has promised not to take the lease for a period from this time. */
  private promisedAt = -Infinity;
  /** If Redis has failed since the last renewal: when the connection that failed last was opened. */
  private failedAt: number | undefined;
  private lastUnanswered: string | undefined;

  constructor(
    readonly fence: number,
    /** When the last confirmed renewal was sent. The time of its reply would be too late, if that was delayed. */
    public confirmedAt: number,
    readonly state: RedisState,
    private readonly succession: Succession,
    private readonly context: TermSettings,
  ) {}

  private get needsRedis(): boolean {
    return this.context.settings.onRedisLoss === 'stop';
  }

  /** When Redis or a standby last confirmed the term. */
  private get backedAt(): number {
    return Math.max(this.confirmedAt, this.promisedAt);
  }

  nextProof(): Proof {
    return { fence: this.fence, beat: ++this.beat };
  }

  /** Whether no other bridge can have taken over by `now`. */
  certain(now: number): boolean {
    return now < this.backedAt + this.context.period;
  }

  /**
   * A holder that is not certain may write only if Redis is really down. It must have found that out since
   * `returnedAt`, the end of its last freeze or loss of the node: during those, a standby may have taken over.
   */
  mayWrite(now: number, returnedAt: number): boolean {
    if (this.certain(now)) return true;
    if (this.needsRedis || this.failedAt === undefined) return false;
    return Math.max(this.confirmedAt, this.failedAt) >= returnedAt;
  }

  tick(now: number, linked: boolean): Ending | undefined {
    const { period, tick } = this.context;
    // It stops one tick early, so as to be gone before any standby can begin.
    if (this.needsRedis && now + tick >= this.confirmedAt + period) {
      return lost('the lease ended without an answer from Redis');
    }
    // If node, Redis and standby all go at once, this host's own cable is out, and the standby serves by now.
    const justEnded = !this.certain(now) && this.certain(now - period);
    return justEnded && !linked && this.succession.rivalLinked(this.backedAt)
      ? lost('this bridge reaches neither the node, nor Redis, nor its standby')
      : undefined;
  }

  heard(
    message: MessageOf<'question' | 'notice' | 'claim'>,
    now: number,
    linked: boolean,
  ): Ending | undefined {
    if (message.kind !== 'question') {
      return message.fence > this.fence ? lost('a standby has taken the lease') : undefined;
    }
    if (!this.needsRedis && message.echo !== undefined)
      this.promisedAt = Math.max(this.promisedAt, Math.min(message.echo, now));
    return this.succession.shouldYieldTo(message.able, now, linked) ? NO_LINK : undefined;
  }

  renewed(
    { verdict, record, hasState }: PollReply,
    sentAt: number,
    now: number,
    linked: boolean,
  ): Ending | undefined {
    if (verdict === 'lost') return lost(`${record.name} has taken the lease`);
    this.confirmedAt = sentAt;
    this.failedAt = undefined;
    if (verdict === 'restored') this.state.rewrite();
    if (!hasState) this.state.missing();
    return this.succession.shouldYield(record, now, linked) ? NO_LINK : undefined;
  }

  /** The name of a standby that has noted, since the last renewal, that it gets no answer by UDP. */
  unansweredStandby({ unanswered }: LeaseRecord): string | undefined {
    const changed = this.lastUnanswered !== undefined && unanswered !== this.lastUnanswered;
    this.lastUnanswered = unanswered;
    return changed && unanswered !== '' ? unanswered.slice(unanswered.indexOf(' ') + 1) : undefined;
  }

  connectionFailed(openedAt: number): void {
    this.failedAt = openedAt;
    // The next server may be a replica that has missed saves.
    this.state.rewrite();
  }
}
