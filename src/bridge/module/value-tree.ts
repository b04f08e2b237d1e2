// The records over which one SECoP value is spread.
import { isDeepStrictEqual } from 'node:util';
import type { Value } from '../../pv/pv.js';
import { BAD_READING, NO_VALUE } from '../../records/base/alarm.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { DataType } from '../../secop/datainfo.js';
import type { Json } from '../../secop/json.js';
import { ValueError } from '../../secop/types/base.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import type { Leaf } from '../../catalogue/leaf.js';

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

/** A value from before a new description, unless it does not suit the new type. */
export function stillFitting(type: DataType | undefined, value: Json | undefined): Json | undefined {
  try {
    return value === undefined ? undefined : type?.accept(value);
  } catch {
    return undefined;
  }
}

/** Gives the whole value to send, from the newest that is known. */
export type Change = (newest: Json | undefined) => Json;

export function branchOf(tree: readonly Branch[], record: ValueRecord): Branch | undefined {
  return tree.find((one) => one.record === record);
}

/** What a put of `value` to one record does to the whole. */
export function changeBy({ leaf: { write }, record }: Branch, value: Value): Change {
  return (newest) => {
    if (!write) throw new ValueError(`${record.name} cannot be written`);
    return write(value, newest);
  };
}

/** Whether `change` takes anything from the newest value, as a put of only some members does. */
export function isPartial(change: Change, newest: Json | undefined): boolean {
  try {
    return !isDeepStrictEqual(change(undefined), change(newest));
  } catch {
    return true;
  }
}

/** Gives `result` back if the limits of every PV that the write changes hold. */
export function withinLimits(tree: readonly Branch[], { leaf: { path } }: Branch, result: Json): Json {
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
