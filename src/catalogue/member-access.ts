// Ways into a compound value, and back out with one part replaced.
import { type Json, isObject, memberOf } from '../secop/json.js';
import { ValueError } from '../secop/types/base.js';

export interface MemberAccess {
  get(whole: Json | undefined): Json | undefined;
  /** Leaves `whole` as it is. Containers that are missing are made, with only this part in them. */
  set(whole: Json | undefined, part: Json): Json;
}

export const WHOLE: MemberAccess = { get: (whole) => whole, set: (_, part) => part };

export function member(key: string | number): MemberAccess {
  if (typeof key === 'string') {
    return {
      get: (whole) => (isObject(whole) ? memberOf(whole, key) : undefined),
      set: (whole, part) => ({ ...(isObject(whole) ? whole : {}), [key]: part }),
    };
  }
  return {
    get: (whole) => (Array.isArray(whole) ? whole[key] : undefined),
    set: (whole, part) => Object.assign(Array.isArray(whole) ? [...whole] : [], { [key]: part }),
  };
}

/** One member of every row of an array. */
export function column(inRow: MemberAccess): MemberAccess {
  return {
    get(rows) {
      const parts = Array.isArray(rows) ? rows.map((row) => inRow.get(row)) : undefined;
      return parts?.every((part) => part !== undefined) ? parts : undefined;
    },
    set(rows, parts) {
      const list = parts as Json[];
      if (Array.isArray(rows) && rows.length !== list.length) {
        throw new ValueError(
          `there are ${rows.length} rows, not ${list.length}; write the JSON to change that`,
        );
      }
      return list.map((part, index) => inRow.set(Array.isArray(rows) ? rows[index] : undefined, part));
    },
  };
}

export function compose(outer: MemberAccess, inner: MemberAccess): MemberAccess {
  if (outer === WHOLE) return inner;
  return {
    get: (whole) => inner.get(outer.get(whole)),
    set: (whole, part) => outer.set(whole, inner.set(outer.get(whole), part)),
  };
}
