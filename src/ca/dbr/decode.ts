// A written payload as a value of the PV's native type. Nothing is wrapped, clamped or cut to fit.
import { isUtf8 } from 'node:buffer';
import type { Message } from '../protocol.js';
import type { NativeType, Value } from '../../pv/pv.js';
import { formatReal, parseNumber } from './number-text.js';
import { fitNumber, readNumber, type NumericType } from './numbers.js';
import type { Shape } from './shape.js';
import { cutText } from '../../pv/text.js';
import { DBR_PUT_ACKS, DBR_PUT_ACKT, DBR_TYPES, LABEL_BYTES, STRING_BYTES, type Dbr } from './types.js';

/** The message is the reason that the client is given. */
export class ConversionError extends Error {}

export function decodeWrite(shape: Shape, message: Message): Value {
  const type = checkedType(shape, message);
  const { count } = message;
  const { type: native } = shape;
  const element = (index: number): number | string => readElement(message, type, index);

  if (native === 'STRING') {
    const text = (index: number): string => toText(element(index), type.element);
    return shape.capacity === 1 ? text(0) : Array.from({ length: count }, (_, index) => text(index));
  }
  const number = (index: number): number => toNumber(element(index), native, shape);
  if (shape.capacity === 1 && !shape.longString) return number(0);
  if (native !== 'CHAR') return Array.from({ length: count }, (_, index) => number(index));

  const bytes = new Uint8Array(count);
  if (type.element === 'CHAR') {
    const start = message.offset + type.valueOffset;
    message.bytes.copy(bytes, 0, start, start + count);
  } else {
    const signed = type.element === 'LONG' || type.element === 'SHORT';
    for (let index = 0; index < count; index++) {
      const value = element(index);
      // Java's bytes are signed, and Phoebus widens them.
      const signedByte = signed && typeof value === 'number' && value < 0 && value >= -128;
      bytes[index] = signedByte ? value + 256 : toNumber(value, native, shape);
    }
  }
  return shape.longString ? readText(Buffer.from(bytes.buffer), shape.capacity - 1) : bytes;
}

function checkedType(shape: Shape, { dataType, count, payloadSize }: Message): Dbr {
  if (dataType === DBR_PUT_ACKT || dataType === DBR_PUT_ACKS) {
    throw new ConversionError('this server keeps no alarm acknowledgements');
  }
  const type = DBR_TYPES[dataType];
  if (!type || type.form === 'STSACK' || type.form === 'CLASS_NAME') {
    throw new ConversionError(`DBR type ${dataType} cannot be written`);
  }
  if (count > shape.capacity) throw new ConversionError(`${count} elements, but room for ${shape.capacity}`);
  if (count === 0 && shape.capacity === 1) throw new ConversionError('no value');
  // libca sends a single string only as far as its zero.
  const valueBytes = type.element === 'STRING' && count === 1 ? 1 : count * type.elementBytes;
  if (payloadSize < type.valueOffset + valueBytes) {
    throw new ConversionError(`the message is too short for ${count} elements`);
  }
  return type;
}

function readElement({ bytes, offset, payloadSize }: Message, type: Dbr, index: number): number | string {
  const start = offset + type.valueOffset + index * type.elementBytes;
  if (type.element !== 'STRING') return readNumber(bytes, start, type.element);
  return readText(bytes.subarray(start, Math.min(start + STRING_BYTES, offset + payloadSize)), STRING_BYTES);
}

function readText(field: Buffer, maxBytes: number): string {
  const zero = field.indexOf(0);
  const bytes = zero < 0 ? field : field.subarray(0, zero);
  if (bytes.length > maxBytes) throw new ConversionError(`the text is longer than ${maxBytes} bytes`);
  if (!isUtf8(bytes)) throw new ConversionError('the text is not UTF-8');
  return bytes.toString();
}

function toText(element: number | string, source: NativeType): string {
  if (typeof element === 'string' || (source !== 'DOUBLE' && source !== 'FLOAT')) return String(element);
  // An IOC's six decimals, unless they would lose part of the number.
  const text = formatReal(element, 6, source);
  const parsed = parseNumber(text) ?? NaN;
  return Object.is(source === 'FLOAT' ? Math.fround(parsed) : parsed, element) ? text : String(element);
}

function toNumber(element: number | string, native: NumericType, shape: Shape): number {
  if (native === 'ENUM') return toIndex(element, shape.pv.metadata.labels);
  const value = typeof element === 'number' ? element : parseNumber(element);
  if (value === undefined) throw new ConversionError(`${JSON.stringify(element)} is not a number`);
  const fitted = fitNumber(value, native);
  if (fitted === undefined) throw new ConversionError(`${value} does not fit in a ${native}`);
  return fitted;
}

function toIndex(element: number | string, labels: readonly string[]): number {
  if (typeof element === 'string' && element !== '') {
    // A client may know a long label only as far as DBR_STRING or DBR_CTRL_ENUM carries it.
    for (const fieldBytes of [STRING_BYTES, LABEL_BYTES]) {
      const known = labels.map((label) => cutText(label, fieldBytes - 1));
      const index = known.indexOf(element);
      if (index >= 0 && (labels[index] === element || known.lastIndexOf(element) === index)) return index;
    }
  }
  const index = typeof element === 'number' ? Math.trunc(element) : (parseNumber(element) ?? NaN);
  if (Number.isInteger(index) && index >= 0 && index < labels.length) return index | 0;
  const shown = typeof element === 'string' ? JSON.stringify(element) : String(element);
  throw new ConversionError(`${shown} is not one of the ${labels.length} choices`);
}
