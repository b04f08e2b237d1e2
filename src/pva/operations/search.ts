// Name resolution: SEARCH and its response, and the beacon that makes clients search again.
import { ANY_ADDRESS } from '../../pv/network/interfaces.js';
import type { Circuit } from '../circuit.js';
import type { PvaContext } from '../context.js';
import { CMD, NULL, SEARCH_FLAG } from '../protocol.js';
import { addressBytes, readAddress } from '../wire/address.js';
import type { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';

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
export const SEARCH_OFFSET = { FLAGS: 4, ADDRESS: 8 } as const;

export function readSearch(input: Reader): Search {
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

/** Undefined if none is due. */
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
