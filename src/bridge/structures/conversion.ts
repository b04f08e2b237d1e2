// A SECoP value as structured data, both ways: see "What is served" in docs/pv-access.md.
import { JSON_DEPTH } from '../../catalogue/layout.js';
import { member as accessTo } from '../../catalogue/member-access.js';
import type { Data, DataType, Members, NumberKind } from '../../pv/structure.js';
import type { DataType as SecopType } from '../../secop/datainfo.js';
import { type Json, parseJson } from '../../secop/json.js';
import { ValueError } from '../../secop/types/base.js';
import type { StructType, TupleType } from '../../secop/types/compound.js';
import type { MatrixType } from '../../secop/types/matrix.js';
import type { NumericType } from '../../secop/types/numeric.js';

export interface Conversion {
  readonly type: DataType;
  /** The value has been accepted by its SECoP type. */
  toData(value: Json): Data;
  /** Members that `data` lacks are taken from `newest`. The result is not yet checked. */
  toJson(data: Data, newest: Json | undefined): Json;
}

export interface Member {
  /** In the SECoP value. */
  readonly key: string | number;
  readonly conversion: Conversion;
}

const ELEMENT_KINDS: Readonly<Record<string, NumberKind>> = {
  ...{ i1: 'byte', u1: 'ubyte', i2: 'short', u2: 'ushort', i4: 'int', u4: 'uint' },
  ...{ i8: 'long', u8: 'ulong', f4: 'float', f8: 'double' },
};

export function conversionOf(type: SecopType): Conversion {
  switch (type.kind) {
    case 'double':
    case 'scaled':
    case 'int':
      return {
        type: { kind: numberKind(type) },
        toData: (value) => type.toPhysical(value as number),
        toJson: (data) => type.toTransport(numberOf(data)),
      };
    case 'bool':
    case 'string':
      return {
        type: { kind: type.kind === 'bool' ? 'boolean' : 'string' },
        toData: (value) => value as Data,
        toJson: (data) => data as Json,
      };
    case 'enum':
      return enumConversion(type.names);
    case 'blob':
      return {
        type: { kind: 'array', element: { kind: 'ubyte' } },
        toData: (value) => Buffer.from(value as string, 'base64'),
        toJson: (data) => Buffer.from(listOf(data).map(numberOf)).toString('base64'),
      };
    case 'array':
      return arrayOf(conversionOf(type.members));
    case 'tuple':
    case 'struct':
      return compoundConversion(type);
    case 'matrix':
      return matrixConversion(type);
    case 'unknown':
      return {
        type: { kind: 'string' },
        toData: (value) => JSON.stringify(value),
        toJson: (data) => parseJson(data as string, JSON_DEPTH),
      };
  }
}

export function numberKind({ kind, min, max }: NumericType): NumberKind {
  if (kind !== 'int') return 'double';
  return min >= -(2 ** 31) && max < 2 ** 31 ? 'int' : 'long';
}

export function elementKind({ elementtype }: MatrixType): NumberKind {
  return ELEMENT_KINDS[elementtype] ?? 'double';
}

export function arrayOf(member: Conversion): Conversion {
  const element = member.type.kind === 'array' ? wrapped(member) : member;
  return {
    type: { kind: 'array', element: element.type },
    toData: (value) => (value as Json[]).map((one) => element.toData(one)),
    // An array is written whole: a row need not be the one that had its place before.
    toJson: (data) => listOf(data).map((one) => element.toJson(one, undefined)),
  };
}

/** By field name: `_0` and `_1` for a tuple, and a struct's own names where they are identifiers. */
export function membersOf(type: StructType | TupleType): Map<string, Member> {
  const entries: [string | number, SecopType][] = [...type.members.entries()];
  const keys = new Set(entries.map(([key]) => key));
  const members = new Map<string, Member>();
  for (const [key, memberType] of entries) {
    let name = String(key)
      .replace(/\W/g, '_')
      .replace(/^(?=\d|$|__proto__$)/, '_');
    while (members.has(name) || (name !== key && keys.has(name))) name += '_';
    members.set(name, { key, conversion: conversionOf(memberType) });
  }
  return members;
}

/** The members that a put has marked. Throws for one that `known` lacks. */
export function marked(data: Data, known: { has(name: string): boolean }): Map<string, Data> {
  if (typeof data !== 'object' || Array.isArray(data) || data instanceof Uint8Array)
    throw new ValueError('a structure is needed');
  const given = new Map<string, Data>();
  for (const [name, member] of Object.entries(data as Members)) {
    if (!known.has(name)) throw new ValueError(`there is no member ${JSON.stringify(name)}`);
    if (member !== undefined) given.set(name, member);
  }
  return given;
}

export function listOf(data: Data): readonly Data[] {
  if (data instanceof Uint8Array) return [...data];
  if (!Array.isArray(data)) throw new ValueError('an array is needed');
  return data as readonly Data[];
}

function numberOf(data: Data): number {
  if (typeof data !== 'number') throw new ValueError('a number is needed');
  return data;
}

function enumConversion(names: ReadonlyMap<number, string>): Conversion {
  const codes = [...names.keys()];
  return {
    type: { kind: 'enum', labels: [...names.values()] },
    toData: (value) => codes.indexOf(value as number),
    toJson(data) {
      const code = codes[numberOf(data)];
      if (code === undefined)
        throw new ValueError(`${numberOf(data)} is not one of the ${codes.length} choices`);
      return code;
    },
  };
}

function wrapped(inner: Conversion): Conversion {
  const members = new Map([['value', inner.type]]);
  return {
    type: { kind: 'structure', members },
    toData: (value) => ({ value: inner.toData(value) }),
    toJson: (data) => inner.toJson(marked(data, members).get('value') ?? [], undefined),
  };
}

function compoundConversion(type: StructType | TupleType): Conversion {
  const members = membersOf(type);
  const list = [...members];
  return {
    type: { kind: 'structure', members: new Map(list.map(([name, one]) => [name, one.conversion.type])) },
    toData: (value) =>
      Object.fromEntries(
        list.flatMap(([name, { key, conversion }]) => {
          const part = accessTo(key).get(value);
          return part === undefined ? [] : [[name, conversion.toData(part)]];
        }),
      ),
    toJson(data, newest) {
      const given = marked(data, members);
      const parts = list.flatMap(([name, { key, conversion }]): [string | number, Json][] => {
        const [member, old] = [given.get(name), accessTo(key).get(newest)];
        const part = member === undefined ? old : conversion.toJson(member, old);
        if (part === undefined && type.kind === 'tuple') throw new ValueError(`member ${name}: no value`);
        return part === undefined ? [] : [[key, part]];
      });
      return type.kind === 'tuple' ? parts.map(([, part]) => part) : Object.fromEntries(parts);
    },
  };
}

function matrixConversion(type: MatrixType): Conversion {
  const members = new Map<string, DataType>([
    ['value', { kind: 'array', element: { kind: elementKind(type) } }],
    ['dimensions', { kind: 'array', element: { kind: 'int' } }],
  ]);
  return {
    type: { kind: 'structure', members },
    toData(value) {
      const matrix = type.accept(value);
      return { value: type.decode(matrix, Infinity), dimensions: matrix.len };
    },
    toJson(data, newest) {
      const given = marked(data, members);
      const [value, dimensions] = ['value', 'dimensions'].map((name) => {
        const list = given.get(name);
        return list === undefined ? undefined : listOf(list).map(numberOf);
      });
      if (!value) throw new ValueError('a matrix needs its elements');
      const present = newest === undefined ? [...type.maxlen] : type.accept(newest).len;
      const usual = type.maxlen.length === 1 ? [value.length] : present;
      return type.encode(value, dimensions?.length ? dimensions : usual);
    },
  };
}
