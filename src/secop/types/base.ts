import { type Json, excerpt } from '../json.js';

/** A value that does not suit its data type. */
export class ValueError extends Error {}

/** Values are in their transport form throughout: a scaled value is its integer, an enum its code. */
export abstract class BaseType {
  /** Checks the type of a value that the node reported, but no limits, and gives its usual form. */
  abstract accept(value: Json): Json;

  /** Checks a value that is to be written, limits included, and gives its usual form. */
  check(value: Json): Json {
    return this.accept(value);
  }

  /** Whether two accepted values are the same, within the resolution or a physical `tolerance`. */
  abstract near(a: Json, b: Json, tolerance: number): boolean;
}

/** A type whose values are the same only when they are identical. */
export abstract class ExactType extends BaseType {
  near(a: Json, b: Json): boolean {
    return JSON.stringify(a) === JSON.stringify(b);
  }
}

export function wrongType(value: Json | undefined, expected: string): ValueError {
  return new ValueError(`${excerpt(value)} is not ${expected}`);
}

export function checkLength(length: number, min: number, max: number | undefined, unit: string): void {
  if (length < min) throw new ValueError(`${length} ${unit} are fewer than the minimum of ${min}`);
  if (max !== undefined && length > max) {
    throw new ValueError(`${length} ${unit} are more than the maximum of ${max}`);
  }
}

/** A length property, unless it is missing or makes no sense. */
export function lengthOf(value: Json | undefined): number | undefined {
  return typeof value === 'number' && value >= 0 && Number.isInteger(value) ? value : undefined;
}
