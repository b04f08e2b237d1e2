import type { JsonObject } from '../../secop/json.js';

/** A physical quantity: its `datainfo`, and readings to the digits that it shows. */
export class Quantity {
  constructor(
    private readonly unit: string,
    private readonly digits: number,
  ) {}

  datainfo(limits?: { min?: number; max?: number }): JsonObject {
    return { type: 'double', unit: this.unit, fmtstr: `%.${this.digits}f`, ...limits };
  }

  /** `noise` is the largest error that is added. */
  reading(value: number, noise = 0): number {
    return Number((value + noise * (Math.random() - Math.random())).toFixed(this.digits));
  }
}

export function clamp(value: number, min: number, max: number): number {
  return Math.min(Math.max(value, min), max);
}
