// A channel's access rights, and telling the client of them.
import { NO_RIGHTS, type Rights, rightsTo } from '../../pv/access/policy.js';
import type { Channel } from '../channel.js';
import type { Circuit, Deferred } from '../circuit.js';
import { CA_PROTO } from '../protocol.js';

/** Channels whose news waits for a client that is not reading: once each, however often it changes. */
const untold = new WeakMap<Circuit, UntoldRights>();

class UntoldRights implements Deferred {
  readonly channels = new Set<Channel>();

  constructor(private readonly circuit: Circuit) {}

  proceed(): void {
    untold.delete(this.circuit);
    for (const channel of this.channels) if (this.circuit.channels.has(channel.sid)) tell(channel);
  }
}

export function grantRights(channel: Channel): void {
  channel.rights = compute(channel);
  tell(channel);
}

export function updateRights(channel: Channel): void {
  const { circuit, rights: before } = channel;
  const now = (channel.rights = compute(channel));
  if (now.read === before.read && now.write === before.write) return;
  if (circuit.takesReplies()) {
    tell(channel);
  } else {
    const work = untold.get(circuit) ?? new UntoldRights(circuit);
    untold.set(circuit, work);
    work.channels.add(channel);
    circuit.defer(work);
  }
  if (now.read !== before.read) channel.monitors?.forEach((monitor) => monitor.restart());
}

function compute({ circuit, shape: { pv }, name }: Channel): Rights {
  try {
    return rightsTo(circuit.context.access, pv, circuit.client);
  } catch (error) {
    circuit.fault('decide access rights', error, name);
    return NO_RIGHTS;
  }
}

function tell({ circuit, cid, rights }: Channel): void {
  circuit.out.message(CA_PROTO.ACCESS_RIGHTS, 0, 0, 0, cid, (rights.read ? 1 : 0) | (rights.write ? 2 : 0));
}
