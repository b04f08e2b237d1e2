// What a bridge serves under a lease, and how it hands all of that over before it stops.
import type { Logger } from 'pino';
import type { Mapping } from '../config/schema.js';
import type { AccessPolicy } from '../pv/access/policy.js';
import type { Store } from '../store/store.js';
import type { Directory, Listing } from './directory.js';

/** What everything that holds a lease needs from its bridge. */
export interface LeaseContext {
  readonly log: Logger;
  readonly store: Store;
  readonly directory: Directory;
  /** This bridge's name, for people. */
  readonly instance: string;
  readonly access: AccessPolicy;
  readonly mapping: Mapping;
  /** Replaces the names that `owner` serves, and disconnects the channels that this ends. */
  serve(owner: object, rank: number, listings: readonly Listing[]): void;
  /** A put callback has ended. */
  putEnded(): void;
}

export interface WaitingPut {
  readonly pv: string;
  readonly user: string;
  readonly host: string;
  readonly value: number | string | undefined;
  /** Seconds. */
  readonly age: number;
}

/** A node, or a group of busy records. */
export interface Leaseholder {
  readonly serving: boolean;
  readonly storeOk: boolean;
  /** Why `storeOk` is false. */
  readonly storeTrouble?: string | undefined;
  /** An IOC has been told to send a request, which is on its way. */
  readonly expecting?: boolean;
  waiting(): WaitingPut[];
  /** Saves the state and lets another bridge take over. Held callbacks get a disconnect. */
  release(): Promise<void>;
}

/** Hands each lease over as soon as it holds no callback, and all of them when the time is up. */
export class Drain {
  /** Resolves when every lease is released. */
  readonly ended: Promise<unknown>;
  private readonly releases = new Map<Leaseholder, Promise<void>>();
  private readonly timer: NodeJS.Timeout;
  private finish: (releases: Promise<unknown>) => void = () => undefined;
  private due = false;

  constructor(
    private readonly busyGroups: readonly Leaseholder[],
    private readonly nodes: readonly Leaseholder[],
    seconds: number,
  ) {
    this.ended = new Promise((resolve) => (this.finish = resolve));
    this.timer = setTimeout(() => this.release(true), Math.min(seconds * 1000, 2 ** 31 - 1));
    this.release(seconds === 0);
  }

  /** Releases what is now free before more input is read, so that a scan's next put goes to the successor. */
  putEnded(): void {
    if (this.due) return;
    this.due = true;
    queueMicrotask(() => {
      this.due = false;
      this.release(false);
    });
  }

  private release(all: boolean): void {
    // The nodes stay for as long as any busy record holds a callback, since its links may lead to them.
    const busyHeld = this.busyGroups.some((group) => group.waiting().length > 0);
    // Busy records go first, so that their clients see a disconnect, not the failure of a link.
    const holders = [...this.busyGroups, ...this.nodes];
    for (const holder of holders) {
      if (this.releases.has(holder)) continue;
      if (!all && (busyHeld || holder.expecting || holder.waiting().length > 0)) continue;
      this.releases.set(holder, holder.release());
    }
    if (this.releases.size < holders.length) return;
    clearTimeout(this.timer);
    this.finish(Promise.all(this.releases.values()));
  }
}
