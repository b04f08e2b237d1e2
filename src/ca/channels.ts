// A channel, which is one client's connection to one PV: its beginning, its access rights and its end.
import { NO_RIGHTS } from '../pv/access/policy.js';
import { openName, sameShape, type Shape } from '../pv/channel-name.js';
import type { NativeType, Pv } from '../pv/pv.js';
import type { Deferred } from '../pv/server/circuit.js';
import type { ClientPut } from '../pv/server/client-put.js';
import type { HeldReads } from '../pv/server/held-reads.js';
import type { Circuit } from './circuit.js';
import { NATIVE_TYPES } from './dbr.js';
import type { Monitor } from './monitors.js';
import { CA_PROTO, ECA, EXTENDED, LARGE_ARRAY_VERSION, type Message, payloadText } from './protocol.js';

export class Channel {
  // The fields that a get needs come first, some copied from `shape`, so that they share a cache line.
  readonly sid: number;
  readonly circuit: Circuit;
  readonly pv: Pv;
  readonly type: NativeType;
  readonly capacity: number;
  rights = NO_RIGHTS;
  /** These three are made on first use, as most channels need one at most. */
  heldGets: HeldReads | undefined;
  /** By subscription ID. */
  monitors: Map<number, Monitor> | undefined;
  /** Puts that have not ended. */
  puts: Set<ClientPut> | undefined;
  /** The client has cleared the channel, and expects nothing more of it. */
  cleared = false;
  readonly name: string;
  readonly shape: Shape;
  readonly cid: number;

  constructor(circuit: Circuit, name: string, shape: Shape, cid: number, sid: number) {
    this.sid = sid;
    this.circuit = circuit;
    this.pv = shape.pv;
    this.type = shape.type;
    this.capacity = shape.capacity;
    this.name = name;
    this.shape = shape;
    this.cid = cid;
  }

  /** Lets go of the PV. Events that are already queued stay queued. */
  close(): void {
    this.circuit.channels.delete(this.sid);
    this.monitors?.forEach((monitor) => monitor.stop());
    this.heldGets?.cancel();
    this.puts?.forEach((put) => put.cancel());
  }
}

// A channel's beginning and end: CREATE_CHAN, CLEAR_CHANNEL and SERVER_DISCONN.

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

// A channel's access rights, and telling the client of them.

/** The channels whose new rights a slow client has yet to be told. Each is told once, of the latest. */
const untold = new WeakMap<Circuit, UntoldRights>();

class UntoldRights implements Deferred {
  readonly channels = new Set<Channel>();

  constructor(private readonly circuit: Circuit) {}

  proceed(): void {
    untold.delete(this.circuit);
    for (const channel of this.channels) if (this.circuit.channels.get(channel.sid)) tell(channel);
  }
}

function grantRights(channel: Channel): void {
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
