// An address on the wire: 16 bytes of IPv6, in which an IPv4 address is mapped.
import { ANY_ADDRESS } from '../../pv/network/interfaces.js';
import type { Reader } from './reader.js';

const MAPPED = Buffer.from('00000000000000000000ffff', 'hex');

/** One that is not IPv4 counts as none, so the datagram's own source is used. */
export function readAddress(input: Reader): string {
  const bytes = input.slice(16);
  return MAPPED.equals(bytes.subarray(0, MAPPED.length))
    ? bytes.subarray(MAPPED.length).join('.')
    : ANY_ADDRESS;
}

export function addressBytes(address: string): Buffer {
  return Buffer.from([...MAPPED, ...address.split('.').map(Number)]);
}
