// The 39 DBR types, and a reading as the DBR structure that a client asked for.
import type { Shape } from '../pv/channel-name.js';
import { fitNumber, type NumericType, toFloat } from '../pv/conversion.js';
import { parseNumber, readableReal, writeShortDouble } from '../pv/number-text.js';
import { EPICS_EPOCH, type Metadata, type NativeType, type Pv, type Reading } from '../pv/pv.js';
import { cutText } from '../pv/text.js';

export type Form = 'PLAIN' | 'STS' | 'TIME' | 'GR' | 'CTRL' | 'STSACK' | 'CLASS_NAME';

export interface Dbr {
  readonly code: number;
  readonly form: Form;
  readonly element: NativeType;
  readonly elementBytes: number;
  readonly valueOffset: number;
}

export const STRING_BYTES = 40;
const UNITS_BYTES = 8;
const LABEL_BYTES = 26;
const MAX_LABELS = 16;

/** DBR_PUT_ACKT and DBR_PUT_ACKS, and the field that each writes. */
export const ACKNOWLEDGED_FIELDS: ReadonlyMap<number, string> = new Map([
  [35, 'ACKT'],
  [36, 'ACKS'],
]);

/** In the order of their codes. */
export const NATIVE_TYPES: readonly NativeType[] = [
  'STRING',
  'SHORT',
  'FLOAT',
  'ENUM',
  'CHAR',
  'LONG',
  'DOUBLE',
];

const ELEMENT_BYTES = { STRING: STRING_BYTES, SHORT: 2, FLOAT: 4, ENUM: 2, CHAR: 1, LONG: 4, DOUBLE: 8 };

// The C structures have padding before the value, so these follow no rule.
const VALUE_OFFSETS: readonly [Form, Record<NativeType, number>][] = [
  ['PLAIN', { STRING: 0, SHORT: 0, FLOAT: 0, ENUM: 0, CHAR: 0, LONG: 0, DOUBLE: 0 }],
  ['STS', { STRING: 4, SHORT: 4, FLOAT: 4, ENUM: 4, CHAR: 5, LONG: 4, DOUBLE: 8 }],
  ['TIME', { STRING: 12, SHORT: 14, FLOAT: 12, ENUM: 14, CHAR: 15, LONG: 12, DOUBLE: 16 }],
  ['GR', { STRING: 4, SHORT: 24, FLOAT: 40, ENUM: 422, CHAR: 19, LONG: 36, DOUBLE: 64 }],
  ['CTRL', { STRING: 4, SHORT: 28, FLOAT: 48, ENUM: 422, CHAR: 21, LONG: 44, DOUBLE: 80 }],
];

function dbr(code: number, form: Form, element: NativeType, valueOffset: number): Dbr {
  return { code, form, element, elementBytes: ELEMENT_BYTES[element], valueOffset };
}

/** By code. The two alarm acknowledgements carry no value of the PV, and have no entry. */
export const DBR_TYPES: readonly (Dbr | undefined)[] = [
  ...VALUE_OFFSETS.flatMap(([form, offsets], row) =>
    NATIVE_TYPES.map((element, column) => dbr(row * 7 + column, form, element, offsets[element])),
  ),
  undefined,
  undefined,
  dbr(37, 'STSACK', 'STRING', 8),
  dbr(38, 'CLASS_NAME', 'STRING', 0),
];

/** An empty array still has room for one element: libca takes an event without payload for a cancel. */
export function payloadBytes(type: Dbr, count: number): number {
  return type.valueOffset + Math.max(count, 1) * type.elementBytes;
}

// A reading as the DBR structure that a client asked for.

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

// What precedes the value in a DBR structure: alarm, time stamp, units, limits, labels.

export function writeAlarmAndTime(view: DataView, offset: number, type: Dbr, reading: Reading): void {
  if (type.valueOffset === 0) return;
  view.setUint16(offset, reading.status);
  view.setUint16(offset + 2, reading.severity);
  if (type.form !== 'TIME') return;
  const seconds = Math.floor(reading.stamp / 1e6);
  if (seconds < EPICS_EPOCH) return;
  view.setUint32(offset + 4, seconds - EPICS_EPOCH);
  view.setUint32(offset + 8, (reading.stamp - seconds * 1e6) * 1000);
}

/** For DBR_STSACK_STRING. */
export function writeAcknowledgement(view: DataView, offset: number, pv: Pv): void {
  const { latches, unacknowledged } = pv.acknowledgement;
  view.setUint16(offset + 4, Number(latches));
  view.setUint16(offset + 6, unacknowledged);
}

/** For the GR and CTRL forms. The structure begins at `offset`. */
export function writeMetadata(
  bytes: Buffer,
  view: DataView,
  offset: number,
  type: Dbr,
  native: NativeType,
  metadata: Metadata,
): void {
  const { element } = type;
  if (element === 'STRING') return;
  if (element === 'ENUM') {
    const labels = native === 'ENUM' ? metadata.labels.slice(0, MAX_LABELS) : [];
    view.setUint16(offset + 4, labels.length);
    labels.forEach((label, index) => writeText(bytes, offset + 6 + index * LABEL_BYTES, LABEL_BYTES, label));
    return;
  }
  const real = isReal(element);
  if (real && isReal(native)) view.setInt16(offset + 4, metadata.precision);
  const unitsOffset = offset + (real ? 8 : 4);
  writeText(bytes, unitsOffset, UNITS_BYTES, metadata.units);

  const first = unitsOffset + UNITS_BYTES;
  const step = type.elementBytes;
  writeNumber(view, first, element, metadata.displayHigh);
  writeNumber(view, first + step, element, metadata.displayLow);
  writeNumber(view, first + 2 * step, element, alarmLimit(metadata.hihi, real));
  writeNumber(view, first + 3 * step, element, alarmLimit(metadata.high, real));
  writeNumber(view, first + 4 * step, element, alarmLimit(metadata.low, real));
  writeNumber(view, first + 5 * step, element, alarmLimit(metadata.lolo, real));
  if (type.form !== 'CTRL') return;
  writeNumber(view, first + 6 * step, element, metadata.controlHigh);
  writeNumber(view, first + 7 * step, element, metadata.controlLow);
}

/** An integer has no NaN for a limit that is off. */
function alarmLimit(limit: number, real: boolean): number {
  return real || Number.isFinite(limit) ? limit : 0;
}

function isReal(type: NativeType): boolean {
  return type === 'DOUBLE' || type === 'FLOAT';
}

// One number on the wire.

const LONG_MIN = -(2 ** 31);

export function readNumber(bytes: Buffer, offset: number, type: NumericType): number {
  switch (type) {
    case 'DOUBLE':
      return bytes.readDoubleBE(offset);
    case 'LONG':
      return bytes.readInt32BE(offset);
    case 'ENUM':
      return bytes.readUInt16BE(offset);
    case 'SHORT':
      return bytes.readInt16BE(offset);
    case 'FLOAT':
      return bytes.readFloatBE(offset);
    case 'CHAR':
      return bytes.readUInt8(offset);
  }
}

/** A value that does not fit comes out as from an IOC on x86: the narrow integers keep the low bits. */
export function writeNumber(view: DataView, offset: number, type: NumericType, value: number): void {
  if (type === 'DOUBLE') view.setFloat64(offset, value);
  else if (type === 'LONG') view.setInt32(offset, toLong(value));
  else if (type === 'FLOAT') view.setFloat32(offset, toFloat(value));
  else if (type === 'CHAR') view.setUint8(offset, toLong(value));
  else view.setUint16(offset, toLong(value));
}

function toLong(value: number): number {
  return value > LONG_MIN && value < -LONG_MIN ? value | 0 : LONG_MIN;
}

// UTF-8 text in fields of a fixed size.

/** The field must hold zeros, and its last byte stays zero. */
function writeText(bytes: Buffer, offset: number, fieldBytes: number, text: string): void {
  // For short ASCII text this loop is several times quicker than a call into Node.
  const length = Math.min(text.length, fieldBytes - 1);
  let index = 0;
  while (index < length && text.charCodeAt(index) < 0x80) bytes[offset + index] = text.charCodeAt(index++);
  // Buffer.write stops between characters.
  if (index < length) bytes.write(text, offset, fieldBytes - 1);
}
