// A channel's beginning and end: CREATE_CHAN, CLEAR_CHANNEL and SERVER_DISCONN.
import { openName, sameShape, type Shape } from '../../pv/channel-name.js';
import { Channel } from '../channel.js';
import type { Circuit } from '../circuit.js';
import { NATIVE_TYPES } from '../dbr/types.js';
import { CA_PROTO, ECA, EXTENDED, LARGE_ARRAY_VERSION, payloadText, type Message } from '../protocol.js';
import { grantRights, updateRights } from './rights.js';

export function createChannel(circuit: Circuit, message: Message): void {
  const { channels, out } = circuit;
  const cid = message.parameter1;
  const name = payloadText(message);
  const full = channels.size >= circuit.context.limits.channelsPerClient;
  if (full) out.error(message, cid, ECA.ALLOCMEM, `${name}: ${circuit.overLimit('channelsPerClient')}`);
  const shape = full ? undefined : open(circuit, name);
  if (!shape) {
    out.message(CA_PROTO.CREATE_CH_FAIL, 0, 0, 0, cid, 0);
    return;
  }
  const channel = channels.add((sid) => new Channel(circuit, name, shape, cid, sid));
  grantRights(channel);
  const { capacity } = shape;
  const count = circuit.minorVersion < LARGE_ARRAY_VERSION ? Math.min(capacity, EXTENDED - 1) : capacity;
  out.message(CA_PROTO.CREATE_CHAN, 0, NATIVE_TYPES.indexOf(shape.type), count, cid, channel.sid);
}

export function clearChannel(circuit: Circuit, { parameter1: sid, parameter2: cid }: Message): void {
  const channel = circuit.channels.get(sid);
  if (channel) {
    channel.cleared = true;
    channel.monitors?.forEach((monitor) => monitor.cancel());
    channel.close();
  }
  circuit.out.message(CA_PROTO.CLEAR_CHANNEL, 0, 0, 0, sid, cid);
}

/** Disconnects the channels whose name now means something else, and updates the others' rights. */
export function revalidateChannels(circuit: Circuit): void {
  for (const channel of circuit.channels.values()) {
    if (sameShape(channel.shape, open(circuit, channel.name))) {
      updateRights(channel);
    } else {
      channel.close();
      circuit.events.afterEvents(() => circuit.out.message(CA_PROTO.SERVER_DISCONN, 0, 0, 0, channel.cid, 0));
    }
  }
}

function open(circuit: Circuit, name: string): Shape | undefined {
  try {
    return openName(circuit.context.directory, name);
  } catch (error) {
    circuit.fault('open a PV', error, name);
    return undefined;
  }
}
