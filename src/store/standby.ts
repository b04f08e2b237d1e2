// What a bridge knows of a lease's holder while it stands by, and the log of that.
import type { Logger } from 'pino';
import { differenceOf } from './holder-card.js';
import { HolderClock, localEpoch, localise } from './holder-clock.js';
import { HolderContact } from './holder-contact.js';
import type { Peers } from './peers.js';
import type { PollReply } from './redis-commands.js';
import type { SavedState } from './state.js';
import type { Profile } from './store.js';

export class Standby {
  readonly contact: HolderContact;
  /** The holder's name. */
  holder: string | undefined;
  difference: string | undefined;
  private readonly clock = new HolderClock();
  private announced: string | undefined;

  constructor(
    private readonly key: string,
    private readonly token: string,
    peers: Peers,
    private readonly log: Logger,
  ) {
    this.contact = new HolderContact(token, peers);
  }

  see({ record, redisTime }: PollReply, sentAt: number, now: number, facts: Profile['facts']): void {
    this.contact.see(record, now);
    this.clock.see(record, redisTime, sentAt, now);
    this.holder = record.holder === undefined ? undefined : record.name;
    if (record.holder !== undefined && record.holder !== this.announced && record.holder !== this.token) {
      this.announced = record.holder;
      this.log.info(`Standing by for ${this.key}: ${record.name} has the lease`);
    }
    const { card } = this.contact;
    const difference = card && differenceOf(record.name, card, facts);
    if (difference !== undefined && difference !== this.difference) {
      this.log.warn(
        `The mappings differ for ${this.key}: ${difference}. A takeover would serve this bridge's.`,
      );
    }
    this.difference = difference;
  }

  /** Ends the standing by, and puts the deadlines of `state` on this host's clock. */
  took(state: SavedState | undefined): void {
    const epoch = localEpoch();
    if (state) localise(state, this.clock.shift(epoch), epoch + this.contact.heardAt);
    this.holder = this.difference = this.announced = undefined;
  }
}
