// The records over which one SECoP value is spread.
import type { Value } from '../../pv/pv.js';
import { BAD_READING, NO_VALUE } from '../../records/base/alarm.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { Json } from '../../secop/json.js';
import { ValueError } from '../../secop/types/base.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import type { Leaf } from '../../catalogue/layout.js';

export interface Branch {
  readonly definition: PvDefinition;
  readonly leaf: Leaf;
  readonly record: ValueRecord;
}

/** Returns what was wrong with the value, if anything. */
export function publish({ leaf, record }: Branch, whole: Json, t?: number): string | undefined {
  let value: Value | undefined;
  try {
    value = leaf.read(whole);
  } catch (error) {
    record.invalidate(BAD_READING, t);
    return (error as Error).message;
  }
  if (value === undefined) {
    record.invalidate(NO_VALUE, t);
  } else if (typeof value === 'object' && value.length > leaf.capacity) {
    record.update(value.slice(0, leaf.capacity), t, BAD_READING);
    return `${record.name} is cut to its ${leaf.capacity} elements`;
  } else {
    record.update(value, t);
  }
  return undefined;
}

/** The whole value with one part written. The limits of every PV that this changes must hold. */
export function withWrite(
  tree: readonly Branch[],
  written: Branch,
  value: Value,
  whole: Json | undefined,
): Json {
  const { path, write } = written.leaf;
  if (!write) throw new ValueError(`${written.record.name} cannot be written`);
  const result = write(value, whole);
  for (const { leaf, record } of tree) {
    const { low, high } = record;
    if ((low === -Infinity && high === Infinity) || path.some((step, index) => leaf.path[index] !== step))
      continue;
    const part = leaf.read(result) ?? [];
    for (const number of typeof part === 'object' ? part : [part]) {
      if (Number(number) < low) throw new ValueError(`${number} is below the limit of ${low}`);
      if (Number(number) > high) throw new ValueError(`${number} is above the limit of ${high}`);
    }
  }
  return result;
}
