// A channel, which is one client's connection to one PV or module: its beginning, its rights and its end.
import type { Rights } from '../pv/access/policy.js';
import { sameShape, type Shape } from '../pv/channel-name.js';
import type { ClientPut } from '../pv/server/client-put.js';
import type { HeldReads } from '../pv/server/held-reads.js';
import type { ModulePv } from '../pv/structure.js';
import type { Circuit } from './circuit.js';
import type { Plan, Sample } from './nt/layout.js';
import type { Operation } from './operation.js';
import { CMD, ProtocolError, RequestError } from './protocol.js';
import type { Target, View } from './view.js';
import type { Reader } from './wire/reader.js';

export class Channel implements Target {
  readonly shape: Shape;
  readonly module: ModulePv | undefined;
  readonly operations = new Set<Operation>();
  view: View;
  rights: Rights;
  /** Puts and calls that have not ended. */
  puts: Set<ClientPut> | undefined;
  heldGets: HeldReads | undefined;
  readonly createdAt = performance.now();
  /** Milliseconds from its creation to its first request. */
  idleAtFirst: number | undefined;

  constructor(
    readonly circuit: Circuit,
    readonly name: string,
    target: Target,
    readonly cid: number,
    readonly sid: number,
  ) {
    this.shape = target.shape;
    this.module = target.module;
    this.view = circuit.context.viewOf(target);
    this.rights = this.currentRights();
  }

  /** A module is read only by a client that may read every part of it. */
  currentRights(): Rights {
    const { circuit, name, view } = this;
    if (!this.module) return circuit.rightsTo(view.pv, name);
    return {
      read: [view.pv, ...view.parts].every((pv) => circuit.rightsTo(pv, name).read),
      write: false,
      trap: false,
    };
  }

  checkReadable(): void {
    if (!this.rights.read) throw new RequestError('no read access');
  }

  encode(sample: Sample, plan: Plan): Uint8Array {
    const encoded = sample.encoded(plan);
    if (encoded.length <= this.circuit.context.limits.messageBytes) return encoded;
    throw new RequestError(`${encoded.length} bytes is ${this.circuit.overLimit('messageBytes')}`);
  }

  /** Lets go of the PV. Updates and replies that are already queued stay queued. */
  close(): void {
    this.circuit.channels.delete(this.sid);
    for (const operation of this.operations) operation.release();
    this.heldGets?.cancel();
    this.puts?.forEach((put) => put.cancel());
  }
}

// A channel's beginning and end: CREATE_CHANNEL, and DESTROY_CHANNEL from either side.

const NO_SID = 0xffffffff;
/** Real clients ask for one channel at a time. The bound keeps one request from filling the output. */
const MOST_IN_A_REQUEST = 1024;
const MOST_NAME_LENGTH = 1024;

export function createChannels(circuit: Circuit, input: Reader): void {
  const count = input.u16();
  if (count > MOST_IN_A_REQUEST) throw new ProtocolError(`${count} channels in one request`);
  for (let index = 0; index < count; index++) {
    const cid = input.u32();
    const name = input.string();
    let sid = NO_SID;
    let failure: string | undefined;
    try {
      ({ sid } = createChannel(circuit, cid, name));
    } catch (error) {
      failure = circuit.reasonFor(error, 'open a PV', name);
    }
    const { out } = circuit;
    const begun = out.begin(CMD.CREATE_CHANNEL);
    out.u32(cid);
    out.u32(sid);
    out.status(failure);
    out.end(begun);
  }
}

function createChannel(circuit: Circuit, cid: number, name: string): Channel {
  const { channels, context } = circuit;
  if (channels.size >= context.limits.channelsPerClient)
    throw new RequestError(circuit.overLimit('channelsPerClient'));
  const target = name.length <= MOST_NAME_LENGTH ? context.open(name) : undefined;
  if (!target) throw new RequestError('there is no such PV');
  if (!channels.hasIssued(1))
    circuit.writes.searchPort = context.searches.claimPort(circuit.client.address, cid, name);
  return channels.add((sid) => new Channel(circuit, name, target, cid, sid));
}

export function destroyChannel(circuit: Circuit, input: Reader): void {
  const channel = circuit.channels.get(input.u32());
  if (!channel) return;
  for (const operation of channel.operations) operation.destroy();
  channel.close();
  sendDestroyed(channel);
}

/** Disconnects the channels whose name now means something else, and updates the others' rights. */
export function revalidateChannels(circuit: Circuit): void {
  for (const channel of circuit.channels.values()) {
    if (renewView(channel)) updateRights(channel);
    else disconnect(channel);
  }
}

/** PV Access has no word for rights. A client that connects again starts or loses its monitors. */
export function updateRights(channel: Channel): void {
  const before = channel.rights;
  channel.rights = channel.currentRights();
  if (channel.rights.read !== before.read) disconnect(channel);
}

function renewView(channel: Channel): boolean {
  const { circuit, name } = channel;
  try {
    const now = circuit.context.open(name);
    if (!sameShape(channel.shape, now?.shape) || now?.module !== channel.module) return false;
    const view = circuit.context.viewOf(channel);
    if (!view.isLike(channel.view)) return false;
    channel.view = view;
    return true;
  } catch (error) {
    circuit.fault('open a PV', error, name);
    return false;
  }
}

function disconnect(channel: Channel): void {
  for (const operation of channel.operations) operation.interrupt();
  channel.close();
  channel.circuit.afterUpdates(() => sendDestroyed(channel));
}

function sendDestroyed({ circuit: { out }, sid, cid }: Channel): void {
  out.header(CMD.DESTROY_CHANNEL, 8);
  out.u32(sid);
  out.u32(cid);
}
