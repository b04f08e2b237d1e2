// Appends primitives and messages to a buffer that grows. A server chooses the byte order: little-endian.
import { SendBuffer } from '../../pv/server/send-buffer.js';
import type { NumberKind } from '../../pv/structure.js';
import { FLAG, HEADER_BYTES, LONG_SIZE, MAGIC, NULL, VERSION } from '../protocol.js';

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
