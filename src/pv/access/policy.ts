// Who may read and write, and what the server tells of each write.
import type { ClientIdentity, Pv, Value } from '../pv.js';

export interface Rights {
  readonly read: boolean;
  readonly write: boolean;
  /** The rule that gave these rights says TRAPWRITE. */
  readonly trap: boolean;
}

export interface AccessPolicy {
  /** The rights in one group. Servers call `rightsTo` and `objectionTo`, since a write may need several groups. */
  rights(asked: Pick<Pv, 'accessGroup' | 'accessLevel'>, client: ClientIdentity): Rights;
}

export const NO_RIGHTS: Rights = { read: false, write: false, trap: false };
const ALL_RIGHTS: Rights = { read: true, write: true, trap: false };

export const OPEN_ACCESS: AccessPolicy = { rights: () => ALL_RIGHTS };

const READ_ONLY: Rights = { read: true, write: false, trap: false };

/** What a client is told when it connects. A write needs the rights of all that it may change. */
export function rightsTo(policy: AccessPolicy, pv: Pv, client: ClientIdentity): Rights {
  const own = policy.rights(pv, client);
  if (!own.write) return own;
  // Channels share these objects where they can, since every get and event reads its channel's rights.
  if (!pv.writable) return own.trap ? { ...own, write: false } : READ_ONLY;
  if (policy === OPEN_ACCESS) return own;
  let { trap } = own;
  const touched = new Set([pv]);
  for (const { writeGroups, accessLevel, reaches } of touched) {
    for (const accessGroup of writeGroups) {
      const rights = policy.rights({ accessGroup, accessLevel }, client);
      if (!rights.write) return READ_ONLY;
      trap ||= rights.trap;
    }
    for (const other of reaches) touched.add(other);
  }
  return trap === own.trap ? own : { ...own, trap };
}

/** Why this write may not be made now. Asked when it arrives, and again as it leaves for the node. */
export function objectionTo(policy: AccessPolicy, pv: Pv, client: ClientIdentity): string | undefined {
  if (!pv.writable) return `${pv.name} is read-only`;
  return rightsTo(policy, pv, client).write ? pv.barred : `no write access to ${pv.name}`;
}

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
  /** The client sent an earlier write again, so nothing went to the PV. */
  readonly repeat?: true;
  /** True on the second report of a write that the PV first took and then failed. */
  readonly late: boolean;
}
