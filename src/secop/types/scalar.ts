// The data types that have no members: numbers, bools, enums, strings and blobs.
import { type Json, type JsonObject, numberOr, textOr, excerpt, isObject } from '../json.js';
import { BaseType, ValueError, wrongType, ExactType, checkLength, lengthOf } from './base.js';

/** `double`, `scaled` and `int`. Limits and resolutions are in physical units. */
export class NumericType extends BaseType {
  readonly min: number;
  readonly max: number;
  readonly unit: string;
  readonly fmtstr: string | undefined;
  readonly scale: number;
  readonly absoluteResolution: number;
  readonly relativeResolution: number;

  constructor(
    readonly kind: 'double' | 'scaled' | 'int',
    datainfo: JsonObject,
  ) {
    super();
    this.scale = kind === 'scaled' ? numberOr(datainfo.scale, 0) : 1;
    if (this.scale <= 0) throw new Error('a scaled type needs a scale above 0');
    this.min = this.toPhysical(numberOr(datainfo.min, -Infinity));
    this.max = this.toPhysical(numberOr(datainfo.max, Infinity));
    this.unit = textOr(datainfo.unit, '');
    this.fmtstr = typeof datainfo.fmtstr === 'string' ? datainfo.fmtstr : undefined;
    this.absoluteResolution = numberOr(datainfo.absolute_resolution, kind === 'scaled' ? this.scale : 0);
    this.relativeResolution = numberOr(datainfo.relative_resolution, kind === 'int' ? 0 : 1.2e-7);
  }

  toPhysical(transported: number): number {
    // Rounding to 15 digits makes 3 × 0.1 read 0.3.
    return this.scale === 1 ? transported : Number((transported * this.scale).toPrecision(15));
  }

  toTransport(physical: number): number {
    this.checkLimits(physical);
    return this.kind === 'scaled' ? Math.round(physical / this.scale) : physical;
  }

  accept(value: Json): number {
    if (typeof value !== 'number') throw wrongType(value, 'a number');
    if (this.kind === 'int' && !Number.isInteger(value) && !Number.isNaN(value)) {
      throw wrongType(value, 'an integer');
    }
    return value;
  }

  override check(value: Json): number {
    const transported = this.accept(value);
    this.checkLimits(this.toPhysical(transported));
    if (this.kind !== 'double' && !Number.isSafeInteger(transported)) {
      throw wrongType(value, 'an exact integer');
    }
    return transported;
  }

  near(a: Json, b: Json, tolerance: number): boolean {
    if (typeof a !== 'number' || typeof b !== 'number') return false;
    const [x, y] = [this.toPhysical(a), this.toPhysical(b)];
    const distance = Math.abs(x - y);
    if (!Number.isFinite(distance)) return false;
    // Values one whole step apart are distinct, or a scan in single steps would never wait.
    return (
      distance <= tolerance ||
      distance < this.absoluteResolution * (1 - 1e-9) ||
      distance <= this.relativeResolution * Math.max(Math.abs(x), Math.abs(y))
    );
  }

  private checkLimits(physical: number): void {
    if (!Number.isFinite(physical)) throw wrongType(physical, 'a finite number');
    if (physical < this.min) throw new ValueError(`${physical} is below the limit of ${this.min}`);
    if (physical > this.max) throw new ValueError(`${physical} is above the limit of ${this.max}`);
  }
}

export class BoolType extends ExactType {
  readonly kind = 'bool';

  accept(value: Json): boolean {
    // The specification asks peers to take 0 and 1 as well.
    if (typeof value === 'boolean' || value === 0 || value === 1) return Boolean(value);
    throw wrongType(value, 'true or false');
  }
}

export class EnumType extends ExactType {
  readonly kind = 'enum';
  /** Both in order of code. */
  readonly codes = new Map<string, number>();
  readonly names = new Map<number, string>();

  constructor({ members }: JsonObject) {
    super();
    const entries = Object.entries(isObject(members) ? members : {}).map(([name, code]) => {
      if (typeof code === 'number' && Number.isSafeInteger(code)) return { name, code };
      throw new Error(`enum member ${excerpt(name)} has no integer code`);
    });
    if (entries.length === 0) throw new Error('an enum needs members');
    for (const { name, code } of entries.sort((a, b) => a.code - b.code)) {
      this.codes.set(name, code);
      if (!this.names.has(code)) this.names.set(code, name);
    }
  }

  accept(value: Json): number {
    const code = typeof value === 'string' ? this.codes.get(value) : value;
    if (typeof code === 'number' && this.names.has(code)) return code;
    throw wrongType(value, 'a member of the enum');
  }
}

export class StringType extends ExactType {
  readonly kind = 'string';
  readonly maxchars: number | undefined;
  readonly isUTF8: boolean;
  private readonly minchars: number;

  constructor(datainfo: JsonObject) {
    super();
    this.minchars = lengthOf(datainfo.minchars) ?? 0;
    this.maxchars = lengthOf(datainfo.maxchars);
    this.isUTF8 = datainfo.isUTF8 === true;
  }

  accept(value: Json): string {
    if (typeof value !== 'string') throw wrongType(value, 'a string');
    return value;
  }

  override check(value: Json): string {
    const text = this.accept(value);
    if (!this.isUTF8 && /[\u0080-\uffff]/.test(text)) throw wrongType(text, 'ASCII');
    checkLength(Array.from(text).length, this.minchars, this.maxchars, 'characters');
    return text;
  }
}

export class BlobType extends ExactType {
  readonly kind = 'blob';
  readonly maxbytes: number | undefined;
  private readonly minbytes: number;

  constructor(datainfo: JsonObject) {
    super();
    this.minbytes = lengthOf(datainfo.minbytes) ?? 0;
    this.maxbytes = lengthOf(datainfo.maxbytes);
  }

  accept(value: Json): string {
    return acceptBase64(value);
  }

  override check(value: Json): string {
    const text = this.accept(value);
    checkLength(Buffer.byteLength(text, 'base64'), this.minbytes, this.maxbytes, 'bytes');
    return text;
  }
}

/** Node's own decoder skips what it does not know, which would pass damaged data as good. */
export function acceptBase64(value: Json | undefined): string {
  if (typeof value === 'string' && /^[A-Za-z0-9+/]*={0,2}$/.test(value)) return value;
  throw wrongType(value, 'base64');
}
