// A leaf: the part of a SECoP value that one PV shows, and how to read and replace that part.
import type { NativeType, Value } from '../pv/pv.js';
import type { RecordShape } from '../records/base/definition.js';
import type { DataType } from '../secop/datainfo.js';
import { type Json, isObject, memberOf } from '../secop/json.js';
import { ValueError } from '../secop/types/base.js';

/** A leaf knows nothing of its parameter, so parameters of one type share their leaves. */
export interface Leaf {
  /** The parts of its name after the accessible's. */
  readonly path: readonly string[];
  /** The member that it shows, in the node's own words. An enum and its code show the same. */
  readonly member: readonly string[];
  readonly form: 'scalar' | 'bool' | 'array' | 'blob' | 'json';
  readonly properties: Properties;
  readonly capacity: number;
  /** Of the part that it shows; for an array or a column, of one element. */
  readonly datatype: DataType | undefined;
  /** It shows one element of each row of an array. */
  readonly inRows: boolean;
  readonly access: MemberAccess;
  /** A write to it gives the whole value, so no other member needs to be known. */
  readonly whole: boolean;
  /** Undefined if the value lacks this part. The result may be longer than `capacity`. */
  read(whole: Json): Value | undefined;
  /** The whole value with this part replaced. Throws a ValueError if the part is not allowed. */
  readonly write: ((value: Value, whole: Json | undefined) => Json) | undefined;
}

/** The part of a record's shape that its data type decides. An enum served as a STRING has labels too. */
export type Properties = Omit<RecordShape, 'recordType' | 'capacity' | 'writable'>;

/** Where a part lies. With `rows`, it is a column: one element in each of up to that many rows. */
export interface Place {
  readonly path: readonly string[];
  readonly member: readonly string[];
  readonly access: MemberAccess;
  readonly rows?: number | undefined;
}

/** What a leaf has from its type, whatever its place. */
interface Content extends Pick<Leaf, 'form' | 'properties' | 'capacity' | 'datatype'> {
  readonly toValue: (part: Json) => Value;
  /** Absent if the part cannot be written. `present` is the part as the node has it. */
  readonly toPart?: ((value: Value, present: Json | undefined) => Json) | undefined;
}

export function leafAt(place: Place, content: Content): Leaf {
  const { path, access, rows } = place;
  const { form, properties, capacity, datatype, toValue, toPart } = content;
  const readPart = (whole: Json): Value | undefined => {
    const part = access.get(whole);
    return part === undefined ? undefined : toValue(part);
  };
  return {
    path,
    member: place.member,
    form,
    properties,
    capacity,
    datatype,
    inRows: rows !== undefined,
    access,
    whole: access === WHOLE,
    read: access === WHOLE ? toValue : readPart,
    write: toPart && ((value, whole) => access.set(whole, toPart(value, access.get(whole)))),
  };
}

const NONE: readonly never[] = [];

export function propertiesOf(type: NativeType, own: Partial<Properties> = {}): Properties {
  return {
    type,
    units: '',
    precision: 0,
    significantDigits: undefined,
    low: -Infinity,
    high: Infinity,
    labels: NONE,
    codes: NONE,
    longStringCapacity: 41,
    ...own,
  };
}

/** A way into a compound value, and back out with one part replaced. */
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
