// A record's fields: each as a PV, the kinds that tables are made of, and those that every record has.
import {
  type Acknowledgement,
  DBE,
  type Metadata,
  NO_METADATA,
  type NativeType,
  type PendingPut,
  Pv,
  type Reading,
  type Value,
} from '../../pv/pv.js';
import { type FieldValue, type Guard, barOn, guardOf } from './definition.js';
import type { Alarm } from './alarm.js';
import type { DbRecord } from './record.js';
import { sameMetadata, sameValue } from './equal.js';
import { nextStamp, restamped } from './stamp.js';
import { INIT_TIMES, PRIORITIES, SCANS, SEVERITIES, STATUSES, YES_NO } from './menus.js';

export interface FieldSpec<R> {
  readonly type: NativeType;
  /** 0 for the fields that operate a record, 1 (the default) for those that configure it. */
  readonly level?: 0 | 1;
  get(record: R, field: string): number | string;
  set?(record: R, value: number | string, put: PendingPut, field: string): void;
  metadata?(record: R): Metadata;
  /** For a field whose alarm differs from the record's. */
  alarm?(record: R): Alarm;
  /** For a field that clients set and that is saved: whether a saved value suits it. */
  readonly accepts?: (value: number | string) => boolean;
}

export type FieldTable<R> = ReadonlyMap<string, FieldSpec<R>>;

const TEXT_CAPACITY = 1024;

export interface LiveField extends Pv {
  refresh(always?: number): void;
}

export class FieldPv<R extends DbRecord> extends Pv implements LiveField {
  readonly capacity = 1;
  readonly type: NativeType;
  reading: Reading;
  metadata: Metadata;

  constructor(
    private readonly record: R,
    private readonly field: string,
    private readonly spec: FieldSpec<R>,
  ) {
    super();
    this.type = spec.type;
    const { status, severity } = spec.alarm?.(record) ?? record.reading;
    this.reading = { value: spec.get(record, field), status, severity, stamp: record.reading.stamp };
    this.metadata = spec.metadata?.(record) ?? NO_METADATA;
  }

  get name(): string {
    return `${this.record.name}.${this.field}`;
  }

  get recordType(): string {
    return this.record.recordType;
  }

  get writable(): boolean {
    return this.spec.set !== undefined && !guardOf(this.record, this.field).closed;
  }

  get accessGroup(): string {
    return this.writeGroups[0];
  }

  override get writeGroups(): Guard['groups'] {
    return guardOf(this.record, this.field).groups;
  }

  override get reaches(): readonly Pv[] {
    return this.record.reaches;
  }

  override get barred(): string | undefined {
    return barOn(this.record, this.field);
  }

  override get accessLevel(): number {
    return this.spec.level ?? 1;
  }

  override get longStringCapacity(): number {
    return TEXT_CAPACITY;
  }

  override get description(): string {
    return this.record.description;
  }

  override sibling(field: string): Pv | undefined {
    return this.record.field(field);
  }

  override get acknowledgement(): Acknowledgement {
    return this.record;
  }

  override repost(): void {
    this.reading = restamped(this.reading);
    super.repost();
  }

  put(value: Value, put: PendingPut): void {
    if (!this.spec.set || typeof value === 'object') put.fail(`${this.name} cannot take that`);
    else this.spec.set(this.record, value, put, this.field);
  }

  /** Posts `always`, and whatever has changed. A field shares its record's alarm, as on an IOC. */
  refresh(always = 0): void {
    const { record, reading } = this;
    const { status, severity } = this.spec.alarm?.(record) ?? record.reading;
    const value = this.spec.get(record, this.field);
    const metadata = this.spec.metadata?.(record) ?? NO_METADATA;
    let mask = sameValue(value, reading.value) ? always : always | DBE.VALUE | DBE.LOG;
    if (status !== reading.status || severity !== reading.severity) mask |= DBE.ALARM;
    if (!sameMetadata(metadata, this.metadata)) {
      this.metadata = metadata;
      mask |= DBE.PROPERTY;
    }
    if (mask === 0) return;
    this.reading = { value, status, severity, stamp: nextStamp(reading.stamp, record.reading.stamp / 1e6) };
    this.post(mask);
  }
}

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

/**
 * An IOC takes these two only as DBR_PUT_ACKS and DBR_PUT_ACKT, which libca will not send to a read-only
 * PV.
 */
const ACKNOWLEDGEMENT: Readonly<Record<string, Spec>> = {
  ACKS: {
    ...derivedMenu(SEVERITIES, (record) => record.unacknowledged),
    level: 0,
    set(record, severity, put) {
      record.acknowledge(Number(severity));
      put.reply();
    },
  },
  ACKT: { ...storedMenu(YES_NO), level: 0, get: (record) => Number(record.latches) },
};

export const COMMON_FIELDS: Readonly<Record<string, Spec>> = {
  NAME: derived('STRING', (record) => record.name),
  DESC: storedText(),
  RTYP: derived('STRING', (record) => record.recordType),
  ASG: derived('STRING', (record) => record.accessGroup),
  SEVR: derivedMenu(SEVERITIES, (record) => record.reading.severity),
  STAT: derivedMenu(STATUSES, (record) => record.reading.status),
  UDF: derived('CHAR', (record) => Number(record.undefinedValue)),
  SCAN: storedMenu(SCANS),
  PROC: { ...constant('CHAR', 0), level: 0, set: (record, _, put) => record.process(put) },
  DTYP: constantMenu(['SECoP']),
  PINI: constantMenu(INIT_TIMES),
  PACT: constant('CHAR', 0),
  FLNK: constant('STRING', ''),
  DISP: storedNumber('CHAR', () => 0, 0, 255),
  DISA: constant('SHORT', 0),
  DISV: constant('SHORT', 1),
  UDFS: constantMenu(SEVERITIES, 3),
  ...ACKNOWLEDGEMENT,
  // The rest steer an IOC's own processing, and read as in a record that does not use them.
  AMSG: constant('STRING', ''),
  NAMSG: constant('STRING', ''),
  NSTA: constantMenu(STATUSES),
  NSEV: constantMenu(SEVERITIES),
  PHAS: constant('SHORT', 0),
  EVNT: constant('STRING', ''),
  PRIO: constantMenu(PRIORITIES),
  TSE: constant('SHORT', 0),
  TSEL: constant('STRING', ''),
  UTAG: constant('DOUBLE', 0),
  SDIS: constant('STRING', ''),
  DISS: constantMenu(SEVERITIES),
  LCNT: constant('CHAR', 0),
  PUTF: constant('CHAR', 0),
  RPRO: constant('CHAR', 0),
  TPRO: constant('CHAR', 0),
  VERS: constant('STRING', 'none specified'),
};
