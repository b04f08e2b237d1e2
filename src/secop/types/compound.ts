import type { DataType } from '../datainfo.js';
import { type Json, type JsonObject, excerpt, isObject, memberOf } from '../json.js';
import { BaseType, ExactType, ValueError, checkLength, lengthOf, wrongType } from './base.js';

type Parse = (datainfo: Json | undefined) => DataType;
type Step = 'accept' | 'check';

function inMember(key: string | number, type: DataType, step: Step, value: Json | undefined): Json {
  try {
    if (value === undefined) throw new ValueError('no value');
    return type[step](value);
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`member ${key}: ${error.message}`) : error;
  }
}

function listOf(value: Json): Json[] {
  if (!Array.isArray(value)) throw wrongType(value, 'a list');
  return value;
}

export class ArrayType extends BaseType {
  readonly kind = 'array';
  readonly members: DataType;
  readonly maxlen: number | undefined;
  private readonly minlen: number;

  constructor(datainfo: JsonObject, parse: Parse) {
    super();
    this.members = parse(datainfo.members);
    this.minlen = lengthOf(datainfo.minlen) ?? 0;
    this.maxlen = lengthOf(datainfo.maxlen);
  }

  accept(value: Json): Json[] {
    return listOf(value).map((element, index) => inMember(index, this.members, 'accept', element));
  }

  override check(value: Json): Json[] {
    checkLength(listOf(value).length, this.minlen, this.maxlen, 'elements');
    return listOf(value).map((element, index) => inMember(index, this.members, 'check', element));
  }

  near(a: Json, b: Json, tolerance: number): boolean {
    if (!Array.isArray(a) || !Array.isArray(b) || a.length !== b.length) return false;
    return a.every((element, index) => this.members.near(element, b[index] ?? null, tolerance));
  }
}

export class TupleType extends BaseType {
  readonly kind = 'tuple';
  readonly members: readonly DataType[];

  constructor({ members }: JsonObject, parse: Parse) {
    super();
    if (!Array.isArray(members)) throw new Error('a tuple needs a list of members');
    this.members = members.map(parse);
  }

  accept(value: Json): Json[] {
    return this.each('accept', value);
  }

  override check(value: Json): Json[] {
    return this.each('check', value);
  }

  near(a: Json, b: Json, tolerance: number): boolean {
    if (!Array.isArray(a) || !Array.isArray(b)) return false;
    return this.members.every((type, index) => type.near(a[index] ?? null, b[index] ?? null, tolerance));
  }

  private each(step: Step, value: Json): Json[] {
    const list = listOf(value);
    checkLength(list.length, this.members.length, this.members.length, 'members');
    return this.members.map((type, index) => inMember(index, type, step, list[index]));
  }
}

export class StructType extends BaseType {
  readonly kind = 'struct';
  readonly members: ReadonlyMap<string, DataType>;
  private readonly optional: ReadonlySet<Json>;

  constructor({ members, optional }: JsonObject, parse: Parse, allOptional: boolean) {
    super();
    if (!isObject(members)) throw new Error('a struct needs named members');
    this.members = new Map(Object.entries(members).map(([name, datainfo]) => [name, parse(datainfo)]));
    this.optional = new Set(Array.isArray(optional) ? optional : allOptional ? this.members.keys() : []);
  }

  accept(value: Json): JsonObject {
    return this.each('accept', value);
  }

  override check(value: Json): JsonObject {
    const unknown = Object.keys(isObject(value) ? value : {}).find((name) => !this.members.has(name));
    if (unknown !== undefined) throw new ValueError(`there is no member ${excerpt(unknown)}`);
    return this.each('check', value);
  }

  /** A member that one side leaves out, as a partial write does, counts as the same. */
  near(a: Json, b: Json, tolerance: number): boolean {
    if (!isObject(a) || !isObject(b)) return false;
    return [...this.members].every(([name, type]) => {
      const [x, y] = [memberOf(a, name), memberOf(b, name)];
      return x === undefined || y === undefined || type.near(x, y, tolerance);
    });
  }

  private each(step: Step, value: Json): JsonObject {
    if (!isObject(value)) throw wrongType(value, 'an object');
    return Object.fromEntries(
      [...this.members]
        .filter(([name]) => Object.hasOwn(value, name) || !this.optional.has(name))
        .map(([name, type]) => [name, inMember(name, type, step, memberOf(value, name))]),
    );
  }
}

/** A type from a later version of SECoP: its values pass through, for the node to judge. */
export class UnknownType extends ExactType {
  readonly kind = 'unknown';

  accept(value: Json): Json {
    if (value === null) throw wrongType(value, 'a value');
    return value;
  }
}
