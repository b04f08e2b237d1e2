// READ_NOTIFY, and the READ of old clients.
import type { Channel } from '../channel.js';
import type { Circuit } from '../circuit.js';
import type { Dbr } from '../dbr/types.js';
import { copyHeader, ECA, type Message } from '../protocol.js';
import { HeldReads } from '../../pv/server/held-reads.js';
import { refuse, requestedType, sendFailure, sendValue } from './value-reply.js';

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
    hold(channel, request, type);
    return;
  }
  const { pv } = channel;
  try {
    const freshened = pv.freshen();
    if (freshened) hold(channel, request, type, freshened);
    else sendValue(channel, request, type, pv.reading, pv.metadata);
  } catch (error) {
    circuit.fault('read a PV', error, channel.name);
    sendFailure(channel, request, type, ECA.GETFAIL);
  }
}

function hold(channel: Channel, message: Message, type: Dbr, freshened?: Promise<void>): void {
  const held = (channel.heldGets ??= new HeldReads(channel.circuit, channel.pv));
  if (held.full) {
    refuse(channel, message, ECA.ALLOCMEM, channel.circuit.overLimit('heldGetsPerClient'));
    return;
  }
  const request = copyHeader(message);
  const { pv } = channel;
  const answer = (): void => sendValue(channel, request, type, pv.reading, pv.metadata);
  held.add({ answer, fail: () => sendFailure(channel, request, type, ECA.GETFAIL) }, freshened);
}
