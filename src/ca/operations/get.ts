// READ_NOTIFY, and the READ of old clients.
import type { Circuit } from '../circuit.js';
import { ECA, type Message } from '../protocol.js';
import { HeldGets } from './held-gets.js';
import { requestedType, sendFailure, sendValue } from './value-reply.js';

export function get(circuit: Circuit, request: Message): void {
  const channel = circuit.channelFor(request);
  const type = channel && requestedType(channel, request);
  if (!channel || !type) return;
  circuit.context.counters.gets++;
  if (!channel.rights.read) {
    // Before `freshen`, so that a client without rights causes no work behind the PV.
    sendFailure(channel, request, type, ECA.NORDACCESS);
    return;
  }
  if (channel.heldGets?.holding) {
    channel.heldGets.add(request, type);
    return;
  }
  const { pv } = channel.shape;
  try {
    const freshened = pv.freshen();
    if (freshened) (channel.heldGets ??= new HeldGets(channel)).add(request, type, freshened);
    else sendValue(channel, request, type, pv.reading, pv.metadata);
  } catch (error) {
    circuit.fault('read a PV', error, channel.name);
    sendFailure(channel, request, type, ECA.GETFAIL);
  }
}
