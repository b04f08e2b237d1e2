// How each SECoP type is served: spread over PVs ("Types" in docs/pvs.md), and whole, as structured
// data ("What is served" in docs/pv-access.md). `layoutOf` is the only walk over a type.
import type { Override } from '../config/fields.js';
import { suggestion } from '../config/matching.js';
import type { Value } from '../pv/pv.js';
import type { Data, PvDataType, Members, NumberKind } from '../pv/structure.js';
import type { DataType } from '../secop/datainfo.js';
import { type Json, excerpt, isObject, parseJson } from '../secop/json.js';
import { STATUS_GROUPS, statusGroup } from '../secop/status.js';
import { ValueError } from '../secop/types/base.js';
import type { EnumType, NumericType, BlobType, StringType } from '../secop/types/scalar.js';
import type { ArrayType, StructType, TupleType } from '../secop/types/compound.js';
import { type MatrixType, elementCount } from '../secop/types/matrix.js';
import {
  type Leaf,
  type Place,
  type Properties,
  WHOLE,
  column,
  compose,
  leafAt,
  member,
  propertiesOf,
} from './leaf.js';
import { expandUnit, toAscii, uniqueLabels } from './units-and-labels.js';

/** What the mapping file and the module add to a data type. */
export interface Style {
  readonly mainUnit: string;
  readonly ascii: boolean;
  readonly mostElements: number;
  /** Called for each part of a type before it is laid out. Throws if there are too many. */
  count(): void;
  overrideAt(path: readonly string[]): Override;
  complain(path: readonly string[], text: string): void;
}

/** A SECoP value as structured data, and back. */
export interface Conversion {
  readonly type: PvDataType;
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

interface TypeLayout {
  /** Room for the JSON of any value of the type, with spaces as people write them. */
  readonly jsonBytes: number;
  leaves(place: Place, style: Style): Leaf[];
  /** Made only when a client opens the value as a structure. */
  conversion(): Conversion;
}

/** One SECoP scalar as the value of a PV, and back. */
interface Scalar {
  readonly properties: Properties;
  readonly toValue: (json: Json) => number | string;
  readonly toJson: (value: number | string) => Json;
}

export const MOST_STATES = 16;
/** For text with no `maxchars`. Old clients take no array above 16,384 bytes. */
export const DEFAULT_TEXT_BYTES = 16_000;
/** For an array or blob whose description leaves out the maximum. */
const DEFAULT_LENGTH = 2000;
const JSON_DEPTH = 64;
const SCALAR_JSON_BYTES = 26;
const LONG_MAX = 2 ** 31 - 1;
const TOP: Place = { path: [], member: [], access: WHOLE };

export function leavesOf(type: DataType, style: Style): Leaf[] {
  return leavesAt(layoutOf(type), TOP, style);
}

export function conversionOf(type: DataType): Conversion {
  return layoutOf(type).conversion();
}

/** A module's status is `[code, text]` here, whatever form the node uses. */
export function statusLeaves(style: Style): Leaf[] {
  const groups = choiceScalar(new Map(STATUS_GROUPS.map((name, index) => [name, index])), [], style);
  const toValue = (code: Json): number | string =>
    groups.toValue(STATUS_GROUPS.indexOf(statusGroup(Number(code))));
  const at = (path: string[], index: number): Place => ({ path, member: path, access: member(index) });
  return [
    scalarLeaf({ ...groups, toValue }, undefined, at([], 0)),
    scalarLeaf(codeScalar([]), undefined, at(['code'], 0)),
    scalarLeaf(textScalar(undefined, style), undefined, at(['text'], 1)),
  ];
}

function layoutOf(type: DataType): TypeLayout {
  switch (type.kind) {
    case 'double':
    case 'scaled':
    case 'int':
      return numberLayout(type);
    case 'bool':
      return boolLayout(type);
    case 'enum':
      return enumLayout(type);
    case 'string':
      return stringLayout(type);
    case 'blob':
      return blobLayout(type);
    case 'array':
      return arrayLayout(type);
    case 'tuple':
    case 'struct':
      return compoundLayout(type);
    case 'matrix':
      return matrixLayout(type);
    case 'unknown':
      return unknownLayout(type);
  }
}

function leavesAt(layout: TypeLayout, place: Place, style: Style): Leaf[] {
  style.count();
  return layout.leaves(place, style);
}

// Numbers

function numberLayout(type: NumericType): TypeLayout {
  return {
    jsonBytes: SCALAR_JSON_BYTES,
    leaves: (place, style) => [
      scalarLeaf(numberScalar(type, style.overrideAt(place.path), style), type, place),
    ],
    conversion: () => ({
      type: { kind: numberKind(type) },
      toData: (value) => type.toPhysical(value as number),
      toJson: (data) => type.toTransport(numberOf(data)),
    }),
  };
}

export function numberKind({ kind, min, max }: NumericType): NumberKind {
  if (kind !== 'int') return 'double';
  return min >= -(2 ** 31) && max < 2 ** 31 ? 'int' : 'long';
}

function numberScalar(type: NumericType, { EGU, PREC }: Override, style: Style): Scalar {
  const isLong = numberKind(type) === 'int';
  const unit = expandUnit(type.unit, style.mainUnit);
  return {
    properties: propertiesOf(isLong ? 'LONG' : 'DOUBLE', {
      units: EGU ?? (style.ascii ? toAscii(unit) : unit),
      precision: PREC ?? precisionOf(type),
      significantDigits: PREC === undefined ? significantDigitsOf(type) : undefined,
      low: type.min,
      high: type.max,
    }),
    toValue(json) {
      const physical = type.toPhysical(json as number);
      if (isLong && physical !== (physical | 0)) throw new ValueError(`${physical} does not fit a LONG`);
      return physical;
    },
    toJson: (value) => type.toTransport(Number(value)),
  };
}

function precisionOf({ kind, fmtstr, absoluteResolution }: NumericType): number {
  if (kind === 'int') return 0;
  const digits = /%\d*\.(\d+)[efg]/i.exec(fmtstr ?? '')?.[1];
  if (digits !== undefined) return Math.min(17, Number(digits));
  // With neither, SECoP's default format is %.6g.
  if (absoluteResolution <= 0) return 6;
  return Math.min(17, Math.max(0, -Math.floor(Math.log10(absoluteResolution) + 1e-9)));
}

function significantDigitsOf({ kind, fmtstr, absoluteResolution }: NumericType): number | undefined {
  if (kind === 'int') return undefined;
  const [, digits = '6', style] = /%\d*(?:\.(\d+))?([efg])/.exec(fmtstr?.toLowerCase() ?? '') ?? [];
  if (style === undefined) return absoluteResolution <= 0 ? 6 : undefined;
  return style === 'f' ? undefined : Math.min(17, Math.max(1, Number(digits) + Number(style === 'e')));
}

// Bools and enums

const BOOL_MEMBERS = new Map([
  ['false', 0],
  ['true', 1],
]);

function boolLayout(type: DataType): TypeLayout {
  return {
    jsonBytes: SCALAR_JSON_BYTES,
    leaves(place, style) {
      const { properties, toValue, toJson } = choiceScalar(BOOL_MEMBERS, place.path, style);
      const scalar: Scalar = {
        properties,
        toValue: (json) => toValue(Number(json)),
        toJson: (value) => toJson(value) === 1,
      };
      return [scalarLeaf(scalar, type, place)];
    },
    conversion: () => unchanged('boolean'),
  };
}

function enumLayout(type: EnumType): TypeLayout {
  const codes = [...type.names.keys()];
  return {
    jsonBytes: SCALAR_JSON_BYTES,
    leaves(place, style) {
      const members = new Map([...type.names].map(([code, name]) => [name, code]));
      return [
        scalarLeaf(choiceScalar(members, place.path, style), type, place),
        scalarLeaf(codeScalar(codes), type, { ...place, path: [...place.path, 'code'] }),
      ];
    },
    conversion: () => ({
      type: { kind: 'enum', labels: [...type.names.values()] },
      toData: (value) => codes.indexOf(value as number),
      toJson(data) {
        const code = codes[numberOf(data)];
        if (code === undefined)
          throw new ValueError(`${numberOf(data)} is not one of the ${codes.length} choices`);
        return code;
      },
    }),
  };
}

/** `members` gives each name's code, in the default order. */
export function choiceScalar(
  members: ReadonlyMap<string, number>,
  path: readonly string[],
  style: Style,
): Scalar {
  const wanted = new Map((style.overrideAt(path).labels ?? []).map(({ name, label }) => [name, label]));
  for (const name of wanted.keys()) {
    if (!members.has(name))
      style.complain(path, `has no member "${name}"${suggestion(name, members.keys())}`);
  }
  const names = [...new Set([...wanted.keys(), ...members.keys()])].filter((name) => members.has(name));
  const codes = names.map((name) => members.get(name) ?? 0);
  const asText = names.length > MOST_STATES;
  const labels = uniqueLabels(
    names.map((name, index) => {
      return { label: wanted.get(name) ?? (style.ascii ? toAscii(name) : name), code: codes[index] ?? 0 };
    }),
    asText ? 39 : 25,
  );
  const indices = new Map(codes.map((code, index) => [code, index]));
  return {
    properties: propertiesOf(asText ? 'STRING' : 'ENUM', { labels, codes }),
    toValue(json) {
      const index = indices.get(json as number) ?? 0;
      return asText ? (labels[index] ?? '') : index;
    },
    toJson(value) {
      const code =
        typeof value === 'number' ? codes[value] : (codes[labels.indexOf(value)] ?? members.get(value));
      if (code === undefined) throw new ValueError(`${excerpt(value)} is not a member of the enum`);
      return code;
    },
  };
}

function codeScalar(codes: readonly number[]): Scalar {
  const fits = codes.every((code) => Math.abs(code) <= LONG_MAX);
  return { properties: propertiesOf(fits ? 'LONG' : 'DOUBLE'), toValue: Number, toJson: Number };
}

// Text and blobs

function stringLayout(type: StringType): TypeLayout {
  const { maxchars, isUTF8 } = type;
  const mostBytes = maxchars === undefined ? undefined : maxchars * (isUTF8 ? 4 : 1);
  return {
    jsonBytes: maxchars === undefined ? DEFAULT_LENGTH : 6 * maxchars + 2,
    leaves: (place, style) => [scalarLeaf(textScalar(mostBytes, style), type, place)],
    conversion: () => unchanged('string'),
  };
}

function textScalar(mostBytes: number | undefined, style: Style): Scalar {
  const longStringCapacity = Math.max(
    41,
    Math.min((mostBytes ?? DEFAULT_TEXT_BYTES) + 1, style.mostElements),
  );
  return {
    properties: propertiesOf('STRING', { longStringCapacity }),
    toValue: (json) => json as string,
    toJson: (value) => value,
  };
}

function blobLayout(type: BlobType): TypeLayout {
  const jsonBytes = 2 * (type.maxbytes ?? DEFAULT_LENGTH) + 6;
  const decode = (json: Json): Buffer => Buffer.from(json as string, 'base64');
  return {
    jsonBytes,
    leaves(place, style) {
      if (place.rows !== undefined) return [jsonLeaf(type, jsonBytes, place, style)];
      const blob = leafAt(place, {
        form: 'blob',
        datatype: type,
        properties: propertiesOf('CHAR'),
        capacity: bounded(type.maxbytes, style),
        toValue: decode,
        toPart: (value) => type.check(bytesOf(value).toString('base64')),
      });
      return [blob];
    },
    conversion: () => ({
      type: { kind: 'array', element: { kind: 'ubyte' } },
      toData: decode,
      toJson: (data) => Buffer.from(listOf(data).map(numberOf)).toString('base64'),
    }),
  };
}

// Arrays. A PV has one dimension, so an array, blob or matrix within an array is served as JSON.

function arrayLayout(type: ArrayType): TypeLayout {
  const element = layoutOf(type.members);
  const jsonBytes = (element.jsonBytes + 2) * (type.maxlen ?? DEFAULT_LENGTH) + 2;
  return {
    jsonBytes,
    leaves: (place, style) =>
      place.rows === undefined
        ? element.leaves({ ...place, rows: bounded(type.maxlen, style) }, style)
        : [jsonLeaf(type, jsonBytes, place, style)],
    conversion: () => arrayOf(element.conversion()),
  };
}

export function arrayOf(inner: Conversion): Conversion {
  const element = inner.type.kind === 'array' ? wrapped(inner) : inner;
  return {
    type: { kind: 'array', element: element.type },
    toData: (value) => (value as Json[]).map((one) => element.toData(one)),
    // An array is written whole: a row need not be the one that had its place before.
    toJson: (data) => listOf(data).map((one) => element.toJson(one, undefined)),
  };
}

/** PV Access has no array of arrays, so the inner one goes into a structure. */
function wrapped(inner: Conversion): Conversion {
  const members = new Map([['value', inner.type]]);
  return {
    type: { kind: 'structure', members },
    toData: (value) => ({ value: inner.toData(value) }),
    toJson: (data) => inner.toJson(marked(data, members).get('value') ?? [], undefined),
  };
}

// Structs and tuples

function compoundLayout(type: StructType | TupleType): TypeLayout {
  const entries: [string | number, DataType][] = [...type.members.entries()];
  const members = entries.map(([key, memberType]) => ({ key, layout: layoutOf(memberType) }));
  const keyBytes = (key: string | number): number => (typeof key === 'string' ? 6 * key.length + 4 : 0);
  const jsonBytes = members.reduce((sum, { key, layout }) => sum + keyBytes(key) + layout.jsonBytes + 2, 2);
  return {
    jsonBytes,
    leaves(place, style) {
      const { rows } = place;
      const inner = members.flatMap(({ key, layout }) => {
        const access = compose(place.access, rows === undefined ? member(key) : column(member(key)));
        const path = [...place.path, String(key).replace(/[^A-Za-z0-9_+-]/g, '_') || '_'];
        return leavesAt(layout, { path, member: [...place.member, String(key)], access, rows }, style);
      });
      return [jsonLeaf(type, jsonBytes, place, style), ...inner];
    },
    conversion: () => compoundConversion(type),
  };
}

/** By field name: `_0` and `_1` for a tuple, and a struct's own names where they are identifiers. */
export function membersOf(type: StructType | TupleType): Map<string, Member> {
  const entries: [string | number, DataType][] = [...type.members.entries()];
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

function compoundConversion(type: StructType | TupleType): Conversion {
  const members = membersOf(type);
  const list = [...members];
  return {
    type: { kind: 'structure', members: new Map(list.map(([name, one]) => [name, one.conversion.type])) },
    toData: (value) =>
      Object.fromEntries(
        list.flatMap(([name, { key, conversion }]) => {
          const part = member(key).get(value);
          return part === undefined ? [] : [[name, conversion.toData(part)]];
        }),
      ),
    toJson(data, newest) {
      const given = marked(data, members);
      const parts = list.flatMap(([name, { key, conversion }]): [string | number, Json][] => {
        const written = given.get(name);
        const old = member(key).get(newest);
        const part = written === undefined ? old : conversion.toJson(written, old);
        if (part === undefined && type.kind === 'tuple') throw new ValueError(`member ${name}: no value`);
        return part === undefined ? [] : [[key, part]];
      });
      return type.kind === 'tuple' ? parts.map(([, part]) => part) : Object.fromEntries(parts);
    },
  };
}

// Matrices

const ELEMENT_KINDS: Readonly<Record<string, NumberKind>> = {
  ...{ i1: 'byte', u1: 'ubyte', i2: 'short', u2: 'ushort', i4: 'int', u4: 'uint' },
  ...{ i8: 'long', u8: 'ulong', f4: 'float', f8: 'double' },
};

export function elementKind({ elementtype }: MatrixType): NumberKind {
  return ELEMENT_KINDS[elementtype] ?? 'double';
}

function matrixLayout(type: MatrixType): TypeLayout {
  const jsonBytes = 11 * elementCount(type.maxlen) + 256;
  return {
    jsonBytes,
    leaves: (place, style) =>
      place.rows === undefined ? matrixLeaves(type, place, style) : [jsonLeaf(type, jsonBytes, place, style)],
    conversion: () => matrixConversion(type),
  };
}

function matrixLeaves(type: MatrixType, place: Place, style: Style): Leaf[] {
  const capacity = bounded(elementCount(type.maxlen), style);
  const fitsLong = /^(i[124]|u[12])$/.test(type.elementtype);
  const flat = leafAt(place, {
    form: 'array',
    datatype: type,
    properties: propertiesOf(fitsLong ? 'LONG' : 'DOUBLE', {
      precision: type.elementtype.startsWith('f') ? 6 : 0,
      significantDigits: type.elementtype.startsWith('f') ? 6 : undefined,
    }),
    capacity,
    // One more than fits, so that a matrix that is too large is seen to be.
    toValue: (part) => type.decode(type.accept(part), capacity + 1),
    toPart(value, part) {
      const elements = elementsOf(value).map(Number);
      const present = isObject(part) ? (part.len as number[]) : [...type.maxlen];
      return type.check(type.encode(elements, type.maxlen.length === 1 ? [elements.length] : present));
    },
  });
  const shape = leafAt(
    { path: [...place.path, 'SHAPE'], member: place.member, access: compose(place.access, member('len')) },
    {
      form: 'array',
      datatype: undefined,
      properties: propertiesOf('LONG'),
      capacity: type.maxlen.length,
      toValue: (len) => len as number[],
    },
  );
  return [flat, shape];
}

function matrixConversion(type: MatrixType): Conversion {
  const members = new Map<string, PvDataType>([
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

// A type that the bridge does not know is served as its JSON.

function unknownLayout(type: DataType): TypeLayout {
  return {
    jsonBytes: DEFAULT_TEXT_BYTES,
    leaves: (place, style) => [jsonLeaf(type, DEFAULT_TEXT_BYTES, place, style)],
    conversion: () => ({
      type: { kind: 'string' },
      toData: (value) => JSON.stringify(value),
      toJson: (data) => parseJson(data as string, JSON_DEPTH),
    }),
  };
}

// What the types have in common

/** One scalar, or a column of them. Without a `type` to check against, it cannot be written. */
function scalarLeaf({ properties, toValue, toJson }: Scalar, type: DataType | undefined, place: Place): Leaf {
  const { rows } = place;
  const checked = (value: Value): Json[] => elementsOf(value).map((one) => type?.check(toJson(one)) ?? null);
  return leafAt(place, {
    form: rows !== undefined ? 'array' : type?.kind === 'bool' ? 'bool' : 'scalar',
    properties,
    datatype: type,
    capacity: rows ?? 1,
    toValue: rows === undefined ? toValue : (part) => (part as Json[]).map((one) => toValue(one)) as Value,
    toPart: type && (rows === undefined ? (value) => checked(value)[0] ?? null : checked),
  });
}

function jsonLeaf(type: DataType, jsonBytes: number, place: Place, style: Style): Leaf {
  const { rows } = place;
  return leafAt(place, {
    form: 'json',
    datatype: type,
    properties: propertiesOf('CHAR'),
    capacity: Math.min(Math.max(256, (jsonBytes + 2) * (rows ?? 1) + 3), style.mostElements),
    toValue: (part) => Buffer.from(JSON.stringify(part)),
    toPart(value) {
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

function unchanged(kind: 'boolean' | 'string'): Conversion {
  return { type: { kind }, toData: (value) => value as Data, toJson: (data) => data as Json };
}

function bounded(length: number | undefined, style: Style): number {
  return Math.max(1, Math.min(length ?? DEFAULT_LENGTH, style.mostElements));
}

function elementsOf(value: Value): (number | string)[] {
  return typeof value === 'object' ? [...value] : [value];
}

function bytesOf(value: Value): Buffer {
  return Buffer.from(elementsOf(value).map(Number));
}

/** The members that a put has marked. Throws for one that `known` lacks. */
export function marked(data: Data, known: { has(name: string): boolean }): Map<string, Data> {
  if (typeof data !== 'object' || Array.isArray(data) || data instanceof Uint8Array)
    throw new ValueError('a structure is needed');
  const given = new Map<string, Data>();
  for (const [name, part] of Object.entries(data as Members)) {
    if (!known.has(name)) throw new ValueError(`there is no member ${JSON.stringify(name)}`);
    if (part !== undefined) given.set(name, part);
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
