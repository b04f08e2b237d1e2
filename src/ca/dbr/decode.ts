// A written payload as a value of the PV's native type.
import type { Shape } from '../../pv/channel-name.js';
import { checkCount, ConversionError, convertPut, readText, toBytes } from '../../pv/conversion.js';
import type { Value } from '../../pv/pv.js';
import type { Message } from '../protocol.js';
import { readNumber } from './numbers.js';
import { ACKNOWLEDGED_FIELDS, DBR_TYPES, NATIVE_TYPES, STRING_BYTES, type Dbr } from './types.js';

export function decodeWrite(shape: Shape, message: Message): Value {
  const type = checkedType(shape, message);
  const elements = readElements(message, type);
  if (!shape.longString) return convertPut(shape.pv, elements, type.element);
  return readText(Buffer.from(toBytes(elements, type.element).buffer), shape.capacity - 1);
}

function checkedType(shape: Shape, { dataType, count, payloadSize }: Message): Dbr {
  // An acknowledgement is one unsigned short, as an ENUM is.
  const type = DBR_TYPES[ACKNOWLEDGED_FIELDS.has(dataType) ? NATIVE_TYPES.indexOf('ENUM') : dataType];
  if (!type || type.form === 'STSACK' || type.form === 'CLASS_NAME') {
    throw new ConversionError(`DBR type ${dataType} cannot be written`);
  }
  checkCount(count, shape.capacity);
  // libca sends a single string only as far as its zero.
  const valueBytes = type.element === 'STRING' && count === 1 ? 1 : count * type.elementBytes;
  if (payloadSize < type.valueOffset + valueBytes) {
    throw new ConversionError(`the message is too short for ${count} elements`);
  }
  return type;
}

function readElements({ bytes, offset, payloadSize, count }: Message, type: Dbr): ArrayLike<number | string> {
  const { element, elementBytes } = type;
  const first = offset + type.valueOffset;
  if (element === 'CHAR') return bytes.subarray(first, first + count);
  return Array.from({ length: count }, (_, index) => {
    const start = first + index * elementBytes;
    if (element !== 'STRING') return readNumber(bytes, start, element);
    return readText(
      bytes.subarray(start, Math.min(start + STRING_BYTES, offset + payloadSize)),
      STRING_BYTES,
    );
  });
}
