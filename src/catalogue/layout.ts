// How one SECoP value is spread over PVs: see "Types" in docs/pvs.md.
import type { Value } from '../pv/pv.js';
import type { DataType } from '../secop/datainfo.js';
import { type Json, isObject, parseJson } from '../secop/json.js';
import { STATUS_GROUPS, statusGroup } from '../secop/status.js';
import { ValueError } from '../secop/types/base.js';
import { type MatrixType, elementCount } from '../secop/types/matrix.js';
import { type Codec, DEFAULT_TEXT_BYTES, type Properties, type Style } from './codecs.js';
import { choiceCodec, codeCodec, codecFor, plainProperties, textCodec } from './codecs.js';
import { WHOLE, type MemberAccess, column, compose, member } from './member-access.js';

export interface Leaf {
  /** The parts of its name after the accessible's. */
  readonly path: readonly string[];
  /** The member that it shows, in the node's own words. An enum and its code show the same. */
  readonly member: readonly string[];
  readonly form: 'scalar' | 'bool' | 'array' | 'blob' | 'json';
  readonly properties: Properties;
  readonly capacity: number;
  /** Of the part that it shows; for an array or a column, of one element. */
  readonly datatype: DataType | undefined;
  /** It shows one element of each row of an array. */
  readonly inRows: boolean;
  readonly access: MemberAccess;
  /** A write to it gives the whole value, so no other member needs to be known. */
  readonly whole: boolean;
  /** Undefined if the value lacks this part. The result may be longer than `capacity`. */
  read(whole: Json): Value | undefined;
  /** The whole value with this part replaced. Throws a ValueError if the part is not allowed. */
  readonly write: ((value: Value, whole: Json | undefined) => Json) | undefined;
}

// For an array or blob whose description leaves out the maximum.
const DEFAULT_LENGTH = 2000;
export const JSON_DEPTH = 64;

/** Where a part lies. With `rows`, it is a column: one element in each of up to that many rows. */
interface Place {
  readonly path: readonly string[];
  readonly member: readonly string[];
  readonly access: MemberAccess;
  readonly rows?: number | undefined;
}

export function leavesOf(type: DataType, style: Style): Leaf[] {
  return leavesAt(type, { path: [], member: [], access: WHOLE }, style);
}

/** The value is `[code, text]` here, whatever form the node uses. */
export function statusLeaves(style: Style): Leaf[] {
  const groups = choiceCodec(new Map(STATUS_GROUPS.map((name, index) => [name, index])), [], style);
  const byHundreds = {
    ...groups,
    toCa: (code: Json) => groups.toCa(STATUS_GROUPS.indexOf(statusGroup(Number(code)))),
  };
  return [
    codecLeaf(byHundreds, undefined, { path: [], member: [], access: member(0) }),
    codecLeaf(codeCodec([]), undefined, { path: ['code'], member: ['code'], access: member(0) }),
    codecLeaf(textCodec(undefined, style), undefined, {
      path: ['text'],
      member: ['text'],
      access: member(1),
    }),
  ];
}

function leavesAt(type: DataType, place: Place, style: Style): Leaf[] {
  if (type.kind !== 'array') style.count();
  const codec = codecFor(type, place.path, style);
  if (codec) {
    const leaves = [codecLeaf(codec, type, place)];
    const codePlace = { ...place, path: [...place.path, 'code'] };
    return type.kind === 'enum'
      ? [...leaves, codecLeaf(codeCodec(type.names.keys()), type, codePlace)]
      : leaves;
  }
  if (type.kind === 'tuple' || type.kind === 'struct') {
    const members: [string | number, DataType][] = [...type.members.entries()];
    const inner = members.flatMap(([key, memberType]) => {
      const access = compose(place.access, place.rows === undefined ? member(key) : column(member(key)));
      const path = [...place.path, String(key).replace(/[^A-Za-z0-9_+-]/g, '_') || '_'];
      return leavesAt(
        memberType,
        { path, member: [...place.member, String(key)], access, rows: place.rows },
        style,
      );
    });
    return [jsonLeaf(type, place, style), ...inner];
  }
  if (place.rows !== undefined) return [jsonLeaf(type, place, style)];
  if (type.kind === 'array')
    return leavesAt(type.members, { ...place, rows: bounded(type.maxlen, style) }, style);
  if (type.kind === 'blob') return [blobLeaf(type, bounded(type.maxbytes, style), place)];
  return type.kind === 'matrix' ? matrixLeaves(type, place, style) : [jsonLeaf(type, place, style)];
}

function bounded(length: number | undefined, style: Style): number {
  return Math.max(1, Math.min(length ?? DEFAULT_LENGTH, style.mostElements));
}

function listOf(value: Value): (number | string)[] {
  return typeof value === 'object' ? [...value] : [value];
}

function bytesOf(value: Value): Buffer {
  return Buffer.from(listOf(value).map(Number));
}

type Conversion = Pick<Leaf, 'form' | 'properties' | 'capacity' | 'datatype'> & {
  readonly toCa: (part: Json) => Value;
  readonly fromCa?: ((value: Value, part: Json | undefined) => Json) | undefined;
};

function leaf(place: Place, conversion: Conversion): Leaf {
  const { path, access, rows } = place;
  const { form, properties, capacity, datatype, toCa, fromCa } = conversion;
  return {
    path,
    member: place.member,
    form,
    properties,
    capacity,
    datatype,
    inRows: rows !== undefined,
    access,
    whole: access === WHOLE,
    read:
      access === WHOLE
        ? toCa
        : (whole) => {
            const part = access.get(whole);
            return part === undefined ? undefined : toCa(part);
          },
    write: fromCa && ((value, whole) => access.set(whole, fromCa(value, access.get(whole)))),
  };
}

/** Without a `type` to check against, it cannot be written. */
function codecLeaf(codec: Codec, type: DataType | undefined, place: Place): Leaf {
  const { rows } = place;
  const elements = (value: Value): Json[] =>
    listOf(value).map((one) => type?.check(codec.fromCa(one)) ?? null);
  return leaf(place, {
    form: rows !== undefined ? 'array' : type?.kind === 'bool' ? 'bool' : 'scalar',
    properties: codec,
    datatype: type,
    capacity: rows ?? 1,
    toCa: rows === undefined ? codec.toCa : (part) => (part as Json[]).map((one) => codec.toCa(one)) as Value,
    fromCa: type && ((value) => (rows === undefined ? (elements(value)[0] ?? null) : elements(value))),
  });
}

function blobLeaf(type: DataType, capacity: number, place: Place): Leaf {
  return leaf(place, {
    form: 'blob',
    datatype: type,
    properties: plainProperties('CHAR'),
    capacity,
    toCa: (part) => Buffer.from(part as string, 'base64'),
    fromCa: (value) => type.check(bytesOf(value).toString('base64')),
  });
}

function jsonLeaf(type: DataType, place: Place, style: Style): Leaf {
  const { rows } = place;
  return leaf(place, {
    form: 'json',
    datatype: type,
    properties: plainProperties('CHAR'),
    capacity: Math.min(Math.max(256, (jsonBytes(type) + 2) * (rows ?? 1) + 3), style.mostElements),
    toCa: (part) => Buffer.from(JSON.stringify(part)),
    fromCa(value) {
      const bytes = bytesOf(value);
      const end = bytes.indexOf(0);
      let part: Json;
      try {
        const text = new TextDecoder('utf-8', { fatal: true }).decode(
          end === -1 ? bytes : bytes.subarray(0, end),
        );
        part = parseJson(text, JSON_DEPTH);
      } catch (error) {
        throw new ValueError(`not JSON: ${(error as Error).message}`);
      }
      if (rows === undefined) return type.check(part);
      if (!Array.isArray(part)) throw new ValueError('the JSON must be a list');
      return part.map((row) => type.check(row));
    },
  });
}

/** Room for the JSON of any value of the type, with spaces as people write them. */
function jsonBytes(type: DataType): number {
  const sum = (sizes: number[]): number => sizes.reduce((total, size) => total + size + 2, 2);
  switch (type.kind) {
    case 'string':
      return type.maxchars === undefined ? DEFAULT_LENGTH : 6 * type.maxchars + 2;
    case 'blob':
      return 2 * (type.maxbytes ?? DEFAULT_LENGTH) + 6;
    case 'array':
      return (jsonBytes(type.members) + 2) * (type.maxlen ?? DEFAULT_LENGTH) + 2;
    case 'tuple':
      return sum(type.members.map(jsonBytes));
    case 'struct':
      return sum([...type.members].map(([name, one]) => 6 * name.length + 4 + jsonBytes(one)));
    case 'matrix':
      return 11 * elementCount(type.maxlen) + 256;
    case 'unknown':
      return DEFAULT_TEXT_BYTES;
    default:
      return 26;
  }
}

function matrixLeaves(type: MatrixType, place: Place, style: Style): Leaf[] {
  const capacity = bounded(elementCount(type.maxlen), style);
  const fitsLong = /^(i[124]|u[12])$/.test(type.elementtype);
  const flat = leaf(place, {
    form: 'array',
    datatype: type,
    properties: {
      ...plainProperties(fitsLong ? 'LONG' : 'DOUBLE'),
      precision: type.elementtype.startsWith('f') ? 6 : 0,
      significantDigits: type.elementtype.startsWith('f') ? 6 : undefined,
    },
    capacity,
    // One more than fits, so that a matrix that is too large is seen to be.
    toCa: (part) => type.decode(type.accept(part), capacity + 1),
    fromCa(value, part) {
      const elements = listOf(value).map(Number);
      const present = isObject(part) ? (part.len as number[]) : [...type.maxlen];
      return type.check(type.encode(elements, type.maxlen.length === 1 ? [elements.length] : present));
    },
  });
  const shape = leaf(
    { path: [...place.path, 'SHAPE'], member: place.member, access: compose(place.access, member('len')) },
    {
      form: 'array',
      datatype: undefined,
      properties: plainProperties('LONG'),
      capacity: type.maxlen.length,
      toCa: (len) => len as number[],
    },
  );
  return [flat, shape];
}
