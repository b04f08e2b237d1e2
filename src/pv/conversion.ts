// What a client wrote as a value of the PV's native type. Nothing is wrapped, clamped or cut to fit.
import { isUtf8 } from 'node:buffer';
import { formatReal, parseNumber } from './number-text.js';
import type { NativeType, Pv, Value } from './pv.js';
import { cutText } from './text.js';

export type NumericType = Exclude<NativeType, 'STRING'>;

/** The message is the reason that the client is given. */
export class ConversionError extends Error {}

const FLOAT_MAX = 3.4028234663852886e38;
const FLOAT_MIN = 1.1754943508222875e-38;

const INTEGER_RANGES = {
  CHAR: [0, 255],
  SHORT: [-32_768, 32_767],
  ENUM: [0, 65_535],
  LONG: [-(2 ** 31), 2 ** 31 - 1],
} as const;

/** A client may know a long label only as far as DBR_STRING or DBR_CTRL_ENUM carries it. */
const LABEL_CUTS = [Infinity, 39, 25];

/** `from` is the type that the elements were sent as; LONG stands for any signed integer. */
export function convertPut(pv: Pv, elements: ArrayLike<number | string>, from: NativeType): Value {
  const { type, capacity } = pv;
  checkCount(elements.length, capacity);
  if (type === 'STRING') {
    if (capacity === 1) return toText(elements[0] ?? '', from);
    return Array.from(elements, (element) => toText(element, from));
  }
  const number = (element: number | string): number =>
    type === 'ENUM' ? toIndex(element, pv.metadata.labels) : toNumber(element, type);
  if (capacity === 1) return number(elements[0] ?? '');
  return type === 'CHAR' ? toBytes(elements, from) : Array.from(elements, number);
}

export function checkCount(count: number, capacity: number): void {
  if (count > capacity) throw new ConversionError(`${count} elements, but room for ${capacity}`);
  if (count === 0 && capacity === 1) throw new ConversionError('no value');
}

/** Always a copy. */
export function toBytes(elements: ArrayLike<number | string>, from: NativeType): Uint8Array {
  if (elements instanceof Uint8Array) return new Uint8Array(elements);
  // Java's bytes are signed, and Phoebus widens them.
  const signed = from === 'LONG' || from === 'SHORT';
  return Uint8Array.from(elements, (element) =>
    signed && typeof element === 'number' && element < 0 && element >= -128
      ? element + 256
      : toNumber(element, 'CHAR'),
  );
}

/** The value as the type holds it, a fraction cut off; undefined if it is beyond the type's range. */
export function fitNumber(value: number, type: NumericType): number | undefined {
  if (type === 'DOUBLE') return value;
  if (type === 'FLOAT')
    return Number.isFinite(value) && Math.abs(value) > FLOAT_MAX ? undefined : toFloat(value);
  const [low, high] = INTEGER_RANGES[type];
  const whole = Math.trunc(value);
  return whole >= low && whole <= high ? whole | 0 : undefined;
}

/** A finite value stays finite, and one that is not zero does not become zero. */
export function toFloat(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  return Math.fround(Math.sign(value) * Math.min(Math.max(Math.abs(value), FLOAT_MIN), FLOAT_MAX));
}

/** The text up to the first zero. */
export function readText(field: Buffer, maxBytes: number): string {
  const zero = field.indexOf(0);
  const bytes = zero < 0 ? field : field.subarray(0, zero);
  if (bytes.length > maxBytes) throw new ConversionError(`the text is longer than ${maxBytes} bytes`);
  if (!isUtf8(bytes)) throw new ConversionError('the text is not UTF-8');
  return bytes.toString();
}

function toText(element: number | string, from: NativeType): string {
  if (typeof element === 'string' || (from !== 'DOUBLE' && from !== 'FLOAT')) return String(element);
  // An IOC's six decimals, unless they would lose part of the number.
  const text = formatReal(element, 6, from);
  const parsed = parseNumber(text) ?? NaN;
  return Object.is(from === 'FLOAT' ? Math.fround(parsed) : parsed, element) ? text : String(element);
}

function toNumber(element: number | string, type: NumericType): number {
  const value = typeof element === 'number' ? element : parseNumber(element);
  if (value === undefined) throw new ConversionError(`${JSON.stringify(element)} is not a number`);
  const fitted = fitNumber(value, type);
  if (fitted === undefined) throw new ConversionError(`${value} does not fit in a ${type}`);
  return fitted;
}

export function toIndex(element: number | string, labels: readonly string[]): number {
  if (typeof element === 'string' && element !== '') {
    for (const bytes of LABEL_CUTS) {
      const known = labels.map((label) => cutText(label, bytes));
      const index = known.indexOf(element);
      if (index >= 0 && (labels[index] === element || known.lastIndexOf(element) === index)) return index;
    }
  }
  const index = typeof element === 'number' ? Math.trunc(element) : (parseNumber(element) ?? NaN);
  if (Number.isInteger(index) && index >= 0 && index < labels.length) return index | 0;
  const shown = typeof element === 'string' ? JSON.stringify(element) : String(element);
  throw new ConversionError(`${shown} is not one of the ${labels.length} choices`);
}
