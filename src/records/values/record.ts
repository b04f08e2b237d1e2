// A record that mirrors a value from elsewhere: ai, ao, mbbi, waveform and their kin.
import { DBE, type Metadata, type PendingPut, type Value } from '../../pv/pv.js';
import type { Procedure, Structure } from '../../pv/structure.js';
import { type Alarm, NO_ALARM, NO_VALUE, WRITE_FAILED, alarm, worse } from '../base/alarm.js';
import type { RecordDefinition, RecordShape } from '../base/definition.js';
import { sameValue } from '../base/equal.js';
import type { FieldTable } from '../base/field.js';
import { VALUE_TABLES } from './fields.js';
import { DbRecord } from '../base/record.js';
import { SEVERITIES, STATE_PREFIXES } from '../base/menus.js';

/** What stands behind a record. */
export interface Device {
  write?(record: ValueRecord, value: Value, put: PendingPut): void;
  refuse?(record: ValueRecord, put: PendingPut, reason: string): void;
  process?(record: ValueRecord, put: PendingPut): void;
  freshen?(): Promise<void> | undefined;
  scanChanged?(): void;
  wideInteger?(record: ValueRecord): boolean;
  structure?(record: ValueRecord): Structure | undefined;
  procedure?(record: ValueRecord): Procedure | undefined;
}

/** Something that is made of other records, as MOTOR is. No deadband holds a change back from it. */
export interface Follower {
  /**
   * Whether it needs each new value of the record, or only its alarms. Call `addFollower` again if that
   * changes.
   */
  needsValues(record: ValueRecord): boolean;
  recordChanged(record: ValueRecord): void;
  /** For a follower with deadbands of its own: the record's `expectNews` and `flush`. */
  recordExpectsNews?(): void;
  recordFlushed?(): void;
}

/** The limits and deadbands in force. It is never changed, so records with equal ones share an object. */
interface Tuning {
  readonly low: number;
  readonly high: number;
  /** The limits that the equipment changes as it runs. */
  readonly movingLow: number;
  readonly movingHigh: number;
  readonly levels: LevelAlarms | undefined;
  readonly monitorDeadband: number;
  readonly archiveDeadband: number;
}

const UNTUNED: Tuning = {
  low: -Infinity,
  high: Infinity,
  movingLow: -Infinity,
  movingHigh: Infinity,
  levels: undefined,
  monitorDeadband: 0,
  archiveDeadband: 0,
};
const lastTunings = new WeakMap<RecordShape, Tuning>();

const NO_FOLLOWERS: readonly Follower[] = [];
const NO_DEVICE: Device = {};
const NO_FIELDS: FieldTable<DbRecord> = new Map();

export class ValueRecord extends DbRecord {
  device = NO_DEVICE;
  /** Whether the value can be believed. */
  quality = NO_VALUE;
  /** The alarm that the equipment's status calls for. */
  stateAlarm = NO_ALARM;
  writeFailed = false;
  private tuning = UNTUNED;
  private followers = NO_FOLLOWERS;
  /** Whether any follower needs every value. Most updates then skip the followers. */
  private valuesFollowed = false;
  private hasValue = false;
  private lastMonitored: Value | undefined;
  private lastArchived: Value | undefined;

  constructor(definition: RecordDefinition) {
    super(definition);
    this.configureValue();
  }

  /** The range that a write must be in: the equipment's limits, as they are now, and the mapping's. */
  get low(): number {
    return this.tuning.low;
  }

  get high(): number {
    return this.tuning.high;
  }

  protected get levels(): LevelAlarms | undefined {
    return this.tuning.levels;
  }

  get undefinedValue(): boolean {
    return !this.hasValue || Number.isNaN(this.reading.value);
  }

  protected get fieldTable(): FieldTable<this> {
    return VALUE_TABLES[this.shape.recordType] ?? NO_FIELDS;
  }

  put(value: Value, put: PendingPut): void {
    if (this.device.write) this.device.write(this, value, put);
    else put.fail(`${this.name} cannot be written`);
  }

  override refuse(put: PendingPut, reason: string): void {
    if (this.device.refuse) this.device.refuse(this, put, reason);
    else put.fail(reason);
  }

  process(put: PendingPut): void {
    if (this.device.process) this.device.process(this, put);
    else put.reply();
  }

  override get wideInteger(): boolean {
    return this.device.wideInteger?.(this) ?? false;
  }

  override structure(): Structure | undefined {
    return this.device.structure?.(this);
  }

  override procedure(): Procedure | undefined {
    return this.device.procedure?.(this);
  }

  override freshen(): Promise<void> | undefined {
    return this.readsThrough ? this.device.freshen?.() : undefined;
  }

  /** `t` is the source's time, in seconds. */
  update(value: Value, t?: number, quality: Alarm = NO_ALARM): void {
    const before = this.quality;
    this.hasValue = true;
    this.quality = Number.isNaN(value) ? NO_VALUE : quality;
    let mask = 0;
    if (isNews(value, this.lastMonitored, this.tuning.monitorDeadband)) {
      this.lastMonitored = value;
      mask = DBE.VALUE;
    }
    if (isNews(value, this.lastArchived, this.tuning.archiveDeadband)) {
      this.lastArchived = value;
      mask |= DBE.LOG;
    }
    this.store(value, this.alarmFor(value), mask, t);
    if (this.valuesFollowed || this.quality !== before) this.tellFollowers();
  }

  addFollower(follower: Follower): void {
    if (!this.followers.includes(follower)) this.followers = this.followers.concat(follower);
    this.valuesFollowed = this.followers.some((one) => one.needsValues(this));
  }

  removeFollower(follower: Follower): void {
    this.followers = this.followers.filter((other) => other !== follower);
  }

  /** Makes the next update an event, even if it repeats the value. */
  expectNews(): void {
    this.lastMonitored = this.lastArchived = undefined;
    for (const follower of this.followers) follower.recordExpectsNews?.();
  }

  /** Posts a value that a deadband has held back. */
  flush(): void {
    for (const follower of this.followers) follower.recordFlushed?.();
    const { value } = this.reading;
    const monitored = this.lastMonitored === undefined || sameValue(value, this.lastMonitored);
    const archived = this.lastArchived === undefined || sameValue(value, this.lastArchived);
    if (monitored && archived) return;
    this.lastMonitored = this.lastArchived = value;
    this.store(value, this.reading, (monitored ? 0 : DBE.VALUE) | (archived ? 0 : DBE.LOG));
  }

  /** Keeps the last value, and gives it this alarm. */
  invalidate(quality: Alarm, t?: number): void {
    this.quality = quality;
    this.refreshAlarm(t);
  }

  /** Like `invalidate`, but a record that has never had a value stays in UDF. */
  degrade(quality: Alarm): void {
    if (this.hasValue || this.quality !== NO_VALUE) this.invalidate(quality);
  }

  setStateAlarm(stateAlarm: Alarm): void {
    if (stateAlarm === this.stateAlarm) return;
    this.stateAlarm = stateAlarm;
    this.refreshAlarm();
  }

  /** Every refusal posts the value, in one event with its alarm. */
  setWriteFailed(failed: boolean): void {
    const before = this.reading;
    if (failed !== this.writeFailed) {
      this.writeFailed = failed;
      this.refreshAlarm(undefined, failed ? DBE.VALUE : 0);
    }
    if (failed && this.reading === before) this.repost();
  }

  /** Limits that the equipment changes as it runs. */
  narrow(low: number, high: number): void {
    if (low === this.tuning.movingLow && high === this.tuning.movingHigh) return;
    this.tuning = { ...this.tuning, movingLow: low, movingHigh: high };
    this.reconfigure();
    this.refreshFields();
  }

  protected fieldSet(field: string): void {
    if (field === 'SCAN') this.device.scanChanged?.();
  }

  protected reconfigure(): void {
    this.configureValue();
    this.refreshAlarm();
  }

  protected alarmFor(value: Value): Alarm {
    let alarm = worse(this.quality, this.stateAlarm);
    if (this.writeFailed) alarm = worse(alarm, WRITE_FAILED);
    return worse(alarm, this.levelAlarm(value));
  }

  protected levelAlarm(value: Value): Alarm {
    return this.levels?.check(value) ?? NO_ALARM;
  }

  protected refreshAlarm(t?: number, mask = 0): void {
    const { value, status, severity } = this.reading;
    const alarm = this.alarmFor(value);
    if (alarm.status !== status || alarm.severity !== severity) this.store(value, alarm, mask, t);
    this.tellFollowers();
  }

  private tellFollowers(): void {
    for (const follower of this.followers) follower.recordChanged(this);
  }

  private configureValue(): void {
    const { shape } = this;
    const { fields } = this.settings;
    const { movingLow, movingHigh } = this.tuning;
    const tuning: Tuning = {
      low: Math.max(shape.low, movingLow, Number(fields.DRVL ?? -Infinity)),
      high: Math.min(shape.high, movingHigh, Number(fields.DRVH ?? Infinity)),
      movingLow,
      movingHigh,
      levels: LevelAlarms.of(this, this.levels),
      monitorDeadband: this.numberSetting('MDEL'),
      archiveDeadband: this.numberSetting('ADEL'),
    };
    const last = lastTunings.get(shape);
    this.tuning = last && sameTuning(last, tuning) ? last : tuning;
    lastTunings.set(shape, this.tuning);
    this.setMetadata(this.currentMetadata());
  }

  private currentMetadata(): Metadata {
    const { shape, levels, low, high } = this;
    const bounded = Number.isFinite(shape.low) && Number.isFinite(shape.high);
    const displayLow = this.numberSetting('LOPR', bounded ? shape.low : 0);
    const displayHigh = this.numberSetting('HOPR', bounded ? shape.high : 0);
    // To EPICS, 0 to 0 means no limits; one open end has to be a number of the PV's type.
    const unlimited = low === -Infinity && high === Infinity;
    const widest = shape.type === 'DOUBLE' ? Infinity : 2 ** 31 - 1;
    return {
      units: shape.units,
      precision: shape.precision,
      significantDigits: shape.significantDigits ?? 0,
      displayLow,
      displayHigh,
      controlLow: unlimited ? 0 : Math.max(low, -widest - 1),
      controlHigh: unlimited ? 0 : Math.min(high, widest),
      lolo: levels?.level('LOLO') ?? NaN,
      low: levels?.level('LOW') ?? NaN,
      high: levels?.level('HIGH') ?? NaN,
      hihi: levels?.level('HIHI') ?? NaN,
      labels: shape.labels,
    };
  }
}

function sameTuning(a: Tuning, b: Tuning): boolean {
  return (
    a.low === b.low &&
    a.high === b.high &&
    a.movingLow === b.movingLow &&
    a.movingHigh === b.movingHigh &&
    a.levels === b.levels &&
    a.monitorDeadband === b.monitorDeadband &&
    a.archiveDeadband === b.archiveDeadband
  );
}

/** A negative deadband lets every update through, as on an IOC. */
function isNews(value: Value, last: Value | undefined, deadband: number): boolean {
  if (last === undefined || deadband < 0) return true;
  if (sameValue(value, last)) return false;
  return typeof value !== 'number' || typeof last !== 'number' || !(Math.abs(value - last) <= deadband);
}

// In the order in which an IOC tries them.
const LIMITS = [
  { field: 'HIHI', severityField: 'HHSV', sign: 1 },
  { field: 'LOLO', severityField: 'LLSV', sign: -1 },
  { field: 'HIGH', severityField: 'HSV', sign: 1 },
  { field: 'LOW', severityField: 'LSV', sign: -1 },
] as const;

interface Limit {
  readonly field: string;
  readonly level: number;
  readonly sign: number;
  readonly alarm: Alarm;
}

class LevelAlarms {
  /** The limit that is raised now, which HYST holds on to. */
  private raised: string | undefined;

  private constructor(
    private readonly limits: readonly Limit[],
    private readonly hysteresis: number,
    private readonly states: readonly Alarm[],
  ) {}

  /** Undefined while none is set, as for most records. */
  static of(record: DbRecord, previous: LevelAlarms | undefined): LevelAlarms | undefined {
    if (!record.clientFields && !Object.keys(record.settings.fields).some((field) => field.endsWith('SV')))
      return undefined;
    const severityOf = (field: string): number =>
      record.setting(field) !== undefined && record.hasField(field) ? record.choice(field, SEVERITIES) : 0;
    const limits = LIMITS.filter(({ severityField }) => severityOf(severityField) > 0).map(
      ({ field, severityField, sign }): Limit => {
        return {
          field,
          sign,
          level: record.numberSetting(field),
          alarm: alarm(severityOf(severityField), field),
        };
      },
    );
    const prefixes = record.hasField('ZSV')
      ? ['Z', 'O']
      : STATE_PREFIXES.slice(0, record.shape.labels.length);
    const states = prefixes.map((prefix) => alarm(severityOf(`${prefix}SV`), 'STATE'));
    if (limits.length === 0 && states.every((state) => state === NO_ALARM)) return undefined;
    const alarms = new LevelAlarms(limits, record.numberSetting('HYST'), states);
    alarms.raised = previous?.raised;
    return alarms;
  }

  /** NaN for a limit that is off. */
  level(field: string): number {
    return this.limits.find((limit) => limit.field === field)?.level ?? NaN;
  }

  check(value: Value): Alarm {
    if (typeof value !== 'number') return NO_ALARM;
    const limit = this.limits.find(
      ({ field, level, sign }) => sign * (value - level) >= (field === this.raised ? -this.hysteresis : 0),
    );
    this.raised = limit?.field;
    return limit?.alarm ?? this.states[value] ?? NO_ALARM;
  }
}
