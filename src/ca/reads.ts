// Gets, and the message that carries a value to a get or a monitor.
import type { Metadata, Reading } from '../pv/pv.js';
import { HeldReads } from '../pv/server/held-reads.js';
import type { Channel } from './channels.js';
import type { Circuit } from './circuit.js';
import {
  type Dbr,
  DBR_TYPES,
  elementsOf,
  payloadBytes,
  writeAcknowledgement,
  writeAlarmAndTime,
  writeAsText,
  writeMetadata,
  writeNumber,
} from './dbr.js';
import { headerBytes } from './messages.js';
import {
  CA_PROTO,
  copyHeader,
  ECA,
  type Header,
  HEADER_BYTES,
  LARGE_ARRAY_VERSION,
  type Message,
  padded,
} from './protocol.js';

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

// The message that carries a value, for a get and for a monitor alike.

/** The type that a get or monitor asks for, or undefined after an error reply. */
export function requestedType(channel: Channel, request: Header): Dbr | undefined {
  const type = DBR_TYPES[request.dataType];
  if (!type) {
    // A program can ask libca to read the two acknowledgement types, and BADTYPE would abort it.
    const status = request.dataType < DBR_TYPES.length ? ECA.GETFAIL : ECA.BADTYPE;
    refuse(channel, request, status, `DBR type ${request.dataType} cannot be read`);
    return undefined;
  }
  return request.count <= 1 || fits(channel, request, type, askedCount(channel, request)) ? type : undefined;
}

export function sendValue(
  channel: Channel,
  request: Header,
  type: Dbr,
  reading: Reading,
  metadata: Metadata,
): void {
  if (!channel.rights.read) {
    sendFailure(channel, request, type, ECA.NORDACCESS);
    return;
  }
  const { circuit } = channel;
  const { command, parameter2: id } = request;
  // The old READ has the CID where the others have a status.
  const status = command === CA_PROTO.READ ? channel.cid : ECA.NORMAL;
  const { value } = reading;
  const { element, form } = type;

  // Most replies are one number. Writing it in place is quicker than copying an encoding of it.
  if (typeof value === 'number' && channel.capacity === 1 && form !== 'CLASS_NAME') {
    const { out } = circuit;
    const offset = out.message(command, type.valueOffset + type.elementBytes, type.code, 1, status, id);
    const { bytes, view } = out;
    writeAlarmAndTime(view, offset, type, reading);
    if (form === 'GR' || form === 'CTRL') writeMetadata(bytes, view, offset, type, channel.type, metadata);
    else if (form === 'STSACK') writeAcknowledgement(view, offset, channel.shape.source);
    const at = offset + type.valueOffset;
    if (element === 'STRING') writeAsText(bytes, at, value, channel.type, metadata);
    else writeNumber(view, at, element, value);
    return;
  }

  const { shape } = channel;
  const elements = elementsOf(shape, type, reading);
  const length = Math.min(elements.length, shape.capacity);
  const count = request.count === 0 ? length : askedCount(channel, request);
  if (!fits(channel, request, type, count)) return;
  const bytes = circuit.context.encoder.encode(
    shape,
    type,
    reading,
    metadata,
    elements,
    Math.min(length, count),
  );
  if (bytes) {
    const { out } = circuit;
    const offset = out.message(command, payloadBytes(type, count), type.code, count, status, id);
    out.bytes.set(bytes, offset);
    if (form === 'STSACK') writeAcknowledgement(out.view, offset, shape.source);
  } else {
    sendFailure(channel, request, type, ECA.GETFAIL);
  }
}

/** A reply of the usual size with zeros for a value, which is how clients expect a read to fail. */
export function sendFailure(channel: Channel, request: Header, type: Dbr, status: number): void {
  if (request.command === CA_PROTO.READ) {
    refuse(channel, request, status, 'the read failed');
    return;
  }
  const count = askedCount(channel, request);
  channel.circuit.out.message(
    request.command,
    payloadBytes(type, count),
    type.code,
    count,
    status,
    request.parameter2,
  );
}

export function refuse(channel: Channel, request: Header, status: number, reason: string): void {
  const { out } = channel.circuit;
  const { command, dataType, parameter2: id } = request;
  // When a silent circuit revives, libca reads each monitor's value under the monitor's ID, and after
  // an error it would ignore that ID for good.
  const type =
    command === CA_PROTO.READ_NOTIFY && channel.monitors?.has(id) ? DBR_TYPES[dataType] : undefined;
  if (type) out.message(command, payloadBytes(type, 1), dataType, 1, status, id);
  else out.error(request, channel.cid, status, `${channel.name}: ${reason}`);
}

/** Never more than the native count, which would crash a CA gateway. */
function askedCount(channel: Channel, request: Header): number {
  return Math.min(request.count, channel.shape.capacity);
}

function fits(channel: Channel, request: Header, type: Dbr, count: number): boolean {
  const { circuit } = channel;
  const size = padded(payloadBytes(type, count));
  if (size > circuit.context.limits.messageBytes) {
    refuse(channel, request, ECA.TOLARGE, `${size} bytes is ${circuit.overLimit('messageBytes')}`);
    return false;
  }
  if (circuit.minorVersion < LARGE_ARRAY_VERSION && headerBytes(size, count) > HEADER_BYTES) {
    refuse(channel, request, ECA.TOLARGE, `${size} bytes is too much for protocol 4.${circuit.minorVersion}`);
    return false;
  }
  return true;
}
