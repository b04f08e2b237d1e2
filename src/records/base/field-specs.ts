// The kinds of field that the tables are made of.
import { type Metadata, NO_METADATA, type NativeType } from '../../pv/pv.js';
import type { FieldValue } from './definition.js';
import type { FieldSpec } from './field.js';
import type { DbRecord } from './record.js';

export type Spec = FieldSpec<DbRecord>;

/** Text that a client may leave in a field: it is saved and shown, so it has a bound. */
const MOST_TEXT_BYTES = 1023;

export function menuMetadata(labels: readonly string[]): () => Metadata {
  const metadata = { ...NO_METADATA, labels };
  return () => metadata;
}

/** For a field in the record's own units. */
export function inUnits({ metadata }: Pick<DbRecord, 'metadata'>): Metadata {
  const { units, precision, significantDigits, displayLow, displayHigh } = metadata;
  return { ...NO_METADATA, units, precision, significantDigits, displayLow, displayHigh };
}

export function derived<R>(type: NativeType, get: (record: R) => FieldValue): FieldSpec<R> {
  return { type, get };
}

export function derivedMenu<R>(menu: readonly string[], get: (record: R) => number): FieldSpec<R> {
  return { type: 'ENUM', get, metadata: menuMetadata(menu) };
}

export function constant(type: NativeType, value: FieldValue): Spec {
  return { type, get: () => value };
}

export function constantMenu(menu: readonly string[], index = 0): Spec {
  return derivedMenu(menu, () => index);
}

function stored(
  type: NativeType,
  get: Spec['get'],
  accepts: (value: FieldValue) => boolean,
  rule: string,
): Spec {
  return {
    type,
    get,
    accepts,
    set(record, value, put, field): void {
      if (!accepts(value)) return put.fail(`${field} must be ${rule}`);
      record.setByClient(field, value);
      put.reply();
    },
  };
}

export function storedNumber(
  type: NativeType,
  fallback: (record: DbRecord) => number = () => 0,
  min = -Infinity,
  max = Infinity,
): Spec {
  const range = max < Infinity ? ` from ${min} to ${max}` : min > -Infinity ? ` of at least ${min}` : '';
  return stored(
    type,
    (record, field) => record.numberSetting(field, fallback(record)),
    (value) => typeof value === 'number' && Number.isFinite(value) && value >= min && value <= max,
    `a finite number${range}`,
  );
}

export function storedText(fallback = '', mostBytes = MOST_TEXT_BYTES): Spec {
  return stored(
    'STRING',
    (record, field) => String(record.setting(field) ?? fallback),
    (value) => typeof value === 'string' && Buffer.byteLength(value) <= mostBytes,
    `text of at most ${mostBytes} bytes`,
  );
}

export function storedMenu(menu: readonly string[]): Spec {
  const spec = stored(
    'ENUM',
    (record, field) => record.choice(field, menu),
    (value) => menu.includes(String(value)),
    `one of: ${menu.join(', ')}`,
  );
  return {
    ...spec,
    metadata: menuMetadata(menu),
    set: (record, index, put, field) => spec.set?.(record, menu[Number(index)] ?? '', put, field),
  };
}
