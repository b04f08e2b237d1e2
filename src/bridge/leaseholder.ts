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
