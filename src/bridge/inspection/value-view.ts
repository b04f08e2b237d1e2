// Read-only views of PVs: a value as people read it, and the search by parts of a name.
import type { Metadata, Pv, Value } from '../../pv/pv.js';
import { SEVERITIES, STATUSES } from '../../records/base/menus.js';
import { DbRecord } from '../../records/base/record.js';
import type { Directory } from '../directory.js';
import type { Steps } from './bridge-view.js';

export interface ValueView {
  /** Null until there has been a value. */
  readonly text: string | null;
  readonly unit: string;
  readonly severity: (typeof SEVERITIES)[number];
  /** The alarm status, such as COMM. */
  readonly alarm: string;
}

const MOST_TEXT = 200;
const MOST_ELEMENTS = 8;

/** A node's text can have any length, and the page asks for it every second. */
export function shorten(text: string): string {
  return text.length > MOST_TEXT ? `${text.slice(0, MOST_TEXT)}…` : text;
}

export function valueView(pv: Pv): ValueView {
  const { value, severity, status } = pv.reading;
  // A record holds 0 until its first value. That is no reading, but a NaN from the node is one.
  const neverSet = 'undefinedValue' in pv && pv.undefinedValue === true && !Number.isNaN(value);
  return {
    text: neverSet ? null : shorten(textOf(pv, value)),
    unit: shorten(pv.metadata.units),
    severity: SEVERITIES[severity] ?? 'INVALID',
    alarm: STATUSES[status] ?? '',
  };
}

function textOf({ type, metadata }: Pv, value: Value): string {
  const one = (element: number | string): string => {
    if (typeof element === 'string') return element;
    if (type === 'ENUM') return metadata.labels[element] ?? String(element);
    return type === 'DOUBLE' || type === 'FLOAT' ? numberText(element, metadata) : String(element);
  };
  if (typeof value !== 'object') return one(value);
  if (value instanceof Uint8Array) {
    const text = Buffer.from(value.subarray(0, 4 * MOST_TEXT + 4)).toString();
    // Bytes may be JSON, long text or a blob. They are shown as text if they look like text.
    if (!/[\p{Cc}\ufffd]/u.test(shorten(text).replace(/\s/g, ''))) return text;
  }
  const start = Array.from<number | string>(value.slice(0, MOST_ELEMENTS)).map(one).join(', ');
  return value.length > MOST_ELEMENTS ? `[${start}, …] (${value.length})` : `[${start}]`;
}

function numberText(value: number, { precision, significantDigits }: Metadata): string {
  const size = Math.abs(value);
  // The node's format counts significant digits, or it has none, and SECoP's default %.6g applies.
  if (significantDigits > 0) {
    const rounded = Number(value.toPrecision(significantDigits));
    if (size !== 0 && (size < 1e-4 || size >= 1e15)) return rounded.toExponential();
    // A count of 12345678 keeps all its digits.
    return size >= 10 ** significantDigits ? value.toFixed(0) : String(rounded);
  }
  const digits = Math.min(Math.max(precision, 0), 15);
  // A pressure of 1e-9 must not read as 0.000.
  const fixed = size === 0 || (size >= 10 ** -digits && size < 1e15);
  return fixed ? value.toFixed(digits) : value.toExponential(3);
}

export interface PvView {
  readonly name: string;
  readonly type: string;
  readonly count: number;
  readonly description: string;
  readonly value: ValueView;
}

export interface SearchResult {
  readonly pvs: readonly PvView[];
  /** There are further matches. */
  readonly more: boolean;
}

const MOST_MATCHES = 50;
const NAMES_PER_STEP = 500;

/** A name matches if it holds every word of `query`, in any case. */
export function* searchPvs(directory: Directory, query: string): Steps<SearchResult> {
  const words = query.toLowerCase().split(/\s+/);
  // A set, because a node's names come a second time if it gets a new description during the search.
  const names = new Set<string>();
  let seen = 0;
  for (const { name } of directory.listings()) {
    const lower = name.toLowerCase();
    if (words.every((word) => lower.includes(word)) && names.add(name).size > MOST_MATCHES) break;
    if (++seen % NAMES_PER_STEP === 0) yield;
  }
  // Read last, so that the values are as new as the answer.
  const pvs = [...names].slice(0, MOST_MATCHES).flatMap((name) => {
    const pv = directory.open(name);
    if (!pv) return [];
    const description = shorten(descriptionOf(pv));
    return [{ name, type: pv.type, count: pv.capacity, description, value: valueView(pv) }];
  });
  return { pvs, more: names.size > MOST_MATCHES };
}

/** An alias of a field gets none, since DESC describes the record's value. */
function descriptionOf(pv: Pv): string {
  return pv instanceof DbRecord ? pv.description : '';
}
