import { type Json, type JsonObject, numberOr, textOr } from '../json.js';
import { BaseType, ValueError, wrongType } from './base.js';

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
