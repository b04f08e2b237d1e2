// One number on the wire.
import { toFloat, type NumericType } from '../../pv/conversion.js';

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
