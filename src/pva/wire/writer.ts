// Numbers, text, data and messages on their way to the wire. A server chooses the byte order: little-endian.
import { SendBuffer } from '../../pv/server/send-buffer.js';
import type { NumberKind } from '../../pv/structure.js';
import { CMD, FLAG, HEADER_BYTES, LONG_SIZE, MAGIC, NULL, VERSION } from '../protocol.js';
import { type Datum, type Field, isList, memberOf } from './field.js';

const STATUS_ERROR = 2;
/** The nearest doubles that the types can hold. */
const LONG_MAX = 2 ** 63 - 1024;
const ULONG_MAX = 2 ** 64 - 2048;
const SHORT_TEXT = 32;

export class Writer extends SendBuffer {
  /** For a control message, `size` is its data. */
  header(command: number, size: number, flags: number = FLAG.FROM_SERVER): void {
    const at = this.reserve(HEADER_BYTES);
    this.view.setInt32(at, MAGIC | (VERSION << 8) | (flags << 16) | (command << 24), true);
    this.view.setUint32(at + 4, size, true);
  }

  /** Gives what `end` needs, once the payload has been appended. */
  begin(command: number, flags?: number): number {
    this.header(command, 0, flags);
    return this.offset;
  }

  end(begun: number): void {
    this.view.setUint32(begun - 4, this.offset - begun, true);
  }

  u8(value: number): void {
    const at = this.reserve(1);
    this.bytes[at] = value;
  }

  u16(value: number): void {
    const at = this.reserve(2);
    this.view.setUint16(at, value, true);
  }

  u32(value: number): void {
    const at = this.reserve(4);
    this.view.setUint32(at, value, true);
  }

  size(size: number): void {
    this.u8(Math.min(size, LONG_SIZE));
    if (size >= LONG_SIZE) this.u32(size);
  }

  string(text: string): void {
    const size = Buffer.byteLength(text);
    this.size(size);
    const at = this.reserve(size);
    // For a few ASCII characters, a loop is much quicker than a call into the runtime.
    if (size > SHORT_TEXT || size !== text.length) this.bytes.write(text, at);
    else for (let index = 0; index < size; index++) this.bytes[at + index] = text.charCodeAt(index);
  }

  /** An error status, or OK if there is no reason. */
  status(reason?: string): void {
    if (reason === undefined) return this.u8(NULL);
    this.u8(STATUS_ERROR);
    this.string(reason);
    this.string('');
  }

  /** As an integer, NaN is 0. */
  number(kind: NumberKind, value: number): void {
    switch (kind) {
      case 'double': {
        const at = this.reserve(8);
        return this.view.setFloat64(at, value, true);
      }
      case 'float': {
        const at = this.reserve(4);
        return this.view.setFloat32(at, value, true);
      }
      case 'int':
      case 'uint':
        return this.u32(value);
      case 'short':
      case 'ushort':
        return this.u16(value);
      case 'byte':
      case 'ubyte':
        return this.u8(value);
      case 'long':
      case 'ulong': {
        const most = kind === 'long' ? LONG_MAX : ULONG_MAX;
        const whole = Math.trunc(Math.min(Math.max(value, -(2 ** 63)), most));
        this.u32(whole);
        return this.u32(Math.floor(whole / 2 ** 32));
      }
    }
  }
}

// Outgoing messages, one after another. A large value is passed on as it is, and not copied for each client.

/** The request's ID and subcommand. */
const PREFIX_BYTES = 5;

/** Adds the replies to operations. */
export class ReplyWriter extends Writer {
  /** Starts the reply to an operation's request, with its status. Gives what `end` needs. */
  beginReply(command: number, ioid: number, subcommand: number, failure?: string): number {
    const begun = this.begin(command);
    this.u32(ioid);
    this.u8(subcommand);
    this.status(failure);
    return begun;
  }

  reply(command: number, ioid: number, subcommand: number, failure?: string): void {
    this.end(this.beginReply(command, ioid, subcommand, failure));
  }

  valueReply(command: number, ioid: number, subcommand: number, encoded: Uint8Array): void {
    this.prefix(command, ioid, subcommand, 1 + encoded.length);
    this.u8(NULL);
    this.share(encoded);
  }

  update(ioid: number, encoded: Uint8Array, overrun: Buffer | undefined): void {
    this.prefix(CMD.MONITOR, ioid, 0, encoded.length + (overrun?.length ?? 1));
    this.share(encoded);
    if (overrun) this.raw(overrun);
    else this.u8(0);
  }

  private prefix(command: number, ioid: number, subcommand: number, rest: number): void {
    this.header(command, PREFIX_BYTES + rest);
    this.u32(ioid);
    this.u8(subcommand);
  }
}

// Data of a known type, to the wire.

export function writeDatum(out: Writer, field: Field, datum: Datum): void {
  switch (field.kind) {
    case 'string':
      return out.string(typeof datum === 'string' ? datum : '');
    case 'boolean':
      return out.u8(datum ? 1 : 0);
    case 'array':
      return writeArray(out, field.element, isList(datum) ? datum : []);
    case 'structure':
      for (const [name, member] of field.members) writeDatum(out, member, memberOf(datum, name));
      return;
    case 'union': {
      const members = [...field.members];
      const index = members.findIndex(([name]) => memberOf(datum, name) !== undefined);
      const chosen = members[index];
      if (!chosen) return out.u8(NULL);
      out.size(index);
      return writeDatum(out, chosen[1], memberOf(datum, chosen[0]));
    }
    case 'any':
      // The server only ever sends an empty `any`.
      return out.u8(NULL);
    default:
      return out.number(field.kind, typeof datum === 'number' ? datum : 0);
  }
}

function writeArray(out: Writer, element: Field, list: ArrayLike<Datum>): void {
  const { length } = list;
  out.size(length);
  if (element.kind === 'byte' || element.kind === 'ubyte') return out.raw(list as ArrayLike<number>);
  if (element.kind === 'double') return writeDoubles(out, list as ArrayLike<number>);
  for (let index = 0; index < length; index++) {
    if (element.kind === 'structure') out.u8(1);
    writeDatum(out, element, list[index]);
  }
}

/** The usual large array, in a loop of its own. */
function writeDoubles(out: Writer, list: ArrayLike<number>): void {
  const at = out.reserve(8 * list.length);
  const { view } = out;
  for (let index = 0; index < list.length; index++) view.setFloat64(at + 8 * index, list[index] ?? 0, true);
}
