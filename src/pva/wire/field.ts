// The types of pvData, and the data that they describe.
import type { NumberKind } from '../../pv/structure.js';

export type ScalarKind = NumberKind | 'boolean' | 'string';

export type Field =
  { readonly kind: ScalarKind | 'any' } | { readonly kind: 'array'; readonly element: Field } | Compound;

export interface Compound {
  readonly kind: 'structure' | 'union';
  readonly id: string;
  readonly members: ReadonlyMap<string, Field>;
}

/** Undefined is sent as zero or empty. A union's datum has one member; that of `any` is its content. */
export type Datum =
  undefined | boolean | number | string | Int8Array | Uint8Array | readonly Datum[] | Fields;

export interface Fields {
  readonly [name: string]: Datum;
}

export type Typed = readonly [Field, Datum];

type Members = Iterable<readonly [string, Field]> | Readonly<Record<string, Field>>;

export const BOOLEAN: Field = { kind: 'boolean' };
export const INT: Field = { kind: 'int' };
export const LONG: Field = { kind: 'long' };
export const STRING: Field = { kind: 'string' };
export const ANY: Field = { kind: 'any' };

export const NUMBER_BYTES: Readonly<Record<NumberKind, number>> = {
  ...{ byte: 1, short: 2, int: 4, long: 8 },
  ...{ ubyte: 1, ushort: 2, uint: 4, ulong: 8 },
  ...{ float: 4, double: 8 },
};

export function isNumberKind(kind: string): kind is NumberKind {
  return Object.hasOwn(NUMBER_BYTES, kind);
}

export function arrayOf(element: Field): Field {
  return { kind: 'array', element };
}

export function structure(id: string, members: Members): Compound {
  const entries = Symbol.iterator in members ? members : Object.entries(members);
  return { kind: 'structure', id, members: new Map(entries) };
}

export function isList(datum: Datum): datum is Int8Array | Uint8Array | readonly Datum[] {
  return Array.isArray(datum) || ArrayBuffer.isView(datum);
}

export function isFields(datum: Datum): datum is Fields {
  return typeof datum === 'object' && !isList(datum);
}

/** Undefined if there is no such member, whatever the client has named its own. */
export function memberOf(datum: Datum, ...path: readonly string[]): Datum {
  let found = datum;
  for (const name of path) found = isFields(found) && Object.hasOwn(found, name) ? found[name] : undefined;
  return found;
}
