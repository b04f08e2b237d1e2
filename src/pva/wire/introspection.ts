// Descriptions of types on the wire, and the cache through which a client refers to earlier ones.
import { NULL, ProtocolError } from '../protocol.js';
import { arrayOf, type Field } from './field.js';
import type { Reader } from './reader.js';
import type { Writer } from './writer.js';

// prettier-ignore
const CODES = {
  boolean: 0x00,
  byte: 0x20, short: 0x21, int: 0x22, long: 0x23, ubyte: 0x24, ushort: 0x25, uint: 0x26, ulong: 0x27,
  float: 0x42, double: 0x43, string: 0x60, structure: 0x80, union: 0x81, any: 0x82,
} as const;
const KINDS = new Map(
  Object.entries(CODES).map(([kind, code]) => [code as number, kind as keyof typeof CODES]),
);
const ARRAY = 0x08;
const DEFINE = 0xfd;
const REFER = 0xfe;

export const MOST_DEPTH = 32;
/** A weight is about the memory that a type would take with every reference spelled out. */
const FIELD_WEIGHT = 64;
const MOST_TYPE_WEIGHT = 256 * 1024;
const MOST_CACHE_WEIGHT = 1024 * 1024;

export function writeType(out: Writer, field: Field): void {
  if (field.kind === 'array') {
    const { element } = field;
    if (element.kind === 'array') throw new Error('PV Access has no arrays of arrays');
    out.u8(CODES[element.kind] | ARRAY);
    if ('members' in element) writeType(out, element);
    return;
  }
  out.u8(CODES[field.kind]);
  if (!('members' in field)) return;
  out.string(field.id);
  out.size(field.members.size);
  for (const [name, member] of field.members) {
    out.string(name);
    writeType(out, member);
  }
}

/** One for each circuit. */
export class TypeCache {
  private readonly entries = new Map<number, { readonly field: Field; readonly weight: number }>();
  private cachedWeight = 0;
  /** The weight so far of the type that is being read. */
  private weight = 0;

  /** Undefined for "no type". A chain of references may make it deeper than MOST_DEPTH. */
  read(input: Reader): Field | undefined {
    this.weight = 0;
    const code = input.u8();
    return code === NULL ? undefined : this.field(input, code, 0);
  }

  private field(input: Reader, code: number, depth: number): Field {
    if (depth > MOST_DEPTH) throw new ProtocolError(`a type is nested more than ${MOST_DEPTH} deep`);
    if (code === DEFINE) return this.define(input, depth);
    if (code === REFER) return this.refer(input.u16());
    this.weigh(FIELD_WEIGHT);
    // Arrays of a fixed or bounded size are deprecated, and pvxs refuses them too.
    const kind = KINDS.get(code & ~ARRAY);
    if (!kind) throw new ProtocolError(`0x${code.toString(16)} is not a type`);
    if (kind !== 'structure' && kind !== 'union') return code & ARRAY ? arrayOf({ kind }) : { kind };
    if (code & ARRAY) {
      const element = this.field(input, input.u8(), depth + 1);
      if (element.kind !== kind) throw new ProtocolError(`an array of ${kind}s has other elements`);
      return arrayOf(element);
    }
    const id = this.name(input);
    const members = new Map<string, Field>();
    for (let count = input.size(2); count > 0; count--) {
      const name = this.name(input);
      if (members.has(name)) throw new ProtocolError('a type has two members of one name');
      members.set(name, this.field(input, input.u8(), depth + 1));
    }
    return { kind, id, members };
  }

  private define(input: Reader, depth: number): Field {
    const key = input.u16();
    const code = input.u8();
    if (code === DEFINE) throw new ProtocolError('a type is given two keys');
    const before = this.weight;
    const field = this.field(input, code, depth);
    const weight = this.weight - before;
    this.cachedWeight += weight - (this.entries.get(key)?.weight ?? 0);
    if (this.cachedWeight > MOST_CACHE_WEIGHT) throw new ProtocolError('the type cache is full');
    this.entries.set(key, { field, weight });
    return field;
  }

  private refer(key: number): Field {
    const entry = this.entries.get(key);
    if (!entry) throw new ProtocolError(`type ${key} is not in the cache`);
    this.weigh(entry.weight);
    return entry.field;
  }

  private name(input: Reader): string {
    const name = input.string();
    this.weigh(name.length);
    return name;
  }

  private weigh(weight: number): void {
    this.weight += weight;
    if (this.weight > MOST_TYPE_WEIGHT) throw new ProtocolError('a type is too large');
  }
}
