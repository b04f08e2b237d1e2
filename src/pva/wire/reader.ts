// Takes the primitives of one message, in the byte order that its header gives.
import { isUtf8 } from 'node:buffer';
import type { NumberKind } from '../../pv/structure.js';
import { LONG_SIZE, NULL, ProtocolError } from '../protocol.js';

export class Reader {
  offset = 0;
  end: number;
  littleEndian = true;
  /** Why a write must not be made of this message: only its start was kept, or some text was not UTF-8. */
  flaw: 'oversize' | 'garbled' | undefined;
  readonly view: DataView;

  constructor(readonly bytes: Buffer) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.end = bytes.length;
  }

  get remaining(): number {
    return this.end - this.offset;
  }

  /** Passes over `count` bytes, and gives the offset of the first. */
  take(count: number): number {
    const { offset } = this;
    if (count > this.end - offset) throw new ProtocolError('a message is shorter than its contents');
    this.offset = offset + count;
    return offset;
  }

  u8(): number {
    return this.view.getUint8(this.take(1));
  }

  u16(): number {
    return this.view.getUint16(this.take(2), this.littleEndian);
  }

  u32(): number {
    return this.view.getUint32(this.take(4), this.littleEndian);
  }

  /** -1 for none. */
  selector(): number {
    const first = this.u8();
    return first === NULL ? -1 : first === LONG_SIZE ? this.u32() : first;
  }

  /** The number of things that follow, which is never believed beyond the bytes that have come. */
  size(bytesEach = 1): number {
    // Java clients send "none" for an empty string.
    const size = Math.max(0, this.selector());
    if (size * bytesEach > this.remaining) throw new ProtocolError(`a size of ${size} exceeds its message`);
    return size;
  }

  /** Not a copy. */
  slice(count: number): Buffer {
    return this.bytes.subarray(this.take(count), this.offset);
  }

  string(): string {
    const size = this.size();
    if (size === 0) return '';
    const start = this.take(size);
    const text = this.bytes.toString('utf8', start, this.offset);
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.offset))) this.flaw ??= 'garbled';
    return text;
  }

  /** A 64-bit integer beyond 2^53 comes out rounded, and then is not a safe integer. */
  number(kind: NumberKind): number {
    const { view, littleEndian } = this;
    switch (kind) {
      case 'double':
        return view.getFloat64(this.take(8), littleEndian);
      case 'float':
        return view.getFloat32(this.take(4), littleEndian);
      case 'byte':
        return view.getInt8(this.take(1));
      case 'short':
        return view.getInt16(this.take(2), littleEndian);
      case 'int':
        return view.getInt32(this.take(4), littleEndian);
      case 'long':
        return Number(view.getBigInt64(this.take(8), littleEndian));
      case 'ubyte':
        return this.u8();
      case 'ushort':
        return this.u16();
      case 'uint':
        return this.u32();
      case 'ulong':
        return Number(view.getBigUint64(this.take(8), littleEndian));
    }
  }
}
