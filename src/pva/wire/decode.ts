// The data in one message, within a bound on the memory and time that it may take.
import { ProtocolError } from '../protocol.js';
import { type Compound, type Datum, type Field, type Fields, isNumberKind, NUMBER_BYTES } from './field.js';
import { MOST_DEPTH, type TypeCache } from './introspection.js';
import type { Reader } from './reader.js';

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
