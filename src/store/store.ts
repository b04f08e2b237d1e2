// Leases and saved state: what a bridge asks of a state file and of Redis alike.
import type { SavedState } from './state.js';

export interface LeaseEvents {
  /** Start serving. `state` is absent if none was saved, or if it cannot be read. */
  acquired(state: SavedState | undefined): void;
  /** Stop serving at once. The lease goes on competing. */
  lost(reason: string): void;
  /** Whether leases and state reach the store. */
  health(ok: boolean): void;
  /** The state to save. Asked for only when the store is ready to write it. */
  snapshot(): SavedState;
}

export interface Lease {
  /** The name of the other bridge that holds it, as far as this one can see now. */
  readonly otherHolder?: string | undefined;
  /** Why the store is not in good health. */
  readonly trouble?: string | undefined;
  /** How what this standby would serve differs from what the holder does. */
  readonly difference?: string | undefined;
  /** Whether a write may go to the equipment now. Never waits for the store. */
  mayWrite(): boolean;
  /** Asks for a save. Never waits; requests that pile up become one. */
  changed(): void;
  /** Whether this bridge has its link to the node. A holder without one yields to a standby with one. */
  setLinked(linked: boolean): void;
  /** Saves, hands the lease over at once and stops competing. No event follows. Never rejects. */
  release(): Promise<void>;
}

export interface Store {
  /** Competes for `key` until released. Events never come from inside this call. */
  lease(key: string, events: LeaseEvents): Lease;
  close(): Promise<void>;
}
