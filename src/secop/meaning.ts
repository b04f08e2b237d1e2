// The `meaning` property: what a module measures or regulates.
import { type Json, isObject, numberOr, textOr } from './json.js';

export interface Meaning {
  /** Such as `temperature` or `temperature_regulation`. */
  readonly function: string;
  readonly importance: number;
  /** `sample`, `other`, or a word of the node's own. */
  readonly belongsTo: string;
}

/** Version 1 has `[function, importance]`, and version 2 an object, which may hold only a link. */
export function parseMeaning(value: Json | undefined): Meaning | undefined {
  const [name, importance, belongsTo] = isObject(value)
    ? [value.function, value.importance, value.belongs_to]
    : Array.isArray(value)
      ? value
      : [];
  if (typeof name !== 'string' || name === '') return undefined;
  return { function: name, importance: numberOr(importance, 0), belongsTo: textOr(belongsTo, 'other') };
}
