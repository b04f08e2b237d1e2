// A reading as the DBR structure that a client asked for.
import type { Metadata, NativeType, Pv, Reading } from '../../pv/pv.js';
import { parseNumber, readableReal, writeShortDouble } from '../../pv/number-text.js';
import { fitNumber, type NumericType } from '../../pv/conversion.js';
import { writeNumber } from './numbers.js';
import { writeAlarmAndTime, writeMetadata } from './properties.js';
import type { Shape } from '../../pv/channel-name.js';
import { cutText } from '../../pv/text.js';
import { writeText } from './text.js';
import { payloadBytes, STRING_BYTES, type Dbr } from './types.js';

type Elements = ArrayLike<number | string>;

const KEPT_BYTES = 4096;

/** The elements that the channel holds now. */
export function elementsOf(shape: Shape, type: Dbr, reading: Reading): Elements {
  const { value } = reading;
  if (type.form === 'CLASS_NAME') return [shape.pv.recordType];
  if (shape.longString) return Buffer.from(`${cutText(String(value), shape.capacity - 1)}\0`);
  return typeof value === 'object' ? value : [value];
}

/** One DBR structure, and what it was made from. Its memory serves the next one of the same size. */
class Encoding {
  readonly bytes: Buffer;
  private readonly view: DataView;
  private pv: Pv | undefined;
  private longString = false;
  private reading: Reading | undefined;
  private metadata: Metadata | undefined;
  private converted = false;

  constructor(
    private readonly type: Dbr,
    readonly count: number,
  ) {
    this.bytes = Buffer.allocUnsafe(payloadBytes(type, count));
    this.view = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  }

  update(shape: Shape, reading: Reading, metadata: Metadata, elements: Elements): boolean {
    const sameChannel = this.pv === shape.pv && this.longString === shape.longString;
    if (sameChannel && this.reading === reading && this.metadata === metadata) return this.converted;

    const { bytes, view, type, count } = this;
    // Cleared first, in case a malformed reading throws half-way.
    this.pv = undefined;
    bytes.fill(0);
    writeAlarmAndTime(view, 0, type, reading);
    if (type.form === 'GR' || type.form === 'CTRL') writeMetadata(bytes, view, 0, type, shape.type, metadata);
    if (type.element === 'STRING') writeStrings(bytes, type, shape.type, metadata, elements, count);
    this.converted = type.element === 'STRING' || writeNumbers(view, type, elements, count);
    this.pv = shape.pv;
    this.longString = shape.longString;
    this.reading = reading;
    this.metadata = metadata;
    return this.converted;
  }
}

/** A post reaches its subscribers in a row, so the last encoding of each DBR type serves them all. */
export class Encoder {
  private readonly last = new Map<Dbr, Encoding>();
  private holdsLarge = false;

  /** The structure up to element `count`, valid until the next call. Undefined if text is not a number. */
  encode(
    shape: Shape,
    type: Dbr,
    reading: Reading,
    metadata: Metadata,
    elements: Elements,
    count: number,
  ): Buffer | undefined {
    let encoding = this.last.get(type);
    if (encoding?.count !== count) {
      this.last.set(type, (encoding = new Encoding(type, count)));
      this.holdsLarge ||= encoding.bytes.length > KEPT_BYTES;
    }
    return encoding.update(shape, reading, metadata, elements) ? encoding.bytes : undefined;
  }

  /** Lets go of large arrays. */
  forget(): void {
    if (this.holdsLarge) this.last.clear();
    this.holdsLarge = false;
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
    writeAsText(bytes, type.valueOffset + index * STRING_BYTES, elements[index] ?? '', native, metadata);
  }
}

/** One DBR_STRING element, into a field that holds zeros. */
export function writeAsText(
  bytes: Buffer,
  offset: number,
  element: number | string,
  native: NativeType,
  metadata: Metadata,
): void {
  const isDouble = native === 'DOUBLE' && typeof element === 'number';
  if (isDouble && writeShortDouble(bytes, offset, element, metadata)) return;
  writeText(bytes, offset, STRING_BYTES, asText(element, native, metadata));
}

function asText(element: number | string, native: NativeType, metadata: Metadata): string {
  if (typeof element === 'string') return element;
  if (native === 'DOUBLE' || native === 'FLOAT') return readableReal(element, metadata, native);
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
