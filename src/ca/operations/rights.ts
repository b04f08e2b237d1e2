// A channel's access rights, and telling the client of them.
import type { Deferred } from '../../pv/server/circuit.js';
import type { Channel } from '../channel.js';
import type { Circuit } from '../circuit.js';
import { CA_PROTO } from '../protocol.js';

/** Channels whose news waits for a client that is not reading: once each, however often it changes. */
const untold = new WeakMap<Circuit, UntoldRights>();

class UntoldRights implements Deferred {
  readonly channels = new Set<Channel>();

  constructor(private readonly circuit: Circuit) {}

  proceed(): void {
    untold.delete(this.circuit);
    for (const channel of this.channels) if (this.circuit.channels.get(channel.sid)) tell(channel);
  }
}

export function grantRights(channel: Channel): void {
  channel.rights = channel.circuit.rightsTo(channel.shape.pv, channel.name);
  tell(channel);
}

export function updateRights(channel: Channel): void {
  const { circuit, rights: before } = channel;
  const now = (channel.rights = circuit.rightsTo(channel.shape.pv, channel.name));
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

function tell({ circuit, cid, rights }: Channel): void {
  circuit.out.message(CA_PROTO.ACCESS_RIGHTS, 0, 0, 0, cid, (rights.read ? 1 : 0) | (rights.write ? 2 : 0));
}
