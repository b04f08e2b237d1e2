// What a standby knows of a lease's holder, and what it says to it by UDP. It asks a holder whose renewal is
// overdue whether it still serves. If it takes the lease, it tells the old holder.
// Times are milliseconds on the monotonic clock.
import type { Logger } from 'pino';
import { z } from 'zod';
import { convertDeadlines, HolderClock, localEpoch } from './clocks.js';
import { type MessageOf, parseJsonAs, type PeerAddress, peerAddresses, type Peers } from './peers.js';
import type { LeaseRecord, PollReply } from './redis-commands.js';
import type { SavedState } from './state.js';
import type { Profile } from './store.js';

/** The part of a period after which a renewal counts as overdue. Two should have come by then. */
export const OVERDUE = 0.4;

const LONGEST_FACT = 200;

/** What a holder writes into the lease for its standbys: where to ask it, and what it serves. */
const holderCard = z.object({
  /** Shows whose card it is, since release 0.1.0 takes a lease without replacing the card. */
  token: z.string(),
  addresses: peerAddresses,
  facts: z.record(z.string(), z.string()),
});
export type HolderCard = z.infer<typeof holderCard>;

export function writeCard({ facts, ...rest }: HolderCard): string {
  const short = Object.entries(facts).map(([name, fact]) => [name, fact.slice(0, LONGEST_FACT)] as const);
  return JSON.stringify({ ...rest, facts: Object.fromEntries(short) });
}

interface Holder {
  readonly card: HolderCard;
  readonly fence: number;
  readonly period: number;
  /** Its last answer that it serves: when that came, and the holder's own time in it. */
  answer?: { readonly heardAt: number; readonly at: number } | undefined;
}

export class Standby {
  /** The name of the bridge that has the lease in Redis. */
  holderName: string | undefined;
  /** How the holder's facts differ from this bridge's. */
  difference: string | undefined;
  /** When the lease was last seen to change in Redis. */
  renewedAt = -Infinity;
  /** It is kept through a break in the connection, and when Redis forgets the lease. */
  private holder: Holder | undefined;
  private readonly holderClock = new HolderClock();
  private cardText: string | undefined;
  private mark: string | undefined;
  private loggedToken: string | undefined;
  private toldAt = -Infinity;

  constructor(
    private readonly key: string,
    private readonly token: string,
    private readonly peers: Pick<Peers, 'send'>,
    private readonly log: Logger,
  ) {}

  get card(): HolderCard | undefined {
    return this.holder?.card;
  }

  /** When the holder last said that it serves. */
  private get heardAt(): number {
    return this.holder?.answer?.heardAt ?? -Infinity;
  }

  /** A poll that was sent at `sentAt` has been answered. */
  see({ record, redisTime }: PollReply, sentAt: number, now: number, facts: Profile['facts']): void {
    this.followHolder(record, now);
    this.holderClock.see(record, redisTime, sentAt, now);
    this.holderName = record.holder === undefined ? undefined : record.name;
    if (record.holder !== undefined && record.holder !== this.loggedToken && record.holder !== this.token) {
      this.loggedToken = record.holder;
      this.log.info(`Standing by for ${this.key}: ${record.name} has the lease`);
    }
    const difference = this.card && differenceOf(record.name, this.card.facts, facts);
    if (difference !== undefined && difference !== this.difference) {
      this.log.warn(
        `The mappings differ for ${this.key}: ${difference}. A takeover would serve this bridge's.`,
      );
    }
    this.difference = difference;
  }

  /** A standby does not take the lease for a period after each answer. The holder relies on that. */
  holderAnswers(now: number): boolean {
    return now < this.heardAt + (this.holder?.period ?? 0);
  }

  /** `able`: this bridge could serve the node. */
  askIfOverdue(now: number, able: boolean): void {
    const { holder, token: from } = this;
    if (!holder || now - this.renewedAt < holder.period * OVERDUE) return;
    const { addresses, token: to } = holder.card;
    this.peers.send(addresses, { kind: 'question', to, from, able, echo: holder.answer?.at });
  }

  answered({ from, serving, at }: MessageOf<'answer'>, now: number): void {
    if (from !== this.holder?.card.token) return;
    if (serving) this.holder.answer = { heardAt: now, at };
    // Until this bridge has taken the lease, `took` still needs the time of the last answer.
    else if (this.toldAt > this.renewedAt) this.holder = undefined;
  }

  /** A claim counts as an answer, even from a holder that Redis has never shown. */
  claimed({ from: token, fence, period, at }: MessageOf<'claim'>, sender: PeerAddress, now: number): void {
    if (this.holder?.card.token !== token || this.holder.fence !== fence) {
      this.holder = { card: { token, addresses: [sender], facts: {} }, fence, period };
      this.log.warn(`Standing by for ${this.key}: the bridge at ${sender.address} serves it without Redis`);
    }
    this.holder.answer = { heardAt: now, at };
  }

  /** This bridge has taken the lease. Puts the deadlines of `state` on this host's clock. */
  took(state: SavedState | undefined): void {
    const epoch = localEpoch();
    if (state) convertDeadlines(state, this.holderClock.shift(epoch), epoch + this.heardAt);
    this.holderName = this.difference = this.loggedToken = undefined;
  }

  /** Goes on until the old holder answers that it has stopped, since it may never hear that from Redis. */
  tellOldHolder(now: number, fence: number): void {
    const { holder, token: from } = this;
    if (!holder || now - this.toldAt < holder.period / 5) return;
    this.toldAt = now;
    this.peers.send(holder.card.addresses, { kind: 'notice', to: holder.card.token, from, fence });
  }

  private followHolder(record: LeaseRecord, now: number): void {
    const { holder } = this;
    // The known holder may still serve if Redis has gone back to an older fence, or this bridge has just taken over.
    if (record.fence < (holder?.fence ?? 0) || record.holder === this.token) return;
    if (record.mark !== this.mark) this.renewedAt = now;
    this.mark = record.mark;
    const same = holder?.fence === record.fence && holder.card.token === record.holder;
    if (same && record.card === this.cardText) return;
    this.cardText = record.card;
    const card = parseJsonAs(holderCard, record.card);
    this.holder =
      card && card.token === record.holder
        ? { card, fence: record.fence, period: record.period ?? 0, answer: same ? holder.answer : undefined }
        : undefined;
  }
}

/** A fact that one side does not know, such as the id of a node that is off, is no difference. */
function differenceOf(holder: string, held: Profile['facts'], own: Profile['facts']): string | undefined {
  const differences = Object.entries(own).flatMap(([name, fact]) => {
    const theirs = held[name]?.slice(0, LONGEST_FACT);
    const ours = fact.slice(0, LONGEST_FACT);
    return theirs === undefined || theirs === ours
      ? []
      : [`${holder} has ${name} ${theirs}, this bridge has ${ours}`];
  });
  return differences.join('; ') || undefined;
}
