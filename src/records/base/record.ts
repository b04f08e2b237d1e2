// What all record types share: a VAL channel, fields made on demand, and the values that clients set.
import { DBE, NO_METADATA, Pv } from '../../pv/pv.js';
import type { Acknowledgement, Metadata, NativeType, PendingPut, Reading, Value } from '../../pv/pv.js';
import { type Alarm, LINK_DOWN, NO_VALUE } from './alarm.js';
import {
  type FieldValue,
  type FieldValues,
  type RecordDefinition,
  type RecordSettings,
  type RecordShape,
  barOn,
  guardOf,
} from './definition.js';
import { sameMetadata, sharedMetadata } from './equal.js';
import { FieldPv, type FieldTable, type LiveField } from './field.js';
import { nextStamp, restamped } from './stamp.js';

/** Saves the fields that clients set, and knows whether another record's DISP bars a write to this one. */
export interface Owner {
  fieldSet(): void;
  barOn?(field: string): string | undefined;
}

const undefinedReading = (value: Value): Reading => ({
  value,
  status: NO_VALUE.status,
  severity: NO_VALUE.severity,
  stamp: 0,
});
const NO_ARRAY = undefinedReading([]);
const NO_TEXT = undefinedReading('');
const NO_NUMBER = undefinedReading(0);

export abstract class DbRecord extends Pv {
  // What a get needs comes first, so that it lies together in memory.
  reading: Reading;
  metadata: Metadata = NO_METADATA;
  /** Whether a get asks the record's device first. */
  readsThrough = false;
  readonly shape: RecordShape;
  readonly name: string;
  settings: RecordSettings;
  /** The fields that clients have set. They win over the mapping file, and are saved. */
  clientFields: Record<string, FieldValue> | undefined;
  owner: Owner | undefined;
  unacknowledged = 0;
  private openFields: Map<string, LiveField> | undefined;

  constructor(definition: RecordDefinition) {
    super();
    this.shape = definition.shape;
    this.name = definition.name;
    this.settings = definition;
    const { recordType, type } = definition.shape;
    this.reading = recordType === 'waveform' ? NO_ARRAY : type === 'STRING' ? NO_TEXT : NO_NUMBER;
  }

  get type(): NativeType {
    return this.shape.type;
  }

  get capacity(): number {
    return this.shape.capacity;
  }

  get recordType(): string {
    return this.shape.recordType;
  }

  get writable(): boolean {
    return this.shape.writable && !this.settings.locked;
  }

  get accessGroup(): string {
    return this.settings.accessGroup;
  }

  override get writeGroups(): readonly string[] {
    return guardOf(this, 'VAL').groups;
  }

  override get barred(): string | undefined {
    return barOn(this, 'VAL');
  }

  override get longStringCapacity(): number {
    return this.shape.longStringCapacity;
  }

  override get description(): string {
    return String(this.setting('DESC') ?? '');
  }

  /** UDF: it has no value yet, or the value is NaN. */
  abstract get undefinedValue(): boolean;

  /** A write to PROC. */
  abstract process(put: PendingPut): void;

  protected abstract get fieldTable(): FieldTable<this>;

  /** Works out again all that depends on fields, and posts what has changed. */
  protected abstract reconfigure(): void;

  /** A client has set a field. */
  protected abstract fieldSet(field: string): void;

  protected get hasOpenFields(): boolean {
    return this.openFields !== undefined;
  }

  hasField(field: string): boolean {
    return field === 'VAL' || this.fieldTable.has(field);
  }

  field(field: string): Pv | undefined {
    if (field === 'VAL') return this;
    const spec = this.fieldTable.get(field);
    if (!spec) return undefined;
    const pv = this.openFields?.get(field) ?? new FieldPv(this, field, spec);
    (this.openFields ??= new Map()).set(field, pv);
    return pv;
  }

  /** A NAME field that reads `alias` in place of the record's name. */
  nameField(alias: string): Pv {
    // Some records keep their alarm current only once they have been opened.
    this.field('NAME');
    const key = `NAME ${alias}`;
    const pv = this.openFields?.get(key) ?? new FieldPv(this, 'NAME', { type: 'STRING', get: () => alias });
    (this.openFields ??= new Map()).set(key, pv);
    return pv;
  }

  override sibling(field: string): Pv | undefined {
    return this.field(field);
  }

  setting(field: string): FieldValue | undefined {
    return this.clientFields?.[field] ?? this.settings.fields[field];
  }

  numberSetting(field: string, fallback = 0): number {
    return Number(this.setting(field) ?? fallback);
  }

  /** The index of a menu field's choice. */
  choice(field: string, menu: readonly string[]): number {
    return Math.max(0, menu.indexOf(String(this.setting(field))));
  }

  setByClient(field: string, value: FieldValue): void {
    const { latches } = this;
    const others = Object.entries(this.clientFields ?? {}).filter(([name]) => name !== field);
    // Writing the mapping's own value hands the field back to the mapping.
    const all = value === this.settings.fields[field] ? others : [...others, [field, value] as const];
    this.clientFields = all.length > 0 ? Object.fromEntries(all) : undefined;
    this.refreshAll();
    if (this.latches !== latches) this.postAcknowledgement();
    this.fieldSet(field);
    this.owner?.fieldSet();
  }

  /** Takes saved fields in place of the present ones. Those that this record type lacks are passed over. */
  restoreFields(saved: FieldValues | undefined): void {
    if (!saved && !this.clientFields) return;
    const kept = Object.entries(saved ?? {}).filter(
      (entry): entry is [string, FieldValue] => entry[1] !== undefined && this.canRestore(entry[0], entry[1]),
    );
    this.clientFields = kept.length > 0 ? Object.fromEntries(kept) : undefined;
    this.refreshAll();
  }

  configure(settings: RecordSettings): void {
    this.settings = settings;
    this.refreshAll();
  }

  override repost(): void {
    this.reading = restamped(this.reading);
    super.repost();
  }

  /** Posts the reading again, with the present time. */
  restamp(): void {
    this.reading = { ...this.reading, stamp: nextStamp(this.reading.stamp) };
    this.post(DBE.VALUE | DBE.LOG);
    this.openFields?.forEach((field) => field.refresh(DBE.VALUE | DBE.LOG));
  }

  get latches(): boolean {
    return this.setting('ACKT') !== 'NO';
  }

  override get acknowledgement(): Acknowledgement {
    return this;
  }

  /** As on an IOC, acknowledging less than the highest severity does nothing. */
  acknowledge(severity: number): void {
    if (severity < this.unacknowledged) return;
    this.unacknowledged = 0;
    this.postAcknowledgement();
  }

  /** Stores a new state, and posts it with `mask`, plus ALARM if that changed. */
  protected store(value: Value, { status, severity }: Alarm, mask: number, t?: number): void {
    const last = this.reading;
    const same = status === last.status && severity === last.severity;
    const all = same ? mask : mask | DBE.ALARM;
    if (!same && (severity > this.unacknowledged || !this.latches)) this.unacknowledged = severity;
    this.reading = { value, status, severity, stamp: this.nextStamp(t) };
    if (all !== 0) this.post(all);
    this.refreshFields();
  }

  protected nextStamp(t?: number): number {
    const { stamp, status } = this.reading;
    // After a gap, the source's time may lie before a stamp that an earlier bridge gave.
    const afterGap = stamp === 0 || status === LINK_DOWN.status;
    return nextStamp(stamp, afterGap ? undefined : t);
  }

  /** Whether a saved value suits this record. */
  protected canRestore(field: string, value: FieldValue): boolean {
    return this.fieldTable.get(field)?.accepts?.(value) === true;
  }

  protected setMetadata(metadata: Metadata): void {
    if (sameMetadata(metadata, this.metadata)) return;
    this.metadata = sharedMetadata(metadata);
    this.reading = restamped(this.reading);
    this.post(DBE.PROPERTY);
  }

  protected refreshFields(): void {
    if (this.openFields) for (const field of this.openFields.values()) field.refresh();
  }

  /** Alarm handlers watch ACKS and ACKT beside any field's value, with DBR_STSACK_STRING. */
  private postAcknowledgement(): void {
    this.post(DBE.ALARM);
    this.openFields?.forEach((field) => field.refresh(DBE.ALARM));
  }

  private refreshAll(): void {
    if (!this.latches) this.unacknowledged = Math.min(this.unacknowledged, this.reading.severity);
    this.reconfigure();
    this.refreshFields();
  }
}
