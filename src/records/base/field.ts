// One field of a record as a PV. It is made when a client first connects to it.
import { DBE, type Metadata, NO_METADATA, type NativeType, type PendingPut, Pv } from '../../pv/pv.js';
import type { Acknowledgement, Reading, Value } from '../../pv/pv.js';
import type { Guard } from './definition.js';
import type { Alarm } from './alarm.js';
import type { DbRecord } from './record.js';
import { sameMetadata, sameValue } from './equal.js';
import { barOn, guardOf } from './guard.js';
import { nextStamp, restamped } from './stamp.js';

export interface FieldSpec<R> {
  readonly type: NativeType;
  /** 0 for the fields that operate a record, 1 (the default) for those that configure it. */
  readonly level?: 0 | 1;
  get(record: R, field: string): number | string;
  set?(record: R, value: number | string, put: PendingPut, field: string): void;
  metadata?(record: R): Metadata;
  /** Where it is not the record's. */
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
