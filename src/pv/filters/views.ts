// The filters that serve something else in place of a PV's value: a part of it, or its time stamp.
import { EPICS_EPOCH, NO_METADATA, type Metadata, type NativeType, type Reading, type Value } from '../pv.js';
import { cutText } from '../text.js';
import type { Filter, Slice, StampAsValue } from './filter.js';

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
