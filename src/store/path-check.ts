// Tests the UDP path from standby to holder all the time, since it is otherwise used only when Redis fails.
// A standby asks each holder twice a period. If a holder renews its lease but does not answer, the standby
// notes that in the lease, so that the holder reports the fault too.
import { randomUUID } from 'node:crypto';
import type { Fault } from './faults.js';
import type { PeerAddress, Peers } from './peers.js';
import type { HolderCard } from './standby.js';

/** More unanswered questions in a row than this are a fault. */
const TOLERATED = 4;

/** The other bridge that holds a lease, as a standby sees it in Redis. */
export interface SeenHolder {
  readonly name: string;
  readonly card: HolderCard;
  readonly renewedAt: number;
}

interface Path {
  holder: SeenHolder;
  /** Questions since the last answer, and since the last answer from a host in `redis.peers`. */
  unanswered: number;
  unlisted: number;
  answeredFrom?: string;
}

export class PathCheck {
  /** Answers are addressed to this, so that no lease takes them for its own. */
  readonly token = randomUUID();
  /** By the holder's name. */
  private paths = new Map<string, Path>();
  /** When each standby, by name, last noted that this bridge does not answer it. */
  private readonly complaints = new Map<string, number>();

  constructor(
    private readonly peers: Pick<Peers, 'send' | 'listed' | 'isListed'>,
    private readonly period: number,
  ) {}

  /** Asks each holder once, however many leases it has. */
  ask(holders: readonly SeenHolder[]): void {
    const latestLast = [...holders].sort((a, b) => a.renewedAt - b.renewedAt);
    const before = this.paths;
    this.paths = new Map();
    for (const [name, holder] of new Map(latestLast.map((seen) => [seen.name, seen]))) {
      const path = before.get(name) ?? { holder, unanswered: 0, unlisted: 0 };
      // The silence of a holder that has died says nothing about the path.
      if (holder.renewedAt > path.holder.renewedAt) {
        path.unanswered++;
        path.unlisted++;
      }
      path.holder = holder;
      this.paths.set(name, path);
      const { addresses, token } = holder.card;
      this.peers.send(addresses, { kind: 'question', to: token, from: this.token, able: false });
    }
  }

  answered(holderToken: string, sender: PeerAddress): void {
    const path = [...this.paths.values()].find(({ holder }) => holder.card.token === holderToken);
    if (!path) return;
    path.unanswered = 0;
    path.answeredFrom ??= sender.address;
    if (this.peers.isListed(sender)) path.unlisted = 0;
  }

  isBlocked(holderName: string): boolean {
    return (this.paths.get(holderName)?.unanswered ?? 0) > TOLERATED;
  }

  complained(standbyName: string, now: number): void {
    this.complaints.set(standbyName, now);
  }

  faults(now: number): Fault[] {
    const faults: Fault[] = [];
    const remedy = 'If the holder loses Redis, two bridges will write. Open redis.peerPort on both hosts.';
    for (const [name, { holder, unlisted, answeredFrom }] of this.paths) {
      if (this.isBlocked(name)) {
        const port = holder.card.addresses[0]?.port;
        const what =
          port === undefined ? 'has no UDP port' : `does not answer this bridge on UDP port ${port}`;
        faults.push({ kind: 'udp', text: `The holder ${name} ${what}. ${remedy}` });
      } else if (unlisted > TOLERATED && this.peers.listed.length > 0) {
        faults.push({
          kind: 'peers',
          text: `redis.peers lacks ${answeredFrom ?? ''}, the address of ${name}.`,
        });
      }
    }
    for (const [name, at] of this.complaints) {
      if (now - at > 2 * this.period) this.complaints.delete(name);
      else
        faults.push({ kind: 'udp', text: `The standby ${name} cannot reach this bridge by UDP. ${remedy}` });
    }
    return faults;
  }
}
