// The numbers, text and data in one message, in the byte order that its header gives.
import { isUtf8 } from 'node:buffer';
import type { NumberKind } from '../../pv/structure.js';
import { LONG_SIZE, NULL, ProtocolError } from '../protocol.js';
import { type Compound, type Datum, type Field, type Fields, isNumberKind, NUMBER_BYTES } from './field.js';
import { MOST_DEPTH, type TypeCache } from './introspection.js';

export class Reader {
  offset = 0;
  end: number;
  littleEndian = true;
  /** Set if this message must not cause a write: only its start was kept, or some text was not UTF-8. */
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

// The data in one message, within a bound on the memory and time that it may take.

/** About the bytes that each takes once decoded. An empty structure takes none on the wire. */
const NUMBER_WEIGHT = 8;
const DATUM_WEIGHT = 64;

export class Decoder {
  /** The number of the next field, in a structure that is sent in part. */
  private bit = 0;

  constructor(
    private readonly input: Reader,
    private readonly types: TypeCache,
    private allowance: number,
  ) {}

  /** A type, and then data of that type. */
  typed(depth = 0): Datum {
    const field = this.input.flaw === 'oversize' ? undefined : this.types.read(this.input);
    return field && this.datum(field, depth);
  }

  /** A bit set, and then the fields that it marks. A structure in which nothing is marked is left out. */
  marked(type: Compound): Datum {
    if (this.input.flaw === 'oversize') return undefined;
    const bits = this.input.slice(this.input.size());
    this.bit = 0;
    return this.ifMarked(type, bits, false);
  }

  private ifMarked(field: Field, bits: Buffer, parentMarked: boolean): Datum {
    const bit = this.bit++;
    const marked = parentMarked || isSet(bits, bit, this.input.littleEndian);
    if (field.kind !== 'structure') return marked ? this.datum(field, 0) : undefined;
    const members = [...field.members]
      .map(([name, member]) => [name, this.ifMarked(member, bits, marked)] as const)
      .filter(([, datum]) => datum !== undefined);
    return marked || members.length > 0 ? Object.fromEntries(members) : undefined;
  }

  private datum(field: Field, depth: number): Datum {
    const { input } = this;
    if (depth > MOST_DEPTH) throw new ProtocolError(`data is nested more than ${MOST_DEPTH} deep`);
    this.spend(DATUM_WEIGHT);
    switch (field.kind) {
      case 'string':
        return input.string();
      case 'boolean':
        return input.u8() !== 0;
      case 'array':
        return this.array(field.element, depth + 1);
      case 'structure':
        return this.members([...field.members], depth + 1);
      case 'union': {
        const selector = input.selector();
        if (selector >= field.members.size) throw new ProtocolError(`a union has no member ${selector}`);
        this.spend(field.members.size * NUMBER_WEIGHT);
        return selector < 0 ? undefined : this.members([...field.members].splice(selector, 1), depth + 1);
      }
      case 'any':
        return this.typed(depth + 1);
      default:
        return input.number(field.kind);
    }
  }

  private members(members: readonly [string, Field][], depth: number): Fields {
    return Object.fromEntries(members.map(([name, member]) => [name, this.datum(member, depth)]));
  }

  private array(element: Field, depth: number): Datum {
    const { input } = this;
    const { kind } = element;
    const length = input.size(isNumberKind(kind) ? NUMBER_BYTES[kind] : 1);
    if (kind === 'byte') return new Int8Array(input.slice(length));
    if (kind === 'ubyte') return new Uint8Array(input.slice(length));
    this.spend(length * NUMBER_WEIGHT);
    if (isNumberKind(kind)) return Array.from({ length }, () => input.number(kind));
    const mayBeAbsent = kind !== 'string' && kind !== 'boolean';
    return Array.from({ length }, () =>
      mayBeAbsent && input.u8() === 0 ? undefined : this.datum(element, depth),
    );
  }

  private spend(weight: number): void {
    this.allowance -= weight;
    if (this.allowance < 0)
      throw new ProtocolError('a message has too many parts for the limit messageBytes');
  }
}

/** Whole groups of eight bytes are 64-bit words in the message's byte order; the rest are single bytes. */
function isSet(bits: Buffer, bit: number, littleEndian: boolean): boolean {
  const index = bit >> 3;
  const swapped = !littleEndian && (index | 7) < bits.length;
  return (((bits[swapped ? index ^ 7 : index] ?? 0) >> (bit & 7)) & 1) !== 0;
}
