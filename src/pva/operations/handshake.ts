// Messages about the circuit itself: validation and echo.
import type { ClientIdentity } from '../../pv/pv.js';
import { cutText } from '../../pv/text.js';
import type { Circuit } from '../circuit.js';
import { CMD, CONTROL, FLAG } from '../protocol.js';
import { type Datum, memberOf } from '../wire/field.js';
import type { Reader } from '../wire/reader.js';
import { Writer } from '../wire/writer.js';

/** Clients choose the last that they know. */
const METHODS = ['anonymous', 'ca'];
/** No client heeds these two. They are what pvxs says. */
const RECEIVE_BYTES = 0x10000;
const CACHED_TYPES = 0x7fff;
const NAME_BYTES = 511;

export function greet(out: Writer): void {
  out.header(CONTROL.SET_BYTE_ORDER, 0, FLAG.CONTROL | FLAG.FROM_SERVER);
  const begun = out.begin(CMD.CONNECTION_VALIDATION);
  out.u32(RECEIVE_BYTES);
  out.u16(CACHED_TYPES);
  out.size(METHODS.length);
  for (const method of METHODS) out.string(method);
  out.end(begun);
}

export function validate(circuit: Circuit, input: Reader): void {
  // The client's buffer size, cache size and priority.
  input.take(8);
  const method = input.string();
  const credentials = input.remaining > 0 ? circuit.decoder(input, 'request').typed() : undefined;
  // Open channels have their rights under the first name, and writes are logged under it.
  if (circuit.channels.size === 0)
    circuit.client = identityOf(circuit.client, method === 'ca' ? credentials : undefined);
  const known = method === '' || METHODS.includes(method);
  validated(circuit.out, known ? undefined : `the server knows only the methods ${METHODS.join(' and ')}`);
}

/** The host is the one that the client names, as in Channel Access, so that one access file serves both. */
export function identityOf({ address, port }: ClientIdentity, credentials: Datum): ClientIdentity {
  const given = (part: string): string | undefined => {
    const name = memberOf(credentials, part);
    return typeof name === 'string' ? cutText(name, NAME_BYTES) : undefined;
  };
  return { user: given('user') ?? 'anonymous', host: given('host') ?? address, address, port };
}

/** All that a client is sent if it gets no circuit. */
export function noCircuit(reason: string): Buffer {
  const out = new Writer();
  greet(out);
  validated(out, reason);
  return out.contents();
}

export function echo({ out }: Circuit, input: Reader): void {
  out.header(CMD.ECHO, input.remaining);
  out.raw(input.slice(input.remaining));
}

export function control(circuit: Circuit, command: number, number: number): void {
  if (command === CONTROL.ECHO_REQUEST)
    circuit.out.header(CONTROL.ECHO_RESPONSE, number, FLAG.CONTROL | FLAG.FROM_SERVER);
}

function validated(out: Writer, failure: string | undefined): void {
  const begun = out.begin(CMD.CONNECTION_VALIDATED);
  out.status(failure);
  out.end(begun);
}
