// The 39 DBR types: what each carries, and where its value begins.
import type { NativeType } from '../../pv/pv.js';

export type Form = 'PLAIN' | 'STS' | 'TIME' | 'GR' | 'CTRL' | 'STSACK' | 'CLASS_NAME';

export interface Dbr {
  readonly code: number;
  readonly form: Form;
  readonly element: NativeType;
  readonly elementBytes: number;
  readonly valueOffset: number;
}

export const STRING_BYTES = 40;
export const UNITS_BYTES = 8;
export const LABEL_BYTES = 26;
export const MAX_LABELS = 16;

/** DBR_PUT_ACKT and DBR_PUT_ACKS, and the field that each writes. */
export const ACKNOWLEDGED_FIELDS: ReadonlyMap<number, string> = new Map([
  [35, 'ACKT'],
  [36, 'ACKS'],
]);

/** In the order of their codes. */
export const NATIVE_TYPES: readonly NativeType[] = [
  'STRING',
  'SHORT',
  'FLOAT',
  'ENUM',
  'CHAR',
  'LONG',
  'DOUBLE',
];

const ELEMENT_BYTES = { STRING: STRING_BYTES, SHORT: 2, FLOAT: 4, ENUM: 2, CHAR: 1, LONG: 4, DOUBLE: 8 };

// The C structures have padding before the value, so these follow no rule.
const VALUE_OFFSETS: readonly [Form, Record<NativeType, number>][] = [
  ['PLAIN', { STRING: 0, SHORT: 0, FLOAT: 0, ENUM: 0, CHAR: 0, LONG: 0, DOUBLE: 0 }],
  ['STS', { STRING: 4, SHORT: 4, FLOAT: 4, ENUM: 4, CHAR: 5, LONG: 4, DOUBLE: 8 }],
  ['TIME', { STRING: 12, SHORT: 14, FLOAT: 12, ENUM: 14, CHAR: 15, LONG: 12, DOUBLE: 16 }],
  ['GR', { STRING: 4, SHORT: 24, FLOAT: 40, ENUM: 422, CHAR: 19, LONG: 36, DOUBLE: 64 }],
  ['CTRL', { STRING: 4, SHORT: 28, FLOAT: 48, ENUM: 422, CHAR: 21, LONG: 44, DOUBLE: 80 }],
];

function dbr(code: number, form: Form, element: NativeType, valueOffset: number): Dbr {
  return { code, form, element, elementBytes: ELEMENT_BYTES[element], valueOffset };
}

/** By code. The two alarm acknowledgements carry no value of the PV, and have no entry. */
export const DBR_TYPES: readonly (Dbr | undefined)[] = [
  ...VALUE_OFFSETS.flatMap(([form, offsets], row) =>
    NATIVE_TYPES.map((element, column) => dbr(row * 7 + column, form, element, offsets[element])),
  ),
  undefined,
  undefined,
  dbr(37, 'STSACK', 'STRING', 8),
  dbr(38, 'CLASS_NAME', 'STRING', 0),
];

/** An empty array still has room for one element: libca takes an event without payload for a cancel. */
export function payloadBytes(type: Dbr, count: number): number {
  return type.valueOffset + Math.max(count, 1) * type.elementBytes;
}
