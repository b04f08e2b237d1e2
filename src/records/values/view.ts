// A view: a record of its own that shows another record in the unit or states that a panel expects.
import type { WriteReport } from '../../pv/access/policy.js';
import { CLOCK_STEP, DBE, type PendingPut, type Pv, type Reading, type Value } from '../../pv/pv.js';
import type { Procedure, Structure } from '../../pv/structure.js';
import { alarm, worse } from '../base/alarm.js';
import type { FieldValue, FieldValues, RecordDefinition, RecordSettings } from '../base/definition.js';
import { linkedPut } from '../base/linked-put.js';
import { type Follower, ValueRecord } from './record.js';

/** The view shows `scale` × value + `offset`. */
export interface Scaling {
  readonly scale: number;
  readonly offset: number;
}

export type ViewConversion =
  | { readonly kind: 'none' }
  /** With `decimals`, the number is served as text. */
  | ({ readonly kind: 'scaled'; readonly decimals?: number } & Scaling)
  /** For each state, the values of the record behind that it stands for. A write sends the first. */
  | { readonly kind: 'states'; readonly values: readonly (readonly (number | string)[])[] };

export interface ViewOptions {
  readonly conversion: ViewConversion;
  /** False if a put callback ends at the node's reply. */
  readonly waits: boolean;
  /** PROC on a command's PV runs the command, which a read-only view must not do. */
  readonly passesProcess: boolean;
}

const NO_STATE = alarm('INVALID', 'STATE');

export class ViewRecord extends ValueRecord implements Follower {
  private opened = false;
  /** The mapping's settings for the view itself. `settings` also has the fields that it inherits. */
  private own: RecordSettings;
  /** The state of the record behind when the view last looked. */
  private seen: {
    settings?: object;
    clientFields?: object | undefined;
    reading?: Reading;
    failed?: boolean;
  } = {};

  constructor(
    definition: RecordDefinition,
    readonly behind: ValueRecord,
    public options: ViewOptions,
    /** For a view that replaces another: an archiver would drop a value whose stamp it already has. */
    private readonly stampsAfter = 0,
  ) {
    super(definition);
    this.own = definition;
  }

  /** A view follows the record behind only once a client has opened it. */
  override field(field: string): Pv | undefined {
    if (!this.opened) {
      this.opened = true;
      this.behind.field('VAL');
      this.behind.addFollower(this);
      this.recordChanged();
    }
    return super.field(field);
  }

  detach(): void {
    this.behind.removeFollower(this);
  }

  override configure(settings: RecordSettings): void {
    this.own = settings;
    this.seen = {};
    if (this.opened) this.recordChanged();
    else super.configure(settings);
  }

  needsValues(): boolean {
    return true;
  }

  recordChanged(): void {
    const { behind, seen } = this;
    const { settings, clientFields, reading, writeFailed } = behind;
    const fieldsChanged = settings !== seen.settings || clientFields !== seen.clientFields;
    // As on the record behind, a refusal posts the value, so that a slider springs back.
    if (writeFailed && seen.failed === false) this.expectNews();
    seen.failed = writeFailed;
    if (fieldsChanged) {
      seen.settings = settings;
      seen.clientFields = clientFields;
      super.configure({ ...this.own, fields: { ...this.inheritedFields(), ...this.own.fields } });
    }
    const { conversion } = this.options;
    if (conversion.kind !== 'states') this.narrow(...shownRange(conversion, behind.low, behind.high));
    if (reading === seen.reading) return;
    seen.reading = reading;
    this.show(reading);
    // After a restart, even a missing value has a stamp. Without one, an archiver would drop its INVALID.
    if (this.reading.stamp === 0 && reading.stamp !== 0)
      this.store(this.reading.value, this.reading, DBE.VALUE | DBE.LOG);
  }

  recordExpectsNews(): void {
    this.expectNews();
  }

  recordFlushed(): void {
    this.flush();
  }

  override put(value: Value, put: PendingPut): void {
    const { low, high } = this;
    const given = this.isText ? numberIn(value) : value;
    if (given === undefined) return this.refuse(put, `${JSON.stringify(value)} is not a number`);
    const numbers = typeof given === 'object' ? [...given] : [given];
    const outside = numbers.find((one) => typeof one === 'number' && (one < low || one > high));
    if (outside !== undefined) {
      const limit = Number(outside) < low ? `below the limit of ${low}` : `above the limit of ${high}`;
      return this.refuse(put, `${outside} is ${limit} ${this.shape.units}`.trim());
    }
    const sent = this.toBehind(value);
    if (sent === undefined) this.refuse(put, `${String(value)} is not one of the states of ${this.name}`);
    else this.behind.put(sent, this.passedOn(put));
  }

  override refuse(put: PendingPut, reason: string): void {
    this.behind.refuse(put, reason);
  }

  override process(put: PendingPut): void {
    if (this.options.passesProcess) this.behind.process(this.passedOn(put));
    else put.fail(`${this.name} is read-only`);
  }

  /** There is one poll of a parameter, so SCAN is set on the record behind. */
  override setByClient(field: string, value: FieldValue): void {
    if (field === 'SCAN') this.behind.setByClient(field, value);
    else super.setByClient(field, value);
  }

  override freshen(): Promise<void> | undefined {
    return this.behind.freshen();
  }

  override get loggedValue(): Value {
    return this.behind.reading.value;
  }

  override get wideInteger(): boolean {
    return this.options.conversion.kind === 'none' && this.behind.wideInteger;
  }

  override structure(): Structure | undefined {
    const inner = this.options.conversion.kind === 'none' ? this.behind.structure() : undefined;
    return inner && { ...inner, put: (data, put) => inner.put(data, this.passedOn(put)) };
  }

  override procedure(): Procedure | undefined {
    const inner = this.options.conversion.kind === 'none' ? this.behind.procedure() : undefined;
    return (
      inner && { ...inner, call: (data, put, returned) => inner.call(data, this.passedOn(put), returned) }
    );
  }

  /** What a write of `value` sends to the record behind. Undefined if it stands for nothing there. */
  toBehind(value: Value): Value | undefined {
    const { conversion } = this.options;
    if (conversion.kind === 'none') return value;
    if (conversion.kind === 'states') return conversion.values[Number(value)]?.[0];
    if (this.isText && numberIn(value) === undefined) return undefined;
    const { low, high, type } = this.behind;
    const [shownLow, shownHigh] = shownRange(conversion, low, high);
    return eachNumber(value, (shown) => {
      const { scale, offset } = conversion;
      const magnitude = Math.max(Math.abs(shown), Math.abs(offset)) / Math.abs(scale);
      const exact = withoutNoise((shown - offset) / scale, magnitude);
      const sent = type === 'DOUBLE' && !this.behind.wideInteger ? exact : Math.round(exact);
      // Rounding must not carry a write of the limit itself past that limit.
      return shown >= shownLow && shown <= shownHigh ? Math.min(high, Math.max(low, sent)) : sent;
    });
  }

  /** The stamp of the record behind. Like that, it goes back only with the host's clock. */
  protected override nextStamp(): number {
    const { stamp } = this.behind.reading;
    if (stamp === 0) return this.reading.stamp;
    const last = this.reading.stamp || this.stampsAfter;
    const now = Date.now() * 1000;
    const clockSetBack = Math.max(stamp, last) > now + CLOCK_STEP;
    return clockSetBack ? Math.min(stamp, now) : Math.max(stamp, last + 1);
  }

  private get isText(): boolean {
    return this.options.conversion.kind === 'scaled' && this.type === 'STRING';
  }

  private show(reading: Reading): void {
    const { conversion } = this.options;
    const { value } = reading;
    if (this.behind.undefinedValue && !Number.isNaN(value)) return this.invalidate(reading);
    if (conversion.kind === 'none') return this.update(value, undefined, reading);
    if (conversion.kind === 'scaled') {
      const shown = eachNumber(value, (one) => scaled(conversion, one));
      const { decimals } = conversion;
      return this.update(
        decimals === undefined ? shown : Number(shown).toFixed(decimals),
        undefined,
        reading,
      );
    }
    const state = conversion.values.findIndex((values) => values.some((one) => one === value));
    if (state === -1) this.invalidate(worse(reading, NO_STATE));
    else this.update(state, undefined, reading);
  }

  /** With `wait: false`, the record behind sees a plain put, which ends at the node's reply. */
  private passedOn(put: PendingPut): PendingPut {
    if (this.options.waits || !put.notify) return put;
    const plain = linkedPut(put.client, false, put);
    put.onCancel = () => plain.onCancel?.();
    return plain;
  }

  /** The fields that the mapping or an operator has set on the record behind, in the view's unit. */
  private inheritedFields(): FieldValues {
    const { behind } = this;
    const { conversion } = this.options;
    const fields: Record<string, FieldValue | undefined> = {
      DESC: behind.setting('DESC'),
      SCAN: behind.setting('SCAN'),
    };
    if (conversion.kind === 'states' || this.isText || !behind.hasField('HOPR')) return fields;
    const scaling = conversion.kind === 'scaled' ? conversion : { scale: 1, offset: 0 };
    for (const field of ['HYST', 'MDEL', 'ADEL'])
      fields[field] = withoutNoise(behind.numberSetting(field) * Math.abs(scaling.scale));
    for (const [index, { limit, severity }] of LIMITS.entries()) {
      // A negative scale turns the upper limits into the lower ones.
      const own = LIMITS[scaling.scale > 0 ? index : LIMITS.length - 1 - index];
      const level = severity && behind.setting(severity);
      if (!own || (behind.setting(limit) ?? level) === undefined) continue;
      fields[own.limit] = scaled(scaling, behind.numberSetting(limit));
      if (own.severity) fields[own.severity] = level;
    }
    return fields;
  }
}

/** From the lowest to the highest. */
const LIMITS: readonly { readonly limit: string; readonly severity?: string }[] = [
  { limit: 'LOPR' },
  { limit: 'LOLO', severity: 'LLSV' },
  { limit: 'LOW', severity: 'LSV' },
  { limit: 'HIGH', severity: 'HSV' },
  { limit: 'HIHI', severity: 'HHSV' },
  { limit: 'HOPR' },
];

/** A range of the record behind, as the view shows it. */
export function shownRange(conversion: ViewConversion, low: number, high: number): [number, number] {
  if (conversion.kind !== 'scaled') return [low, high];
  const [from, to] = [scaled(conversion, low), scaled(conversion, high)];
  return conversion.scale > 0 ? [from, to] : [to, from];
}

/** For the write log: a write to a view as the write to the record behind that it is. */
export function behindWrite(report: WriteReport): WriteReport {
  const { pv, value } = report;
  if (!(pv instanceof ViewRecord)) return report;
  return { ...report, pv: pv.behind, value: value === undefined ? undefined : pv.toBehind(value) };
}

function scaled({ scale, offset }: Scaling, value: number): number {
  const product = scale * value;
  return withoutNoise(product + offset, Math.max(Math.abs(product), Math.abs(offset)));
}

/** Keeps 15 digits of the largest term, so that 300 K reads 26.85 degC and not 26.850000000000023. */
function withoutNoise(result: number, largestTerm = Math.abs(result)): number {
  const decimals = 14 - Math.floor(Math.log10(largestTerm));
  // Adding 0 turns -0 into 0.
  return (decimals >= 0 && decimals <= 100 ? Number(result.toFixed(decimals)) : result) + 0;
}

/** `Number` would take empty text for 0, and `parseFloat` "5 K" for 5. */
function numberIn(text: Value): number | undefined {
  const isNumber = typeof text === 'string' && /^\s*[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?\s*$/i.test(text);
  return isNumber ? Number(text) : undefined;
}

function eachNumber(value: Value, convert: (one: number) => number): Value {
  return typeof value === 'object' ? [...value].map((one) => convert(Number(one))) : convert(Number(value));
}
