// A PV as one channel sees it through its filters: which events pass, and what is served as the value.
import {
  DBE,
  EPICS_EPOCH,
  INVALID,
  type Metadata,
  type NativeType,
  NO_METADATA,
  type PendingPut,
  Pv,
  type Reading,
  type Subscriber,
  type Value,
} from '../pv.js';
import type { Procedure, Structure } from '../structure.js';
import { cutText } from '../text.js';
import type { Deadband, Decimation, Filter, Slice, StampAsValue } from './filter.js';

const EVERY_EVENT = DBE.VALUE | DBE.LOG | DBE.ALARM | DBE.PROPERTY;

export class FilteredPv extends Pv {
  readonly type: NativeType;
  readonly capacity: number;

  private readonly stampsNow: boolean;
  private readonly gated = new Map<Subscriber, Subscriber>();
  private last: { readonly given: Reading; readonly shown: Reading } | undefined;

  /** `view` is undefined if the filters leave the value as it is. */
  constructor(
    private readonly source: Pv,
    private readonly filters: readonly Filter[],
    private readonly view: View | undefined,
  ) {
    super();
    ({ type: this.type, capacity: this.capacity } = view ?? source);
    this.stampsNow = filters.some(({ kind }) => kind === 'stampNow');
  }

  get reading(): Reading {
    const { source, view } = this;
    const given = this.stampsNow ? { ...source.reading, stamp: Date.now() * 1000 } : source.reading;
    if (!view) return given;
    if (this.last?.given !== given) this.last = { given, shown: { ...given, value: view.valueOf(given) } };
    return this.last.shown;
  }

  get metadata(): Metadata {
    return this.view?.metadata ?? this.source.metadata;
  }

  /** An IOC ignores the filter in a put, so one to `[4:5]` would replace the whole array with two elements. */
  get writable(): boolean {
    return !this.view && this.source.writable;
  }

  override get wideInteger(): boolean {
    const own = this.view?.metadata;
    return own ? this.type === 'DOUBLE' && own.precision === 0 : this.source.wideInteger;
  }

  override structure(): Structure | undefined {
    return this.view ? undefined : this.source.structure();
  }

  override procedure(): Procedure | undefined {
    return this.view ? undefined : this.source.procedure();
  }

  override subscribe(subscriber: Subscriber): void {
    const gates = gatesOf(this.filters);
    const { mask: wanted = EVERY_EVENT } = subscriber;
    const passes = (mask: number): boolean => gates.every((gate) => gate(this.source.reading, mask));
    // The monitor's first event, which it sends itself, counts too.
    passes(wanted);
    const posted = (mask: number): void => {
      if ((mask & wanted) !== 0 && passes(mask & wanted)) subscriber.posted(mask);
    };
    const gated = { posted };
    this.gated.set(subscriber, gated);
    this.source.subscribe(gated);
  }

  override unsubscribe(subscriber: Subscriber): void {
    const gated = this.gated.get(subscriber);
    this.gated.delete(subscriber);
    if (gated) this.source.unsubscribe(gated);
  }

  // Everything else is passed on to the source.

  get name(): string {
    return this.source.name;
  }

  get recordType(): string {
    return this.source.recordType;
  }

  get accessGroup(): string {
    return this.source.accessGroup;
  }

  override get accessLevel(): number {
    return this.source.accessLevel;
  }

  override get writeGroups(): readonly string[] {
    return this.source.writeGroups;
  }

  override get reaches(): readonly Pv[] {
    return this.source.reaches;
  }

  override get barred(): string | undefined {
    return this.source.barred;
  }

  override get description(): string {
    return this.source.description;
  }

  override get longStringCapacity(): number {
    return this.source.longStringCapacity;
  }

  put(value: Value, put: PendingPut): void {
    this.source.put(value, put);
  }

  override refuse(put: PendingPut, reason: string): void {
    this.source.refuse(put, reason);
  }

  override freshen(): Promise<void> | undefined {
    return this.source.freshen();
  }
}

// The filters that choose among a PV's events. Each monitor has gates of its own.

/** Whether an event goes on. `mask` has those of its bits that the monitor wants. */
export type Gate = (reading: Reading, mask: number) => boolean;

function gatesOf(filters: readonly Filter[]): Gate[] {
  return filters.flatMap((filter) => {
    if (filter.kind === 'deadband') return [deadband(filter)];
    return filter.kind === 'decimation' ? [decimation(filter)] : [];
  });
}

function deadband({ width, relative }: Deadband): Gate {
  let last = NaN;
  let band = width;
  return ({ value }, mask) => {
    if (typeof value !== 'number') return true;
    const moved = distance(value, last) > band;
    if (moved) last = value;
    const passes = moved || (mask & (DBE.ALARM | DBE.PROPERTY)) !== 0;
    // A band around NaN or infinity would never be left.
    if (passes && relative) band = Number.isFinite(value) ? (Math.abs(value) * width) / 100 : 0;
    return passes;
  };
}

function distance(a: number, b: number): number {
  if (Number.isFinite(a) && Number.isFinite(b)) return Math.abs(a - b);
  return Object.is(a, b) ? 0 : Infinity;
}

function decimation({ every }: Decimation): Gate {
  let seen = 0;
  let wasInvalid = false;
  return ({ severity }, mask) => {
    if (mask & DBE.PROPERTY) return true;
    const due = seen === 0;
    seen = (seen + 1) % every;
    // A change to or from INVALID always passes: after a lost link, no further event may come.
    const passes = due || ((mask & DBE.ALARM) !== 0 && (severity === INVALID || wasInvalid));
    if (passes) wasInvalid = severity === INVALID;
    return passes;
  };
}

// The filters that serve something else in place of a PV's value: a part of it, or its time stamp.

export interface View {
  readonly type: NativeType;
  readonly capacity: number;
  /** The bytes of a text. Any part of them ends in a zero too, as on an IOC. */
  readonly terminated?: boolean;
  /** In place of the PV's. */
  readonly metadata?: Metadata;
  valueOf(reading: Reading): Value;
}

const TO_MICROSECONDS: Metadata = { ...NO_METADATA, precision: 6 };

export function wholeView(type: NativeType, capacity: number): View {
  return { type, capacity, valueOf: ({ value }) => value };
}

/** A text's bytes and a closing zero, as `$` serves them. */
export function bytesView(capacity: number): View {
  const valueOf = ({ value }: Reading): Value =>
    new TextEncoder().encode(`${cutText(String(value), capacity - 1)}\0`);
  return { type: 'CHAR', capacity, terminated: true, valueOf };
}

/** The same view, if the filter leaves the value alone. */
export function viewThrough(view: View, filter: Filter): View {
  if (filter.kind === 'stampAsValue') return stampView(filter);
  return filter.kind === 'slice' && view.capacity > 1 ? sliceView(view, filter) : view;
}

function sliceView(whole: View, slice: Slice): View {
  const capacity = span(slice, whole.capacity).count;
  const valueOf = (reading: Reading): Value => {
    const list = whole.valueOf(reading);
    if (typeof list !== 'object') return list;
    const { first, count } = span(slice, list.length);
    const end = first + Math.min(count, capacity) * slice.step;
    const part = (list.slice(first, end) as number[]).filter((_, index) => index % slice.step === 0);
    return whole.terminated ? part.fill(0, -1) : part;
  };
  return { ...whole, capacity, valueOf };
}

/** As on an IOC, an end that lies before the array means its first element. */
function span({ start, step, end }: Slice, length: number): { first: number; count: number } {
  const position = (index: number): number => Math.max(index < 0 ? length + index : index, 0);
  const first = position(start);
  const last = Math.min(position(end), length - 1);
  return { first, count: last < first ? 0 : 1 + Math.floor((last - first) / step) };
}

/** An IOC's unsigned 32-bit integers travel as DOUBLE. */
function stampView({ form, unixEpoch }: StampAsValue): View {
  if (form === 'epics' || form === 'iso')
    return {
      type: 'STRING',
      capacity: 1,
      metadata: NO_METADATA,
      valueOf: ({ stamp }) => dateText(stamp, form),
    };
  const valueOf = ({ stamp }: Reading): Value => {
    const sec = Math.max(Math.floor(stamp / 1e6), EPICS_EPOCH) - (unixEpoch ? 0 : EPICS_EPOCH);
    const nsec = (stamp % 1e6) * 1000;
    return { sec, nsec, dbl: sec + nsec * 1e-9, ts: [sec, nsec] }[form];
  };
  const metadata = form === 'dbl' ? TO_MICROSECONDS : NO_METADATA;
  return { type: 'DOUBLE', capacity: form === 'ts' ? 2 : 1, metadata, valueOf };
}

/** In the server's time zone. */
function dateText(stamp: number, form: 'epics' | 'iso'): string {
  if (stamp === 0) return '<undefined>';
  const milliseconds = Math.floor(stamp / 1000);
  const east = -new Date(milliseconds).getTimezoneOffset();
  const local = new Date(milliseconds + east * 60_000).toISOString().slice(0, 20);
  const text = local + String(stamp % 1e6).padStart(6, '0');
  if (form === 'epics') return text.replace('T', ' ');
  const zone = Math.floor(Math.abs(east) / 60) * 100 + (Math.abs(east) % 60);
  return `${text}${east < 0 ? '-' : '+'}${String(zone).padStart(4, '0')}`;
}
