// A reading as the DBR structure that a client asked for.
import type { Metadata, NativeType, Pv, Reading } from '../pv.js';
import { formatReal, parseNumber } from './number-text.js';
import { fitNumber, writeNumber, type NumericType } from './numbers.js';
import { writeAlarmAndTime, writeMetadata } from './properties.js';
import type { Shape } from './shape.js';
import { cutText, writeText } from './text.js';
import { payloadBytes, STRING_BYTES, type Dbr } from './types.js';

type Elements = ArrayLike<number | string>;

interface Encoding {
  readonly pv: Pv;
  readonly longString: boolean;
  readonly reading: Reading;
  readonly metadata: Metadata;
  readonly count: number;
  readonly bytes: Buffer | undefined;
}

/** The elements that the channel holds now. */
export function elementsOf(shape: Shape, type: Dbr, reading: Reading): Elements {
  const { value } = reading;
  if (type.form === 'CLASS_NAME') return [shape.pv.recordType];
  if (shape.longString) return Buffer.from(`${cutText(String(value), shape.capacity - 1)}\0`);
  return typeof value === 'object' ? value : [value];
}

/** A post reaches its subscribers in a row, so the last encoding of each DBR type serves them all. */
export class Encoder {
  private readonly last = new Map<Dbr, Encoding>();

  /** The structure up to element `count`, without padding. Undefined for text that is not a number. */
  encode(
    shape: Shape,
    type: Dbr,
    reading: Reading,
    metadata: Metadata,
    elements: Elements,
    count: number,
  ): Buffer | undefined {
    const { pv, longString } = shape;
    const last = this.last.get(type);
    const sameChannel = last?.pv === pv && last.longString === longString && last.count === count;
    if (sameChannel && last.reading === reading && last.metadata === metadata) return last.bytes;

    const bytes = Buffer.allocUnsafe(payloadBytes(type, count)).fill(0);
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    writeAlarmAndTime(view, 0, type, reading);
    if (type.form === 'GR' || type.form === 'CTRL') writeMetadata(bytes, view, type, shape.type, metadata);
    let converted = true;
    if (type.element === 'STRING') writeStrings(bytes, type, shape.type, metadata, elements, count);
    else converted = writeNumbers(view, type, elements, count);
    const encoding = { pv, longString, reading, metadata, count, bytes: converted ? bytes : undefined };
    this.last.set(type, encoding);
    return encoding.bytes;
  }

  /** Lets go of large arrays. */
  forget(): void {
    if (this.last.size > 0) this.last.clear();
  }
}

function writeStrings(
  bytes: Buffer,
  type: Dbr,
  native: NativeType,
  metadata: Metadata,
  elements: Elements,
  count: number,
): void {
  for (let index = 0; index < count; index++) {
    const text = asText(elements[index] ?? '', native, metadata);
    writeText(bytes, type.valueOffset + index * STRING_BYTES, STRING_BYTES, text);
  }
}

function asText(element: number | string, native: NativeType, metadata: Metadata): string {
  if (typeof element === 'string') return element;
  if (native === 'DOUBLE' || native === 'FLOAT') return formatReal(element, metadata.precision, native);
  return (native === 'ENUM' ? metadata.labels[element] : undefined) ?? String(element);
}

function writeNumbers(view: DataView, type: Dbr, elements: Elements, count: number): boolean {
  const { element: target, valueOffset, elementBytes } = type;
  if (target === 'STRING') return false;
  if (target === 'CHAR' && elements instanceof Uint8Array) {
    new Uint8Array(view.buffer, view.byteOffset + valueOffset, count).set(elements.subarray(0, count));
    return true;
  }
  for (let index = 0; index < count; index++) {
    const element = elements[index] ?? 0;
    const value = typeof element === 'number' ? element : asNumber(element, target);
    if (value === undefined) return false;
    writeNumber(view, valueOffset + index * elementBytes, target, value);
  }
  return true;
}

function asNumber(text: string, target: NumericType): number | undefined {
  const value = text === '' ? 0 : parseNumber(text);
  return value === undefined ? undefined : fitNumber(value, target);
}
