// Values whole, for a protocol that has structures. Channel Access sees the same PVs flat.
import type { PendingPut, Pv } from './pv.js';

// prettier-ignore
export type NumberKind =
  'byte' | 'ubyte' | 'short' | 'ushort' | 'int' | 'uint' | 'long' | 'ulong' | 'float' | 'double';

export type PvDataType =
  | { readonly kind: NumberKind | 'boolean' | 'string' }
  /** Its data is an index into `labels`. */
  | { readonly kind: 'enum'; readonly labels: readonly string[] }
  /** Never directly of arrays: those are wrapped in a structure whose one member is `value`. */
  | { readonly kind: 'array'; readonly element: PvDataType }
  | StructureType;

export interface StructureType {
  readonly kind: 'structure';
  /** In order. Each name is an identifier. */
  readonly members: ReadonlyMap<string, PvDataType>;
}

/** A `long` is a number too. An array of `ubyte` may be a Uint8Array. */
export type Data = boolean | number | string | Uint8Array | readonly Data[] | Members;

/** In a put, only the members that were marked. In a reading, one that the node left out is absent. */
export interface Members {
  readonly [name: string]: Data | undefined;
}

export type Form =
  | { readonly kind: 'structure'; readonly type: PvDataType }
  /** The data has one array for each column, all equally long. One with a cell missing is absent. */
  | { readonly kind: 'table'; readonly columns: ReadonlyMap<string, PvDataType> }
  /** The data has `value`, the elements, and `dimensions`, the sizes with the fastest first. */
  | { readonly kind: 'matrix'; readonly element: NumberKind };

/** The value of a PV, whole. The PV itself gives its alarm, stamp, rights and events. */
export interface Structure {
  readonly form: Form;
  /** The value behind `pv.reading`, never changed once made. Undefined until there has been one. */
  read(): Data | undefined;
  /** One write, made of these members and the newest of the rest. Bad data fails the put. */
  put(data: Data, put: PendingPut): void;
}

/** A command as one call. It needs the right to write its PV. */
export interface Procedure {
  readonly argument: PvDataType | undefined;
  readonly result: PvDataType | undefined;
  /** `returned` is called before `put.reply`, unless the command has no result or gave a bad one. */
  call(argument: Data | undefined, put: PendingPut, returned: (result: Data) => void): void;
}

/**
 * A module as one read-only PV. A part is absent if the module lacks it or the site leaves it out.
 * All the posts that end a move are made in one turn, so one update at the turn's end carries them all.
 */
export interface ModulePv {
  readonly name: string;
  readonly value: Pv | undefined;
  readonly target: Pv | undefined;
  readonly statusCode: Pv | undefined;
  readonly statusText: Pv | undefined;
  readonly busy: Pv | undefined;
  readonly outcome: Pv | undefined;
  readonly message: Pv | undefined;
  /** In words, why a part is in alarm. Undefined if the name of its alarm status says all. */
  reasonFor(part: Pv): string | undefined;
}

/** Gives the same object for as long as the parts stay the same. A record's name goes first. */
export type ModuleDirectory = (name: string) => ModulePv | undefined;
