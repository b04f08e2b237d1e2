// A PV's present value as people read it.
import type { Metadata, Pv, Value } from '../../pv/pv.js';
import { SEVERITIES, STATUSES } from '../../records/base/menus.js';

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

export function shorten(text: string): string {
  return text.length > MOST_TEXT ? `${text.slice(0, MOST_TEXT)}…` : text;
}

export function valueView(pv: Pv): ValueView {
  const { value, severity, status } = pv.reading;
  const never = 'undefinedValue' in pv && pv.undefinedValue === true && !Number.isNaN(value);
  return {
    text: never ? null : valueText(pv, value),
    unit: shorten(pv.metadata.units),
    severity: SEVERITIES[severity] ?? 'INVALID',
    alarm: STATUSES[status] ?? '',
  };
}

/** As `pv` would show it. */
export function valueText(pv: Pv, value: Value): string {
  return shorten(textOf(pv, value));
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
    // JSON and long text come as bytes, and so does a blob.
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
