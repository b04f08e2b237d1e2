// Who may read and write, and what the server tells of each write.
import type { ClientIdentity, Pv, Value } from '../pv.js';

export interface Rights {
  readonly read: boolean;
  readonly write: boolean;
  /** The rule that gave these rights says TRAPWRITE. */
  readonly trap: boolean;
}

export interface AccessPolicy {
  rights(pv: Pv, client: ClientIdentity): Rights;
}

export const NO_RIGHTS: Rights = { read: false, write: false, trap: false };
const ALL_RIGHTS: Rights = { read: true, write: true, trap: false };

export const OPEN_ACCESS: AccessPolicy = { rights: () => ALL_RIGHTS };

export interface WriteReport {
  readonly pv: Pv;
  /** The name that the client connected by. */
  readonly channelName: string;
  readonly client: ClientIdentity;
  readonly previous: Value;
  /** Undefined if the write could not be converted to the native type. */
  readonly value: Value | undefined;
  readonly refusal: string | undefined;
  readonly trap: boolean;
  /** True on the second report of a write that the PV first took and then failed. */
  readonly late: boolean;
}
