import type { Metadata, Value } from '../../pv/pv.js';

/** NaN equals NaN here: it is no news. */
export function sameValue(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object') return Object.is(a, b);
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (!Object.is(a[index], b[index])) return false;
  return true;
}

export function sameMetadata(a: Metadata, b: Metadata): boolean {
  return a === b || (Object.keys(a) as (keyof Metadata)[]).every((key) => sameValue(a[key], b[key]));
}
