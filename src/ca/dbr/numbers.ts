// One number on the wire.
import type { NativeType } from '../../pv/pv.js';

export type NumericType = Exclude<NativeType, 'STRING'>;

const FLOAT_MAX = 3.4028234663852886e38;
const FLOAT_MIN = 1.1754943508222875e-38;
const LONG_MIN = -(2 ** 31);

const INTEGER_RANGES = {
  CHAR: [0, 255],
  SHORT: [-32_768, 32_767],
  ENUM: [0, 65_535],
  LONG: [LONG_MIN, -LONG_MIN - 1],
} as const;

/** The value as the type holds it, a fraction cut off; undefined if it is beyond the type's range. */
export function fitNumber(value: number, type: NumericType): number | undefined {
  if (type === 'DOUBLE') return value;
  if (type === 'FLOAT')
    return Number.isFinite(value) && Math.abs(value) > FLOAT_MAX ? undefined : toFloat(value);
  const [low, high] = INTEGER_RANGES[type];
  const whole = Math.trunc(value);
  return whole >= low && whole <= high ? whole | 0 : undefined;
}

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

/** A finite value stays finite, and one that is not zero does not become zero. */
function toFloat(value: number): number {
  if (value === 0 || !Number.isFinite(value)) return value;
  return Math.fround(Math.sign(value) * Math.min(Math.max(Math.abs(value), FLOAT_MIN), FLOAT_MAX));
}
