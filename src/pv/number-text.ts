// Numbers as text and back, in the forms that an IOC prints and accepts.
import type { Metadata } from './pv.js';

type Digits = Pick<Metadata, 'precision' | 'significantDigits'>;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const HEXADECIMAL = /^[+-]?0x[\da-f]+$/i;
const INFINITE = /^[+-]?inf(inity)?$/i;
const NOT_A_NUMBER = /^[+-]?nan$/i;
const MINUS = 0x2d;
const POINT = 0x2e;
const ZERO = 0x30;
/** For a number that its decimals cannot show at all. */
const FEWEST_DIGITS = 3;
const POWERS_OF_TEN = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/** Undefined unless the whole text, spaces around it aside, is a number that a double can hold. */
export function parseNumber(spaced: string): number | undefined {
  const text = spaced.trim();
  const sign = text.startsWith('-') ? -1 : 1;
  if (DECIMAL.test(text)) {
    const value = Number(text);
    const underflow = value === 0 && /^[^e]*[1-9]/i.test(text);
    return Number.isFinite(value) && !underflow ? value : undefined;
  }
  if (HEXADECIMAL.test(text)) return sign * Number(text.replace(/^[+-]/, ''));
  if (INFINITE.test(text)) return sign * Infinity;
  return NOT_A_NUMBER.test(text) ? NaN : undefined;
}

/** `precision` decimals where that is short, fewer for large values, an exponent for the rest. */
export function formatReal(value: number, precision: number, type: 'FLOAT' | 'DOUBLE'): string {
  const single = type === 'FLOAT';
  const size = Math.abs(value);
  // An IOC reads PREC as unsigned, so a negative one asks for every digit.
  const decimals = precision & 0xffff;
  if (decimals > 8 || (single ? size >= 1e8 : size > 1e16)) {
    const digits = Math.min(decimals, single ? 12 : 17);
    const text = nonFinite(value) ?? twoDigitExponent(value.toExponential(digits));
    return text.padStart(digits + (single ? 6 : 7));
  }
  if (!(size <= 1e7)) return nonFinite(value) ?? value.toFixed(Math.min(decimals, 3));
  const digits = String(scaledHalfUp(size, decimals, single)).padStart(decimals + 1, '0');
  const text = decimals === 0 ? digits : `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}`;
  return value < 0 ? `-${text}` : text;
}

/** As `formatReal`, except where that would show a number as zero, or with fewer digits than it needs. */
export function readableReal(value: number, digits: Digits, type: 'FLOAT' | 'DOUBLE'): string {
  const text = formatReal(value, digits.precision, type);
  const shown = Number(text);
  if (!Number.isFinite(value) || value === 0 || (Math.abs(value) >= 1 && !text.includes('e'))) return text;
  const needed = digits.significantDigits || (shown === 0 || text.includes('e') ? FEWEST_DIGITS : 0);
  const general = needed > 0 ? Number(value.toPrecision(needed)) : shown;
  if (Math.abs(general - value) >= Math.abs(shown - value)) return text;
  // C's %g.
  return Math.abs(general) < 1e-4 || Math.abs(general) >= 1
    ? twoDigitExponent(general.toExponential())
    : String(general);
}

/** Writes the short form of `readableReal` without making a string. False if that form may not apply. */
export function writeShortDouble(bytes: Buffer, offset: number, value: number, digits: Digits): boolean {
  const { precision: decimals, significantDigits } = digits;
  const size = Math.abs(value);
  const scale = POWERS_OF_TEN[decimals];
  if (scale === undefined || !(size <= 1e7)) return false;
  const scaled = scaledHalfUp(size, decimals, false);
  if (size < 1 && size > 0 && (scaled === 0 || significantDigits > 0)) return false;
  const whole = Math.trunc(scaled / scale);
  if (value < 0) bytes[offset++] = MINUS;
  let point = offset + 1;
  for (let next = 10; next <= whole; next *= 10) point++;
  writeDigits(bytes, offset, point, whole);
  if (decimals > 0) bytes[point] = POINT;
  writeDigits(bytes, point + 1, point + 1 + decimals, scaled - whole * scale);
  return true;
}

function writeDigits(bytes: Buffer, start: number, end: number, number: number): void {
  for (let at = end - 1, rest = number | 0; at >= start; at--, rest = (rest / 10) | 0)
    bytes[at] = ZERO + (rest % 10);
}

/** Rounds on the next decimal digit, as an IOC does, where toFixed would go by the exact binary value. */
function scaledHalfUp(size: number, decimals: number, single: boolean): number {
  const scale = POWERS_OF_TEN[decimals] ?? 1;
  const whole = Math.trunc(size);
  const fraction = (size - whole) * scale;
  const withGuardDigit = Math.trunc(single ? Math.fround(Math.fround(fraction) * 10) : fraction * 10);
  return whole * scale + Math.trunc((withGuardDigit + 5) / 10);
}

function twoDigitExponent(text: string): string {
  return text.replace(/(e[+-])(\d)$/, '$10$2');
}

function nonFinite(value: number): string | undefined {
  if (Number.isFinite(value)) return undefined;
  if (Number.isNaN(value)) return 'nan';
  return value > 0 ? 'inf' : '-inf';
}
