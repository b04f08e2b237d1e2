// Requests about the circuit itself: VERSION, CLIENT_NAME, HOST_NAME and ECHO.
import type { Circuit } from '../circuit.js';
import { CA_PROTO, ECA, MINOR_VERSION, NO_ID, OLDEST_MINOR_VERSION } from '../protocol.js';
import { payloadText, type Message } from '../protocol.js';
import { MessageWriter } from '../send-buffer.js';

const NAME_BYTES = 511;

export function version(circuit: Circuit, message: Message): void {
  if (message.count >= OLDEST_MINOR_VERSION) circuit.minorVersion = message.count;
  else circuit.abort(message, `protocol 4.${message.count} is too old`);
}

/** All that a client is sent if it gets no circuit. */
export function noCircuit(reason: string): Buffer {
  const out = new MessageWriter();
  const { VERSION: command } = CA_PROTO;
  const request = {
    command,
    payloadSize: 0,
    dataType: 0,
    count: MINOR_VERSION,
    parameter1: 0,
    parameter2: 0,
  };
  out.message(command, 0, 0, MINOR_VERSION, 0, 0);
  out.error(request, NO_ID, ECA.ALLOCMEM, reason);
  return out.contents();
}

export function clientName(circuit: Circuit, message: Message): void {
  identify(circuit, 'user', message);
}

export function hostName(circuit: Circuit, message: Message): void {
  identify(circuit, 'host', message);
}

function identify(circuit: Circuit, part: 'user' | 'host', message: Message): void {
  // As on an IOC: open channels have their rights under the first name, and writes are logged under it.
  if (circuit.channels.size > 0) return;
  circuit.client = { ...circuit.client, [part]: payloadText(message, NAME_BYTES) };
}

export function echo({ out }: Circuit, message: Message): void {
  const { command, payloadSize, dataType, count, parameter1, parameter2, offset } = message;
  const start = out.message(command, payloadSize, dataType, count, parameter1, parameter2);
  message.bytes.copy(out.bytes, start, offset, offset + payloadSize);
}
