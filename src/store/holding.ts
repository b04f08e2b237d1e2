// The holder's side of a lease: whether it may write, and what ends its term.
import type { MessageOf } from './peers.js';
import type { PollReply } from './redis-commands.js';
import type { RedisSettings } from './redis-settings.js';
import type { RedisState } from './redis-state.js';
import type { Succession } from './succession.js';
import type { Term } from './term.js';

/** Only a holder that `yields` still has the lease, and saves and frees it. */
export interface Ending {
  readonly kind: 'lost' | 'yields';
  readonly reason: string;
}

/** Times are milliseconds. */
export interface HoldingRules {
  readonly settings: Pick<RedisSettings, 'onRedisLoss'>;
  readonly period: number;
  readonly tick: number;
}

const NO_LINK: Ending = { kind: 'yields', reason: 'this bridge has no link to the node, and a standby has' };

export function lost(reason: string): Ending {
  return { kind: 'lost', reason };
}

export class Holding {
  claimedAt = -Infinity;
  /** The lease's field `unanswered` at the last renewal. */
  unanswered: string | undefined;

  constructor(
    readonly term: Term,
    readonly state: RedisState,
    private readonly succession: Succession,
    private readonly rules: HoldingRules,
  ) {}

  private get needsRedis(): boolean {
    return this.rules.settings.onRedisLoss === 'stop';
  }

  /** `returnedAt` is the end of the last freeze, or of the last spell without a link. */
  mayWrite(now: number, returnedAt: number): boolean {
    return this.term.certain(now) || (!this.needsRedis && this.term.withoutRedis(returnedAt));
  }

  tick(now: number, linked: boolean): Ending | undefined {
    const { term } = this;
    const { period, tick } = this.rules;
    // A tick early, so as to be gone before any standby can begin.
    if (this.needsRedis && now + tick >= term.confirmedAt + period) {
      return lost('the lease ended without an answer from Redis');
    }
    // Node, Redis and standby gone at once is this host's own cable, and the standby serves by now.
    const justEnded = !term.certain(now) && term.certain(now - period);
    return justEnded && !linked && this.succession.rivalLinked(term.backedAt)
      ? lost('this bridge reaches neither the node, nor Redis, nor its standby')
      : undefined;
  }

  heard(
    message: MessageOf<'question' | 'notice' | 'claim'>,
    now: number,
    linked: boolean,
  ): Ending | undefined {
    if (message.kind !== 'question') {
      return message.fence > this.term.fence ? lost('a standby has taken the lease') : undefined;
    }
    if (!this.needsRedis) this.term.vouched(Math.min(message.echo ?? -Infinity, now));
    return this.succession.outbid(message.able, now, linked) ? NO_LINK : undefined;
  }

  renewed(
    { verdict, record, hasState }: PollReply,
    sentAt: number,
    now: number,
    linked: boolean,
  ): Ending | undefined {
    if (verdict === 'lost') return lost(`${record.name} has taken the lease`);
    this.term.confirmed(sentAt);
    if (verdict === 'restored') this.state.rewrite();
    if (!hasState) this.state.missing();
    return this.succession.shouldYield(record, now, linked) ? NO_LINK : undefined;
  }

  connectionFailed(openedAt: number): void {
    this.term.failed(openedAt);
    // The next server may be a replica that missed saves.
    this.state.rewrite();
  }
}
