// Name resolution: searches and their responses, passing a search on to this host's other servers, and beacons.
import { ANY_ADDRESS } from '../pv/network/interfaces.js';
import type { Circuit } from './circuit.js';
import type { PvaContext } from './context.js';
import { CMD, HEADER_BYTES, NULL, ProtocolError, SEARCH_FLAG } from './protocol.js';
import { MessageParser } from './wire/parser.js';
import type { Reader } from './wire/reader.js';
import { Writer } from './wire/writer.js';

const TRANSPORT = 'tcp';

export interface Search {
  readonly sequence: number;
  readonly flags: number;
  /** Where the response goes. 0.0.0.0 stands for the sender. */
  readonly address: string;
  readonly port: number;
  /** Empty if the client does not take plain TCP. */
  readonly channels: readonly { readonly id: number; readonly name: string }[];
}

/** Where `flags` and `address` are in the payload. */
const SEARCH_OFFSET = { FLAGS: 4, ADDRESS: 8 } as const;

function readSearch(input: Reader): Search {
  const sequence = input.u32();
  const flags = input.u8();
  input.take(3);
  const address = readAddress(input);
  const port = input.u16();
  const transports = Array.from({ length: input.size() }, () => input.string());
  const channels: { id: number; name: string }[] = [];
  for (let count = input.u16(); count > 0; count--) channels.push({ id: input.u32(), name: input.string() });
  const usable = transports.length === 0 || transports.includes(TRANSPORT);
  return { sequence, flags, address, port, channels: usable ? channels : [] };
}

/** Undefined if the search needs no response. */
export function responseTo(
  context: PvaContext,
  { sequence, flags, channels }: Search,
  client: string,
): Buffer | undefined {
  const found = channels.filter(({ name }) => context.answersSearch(name));
  if (found.length === 0 && !(flags & SEARCH_FLAG.MUST_REPLY)) return undefined;
  const out = new Writer();
  const begun = out.begin(CMD.SEARCH_RESPONSE);
  out.raw(context.guid);
  out.u32(sequence);
  writeServer(out, context.floating?.addressFor(client) ?? ANY_ADDRESS, context.tcpPort);
  out.u8(found.length > 0 ? 1 : 0);
  out.u16(found.length);
  for (const { id } of found) out.u32(id);
  out.end(begun);
  return out.contents();
}

export function searchOnCircuit(circuit: Circuit, input: Reader): void {
  const response = responseTo(circuit.context, readSearch(input), circuit.client.address);
  if (response) circuit.out.raw(response);
}

/** A new `changeCount` tells clients that there are new names. */
export function beacon(context: PvaContext, sequence: number, changeCount: number): Buffer {
  const out = new Writer();
  const begun = out.begin(CMD.BEACON);
  out.raw(context.guid);
  out.u8(0);
  out.u8(sequence);
  out.u16(changeCount);
  writeServer(out, ANY_ADDRESS, context.tcpPort);
  out.u8(NULL);
  out.end(begun);
  return out.contents();
}

function writeServer(out: Writer, address: string, port: number): void {
  out.raw(addressBytes(address));
  out.u16(port);
  out.string(TRANSPORT);
}

// The searches in a datagram, and the form in which one is passed on to this host's other servers.

export interface HeardSearch extends Search {
  /** If a server has passed it on and says so: the address that the client had sent it to. */
  readonly origin: string | undefined;
  /** The whole message, with its header. */
  readonly message: Buffer;
}

/** Stops at the first message that is malformed. */
export function searchesIn(datagram: Buffer): HeardSearch[] {
  const parser = new MessageParser(0);
  parser.feed(datagram);
  const searches: HeardSearch[] = [];
  let origin: string | undefined;
  try {
    for (let next = parser.next(); next && next.payload.bytes === datagram; next = parser.next()) {
      const { command, control, payload } = next;
      if (control) continue;
      const message = datagram.subarray(payload.offset - HEADER_BYTES, payload.end);
      if (command === CMD.ORIGIN_TAG) origin = readAddress(payload);
      else if (command === CMD.SEARCH) searches.push(Object.assign(readSearch(payload), { origin, message }));
    }
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
  }
  return searches;
}

export function replyAddress({ address }: Search, sender: string): string {
  return address === ANY_ADDRESS ? sender : address;
}

/** It now names the client, and is no longer marked as unicast, so that nobody passes it on again. */
export function forwarded(search: HeardSearch, sender: string, origin: string): Buffer {
  const out = new Writer();
  const tag = addressBytes(origin);
  out.header(CMD.ORIGIN_TAG, tag.length, 0);
  out.raw(tag);
  const payload = out.offset + HEADER_BYTES;
  out.raw(search.message);
  out.bytes[payload + SEARCH_OFFSET.FLAGS] = search.flags & ~SEARCH_FLAG.UNICAST;
  out.bytes.set(addressBytes(replyAddress(search, sender)), payload + SEARCH_OFFSET.ADDRESS);
  return out.contents();
}

// An address on the wire: 16 bytes of IPv6, in which an IPv4 address is mapped.

const MAPPED = Buffer.from('00000000000000000000ffff', 'hex');

/** An address that is not IPv4 reads as 0.0.0.0, so the datagram's own source is used. */
function readAddress(input: Reader): string {
  const bytes = input.slice(16);
  return MAPPED.equals(bytes.subarray(0, MAPPED.length))
    ? bytes.subarray(MAPPED.length).join('.')
    : ANY_ADDRESS;
}

function addressBytes(address: string): Buffer {
  return Buffer.from([...MAPPED, ...address.split('.').map(Number)]);
}
