// A standby's direct line to the holder. It asks before it takes the lease, and tells the holder after.
import { type HolderCard, readCard } from './holder-card.js';
import type { MessageOf, PeerAddress, Peers } from './peers.js';
import type { LeaseRecord } from './redis-commands.js';

/** The part of a period after which a renewal counts as overdue. Two should have come by then. */
export const OVERDUE = 0.4;

interface Holder {
  readonly card: HolderCard;
  readonly fence: number;
  readonly period: number;
  /** Its last answer that it serves: when that came, and the holder's own time in it. */
  answer?: { readonly heardAt: number; readonly at: number } | undefined;
}

export class HolderContact {
  /** When the lease was last seen to change in Redis. */
  renewedAt = -Infinity;
  /** It outlasts a break in the connection, and a Redis that forgets. */
  private holder: Holder | undefined;
  private cardText: string | undefined;
  private mark: string | undefined;
  private toldAt = -Infinity;

  constructor(
    private readonly token: string,
    private readonly peers: Pick<Peers, 'send'>,
  ) {}

  get card(): HolderCard | undefined {
    return this.holder?.card;
  }

  /** When the holder last said that it serves. */
  get heardAt(): number {
    return this.holder?.answer?.heardAt ?? -Infinity;
  }

  see(record: LeaseRecord, now: number): void {
    const { holder } = this;
    // Neither a Redis that has gone back, nor this bridge's own take, ends the holder's service.
    if (record.fence < (holder?.fence ?? 0) || record.holder === this.token) return;
    if (record.mark !== this.mark) this.renewedAt = now;
    this.mark = record.mark;
    const same = holder?.fence === record.fence && holder.card.token === record.holder;
    if (same && record.card === this.cardText) return;
    this.cardText = record.card;
    const card = readCard(record.card);
    this.holder =
      card && card.token === record.holder
        ? { card, fence: record.fence, period: record.period ?? 0, answer: same ? holder.answer : undefined }
        : undefined;
  }

  /** The holder counts on this, once its answer has been echoed. */
  forbidsTake(now: number): boolean {
    return now < this.heardAt + (this.holder?.period ?? 0);
  }

  ask(now: number, able: boolean): void {
    const { holder, token: from } = this;
    if (!holder || now - this.renewedAt < holder.period * OVERDUE) return;
    const { addresses, token: to } = holder.card;
    this.peers.send(addresses, { kind: 'question', to, from, able, echo: holder.answer?.at });
  }

  /** Goes on until the old holder answers that it has stopped: it may never hear of it from Redis. */
  tell(now: number, fence: number): void {
    const { holder, token: from } = this;
    if (!holder || now - this.toldAt < holder.period / 5) return;
    this.toldAt = now;
    this.peers.send(holder.card.addresses, { kind: 'notice', to: holder.card.token, from, fence });
  }

  /** A claim counts as an answer. True if it comes from a holder that this bridge did not know. */
  claimed({ from: token, fence, period, at }: MessageOf<'claim'>, sender: PeerAddress, now: number): boolean {
    const known = this.holder?.card.token === token && this.holder.fence === fence ? this.holder : undefined;
    this.holder = known ?? { card: { token, addresses: [sender], facts: {} }, fence, period };
    this.holder.answer = { heardAt: now, at };
    return !known;
  }

  answered({ from, serving, at }: MessageOf<'answer'>, now: number): void {
    if (from !== this.holder?.card.token) return;
    if (serving) this.holder.answer = { heardAt: now, at };
    // A standby keeps the time of its last answer, for the timers that had run out by then.
    else if (this.toldAt > this.renewedAt) this.holder = undefined;
  }
}
