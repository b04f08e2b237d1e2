// Leases and saved state: what a bridge asks of a state file and of Redis alike.
import type { Fault } from './faults.js';
import type { SavedState } from './state.js';

/** The events from `wanted` on come only from a store that bridges share. */
export interface LeaseEvents {
  /** Start serving. `state` is absent if none was saved, or if it cannot be read. */
  acquired(state: SavedState | undefined): void;
  /** Stop serving at once. The lease goes on competing. */
  lost(reason: string): void;
  /** Whether leases and state reach the store. */
  health(ok: boolean): void;
  /** The state to save. Asked for only when the store is ready to write it. `last` as the lease is let go. */
  snapshot(last?: boolean): SavedState;
  /** The last snapshot has reached the store. */
  saved?(): void;
  /** Asked before each take. */
  wanted?(): boolean;
  /** Comes often while another bridge is seen to renew the lease. */
  contested?(): void;
  /**
   * Comes often while a renewal is overdue. A link to the node that does not answer within `seconds` must be
   * reset, so that no write on it can arrive after a takeover.
   */
  unconfirmed?(seconds: number): void;
  profile?(): Profile;
}

/** What a bridge serves under a lease, or would. */
export interface Profile {
  /** It makes its link only once it has the lease. */
  readonly cold: boolean;
  /** What holder and standby should agree on, by name. */
  readonly facts: Readonly<Record<string, string>>;
}

export interface Lease {
  /** The name of the other bridge that holds it, as far as this one can see now. */
  readonly otherHolder?: string | undefined;
  /** Why the store is not in good health. */
  readonly trouble?: string | undefined;
  /** How this standby's facts differ from the holder's. */
  readonly difference?: string | undefined;
  /** Seconds for which another bridge has kept renewing it, or offering to take it, while this one is linked. */
  readonly contestedFor?: number;
  /** This bridge would take it now, if it were wanted. */
  readonly available?: boolean;
  /** Whether a client's write may go to the equipment. `shortly` is a quarter of a period from now. Never waits. */
  mayWrite(when?: 'now' | 'shortly'): boolean;
  /** Whether no other bridge can have taken over. A timer's write, which a successor would repeat, needs that. */
  certain(): boolean;
  /** Asks for a save. Never waits; requests that pile up become one. */
  changed(): void;
  /** Whether this bridge has its link to the node. A holder without one yields to a standby with one. */
  setLinked(linked: boolean): void;
  /** Saves and hands the lease over, but goes on competing. `lost` follows at once, if it was held. */
  giveUp?(reason: string): void;
  /** Saves, hands the lease over at once and stops competing. No event follows. Never rejects. */
  release(): Promise<void>;
}

export interface Store {
  /** It never saves. */
  readonly keepsNothing?: boolean;
  /** What is wrong between this bridge and the others. */
  readonly faults?: readonly Fault[];
  /** Competes for `key` until released. Events never come from inside this call. */
  lease(key: string, events: LeaseEvents): Lease;
  close(): Promise<void>;
}
