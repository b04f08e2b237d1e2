// The searches in a datagram, and the form in which one is passed on to this host's other servers.
import { ANY_ADDRESS } from '../../pv/network/interfaces.js';
import { readSearch, type Search, SEARCH_OFFSET } from '../operations/search.js';
import { CMD, HEADER_BYTES, ProtocolError, SEARCH_FLAG } from '../protocol.js';
import { addressBytes, readAddress } from '../wire/address.js';
import { MessageParser } from '../wire/parser.js';
import { Writer } from '../wire/writer.js';

export interface HeardSearch extends Search {
  /** If a server has passed it on and says so: the address that the client had sent it to. */
  readonly origin: string | undefined;
  /** Header and all. */
  readonly message: Buffer;
}

/** As far as the datagram makes sense. */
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
