import type { NativeType } from '../../pv/pv.js';

export type RecordType =
  | 'ai'
  | 'ao'
  | 'longin'
  | 'longout'
  | 'bi'
  | 'bo'
  | 'mbbi'
  | 'mbbo'
  | 'stringin'
  | 'stringout'
  | 'waveform'
  | 'busy'
  | 'motor';

/** What a client learns when it connects. If any of it changes, the client has to connect again. Records share shapes. */
export interface RecordShape {
  readonly recordType: RecordType;
  readonly type: NativeType;
  readonly capacity: number;
  readonly longStringCapacity: number;
  readonly writable: boolean;
  readonly units: string;
  readonly precision: number;
  /** Where the node's format counts these, not decimal places. */
  readonly significantDigits?: number | undefined;
  /** The equipment's own limits; infinite where it has none. */
  readonly low: number;
  readonly high: number;
  readonly labels: readonly string[];
  /** The raw value behind each label. */
  readonly codes: readonly number[];
}

/** A menu field holds its choice as text. */
export type FieldValue = number | string;
export type FieldValues = Readonly<Record<string, FieldValue | undefined>>;

/** What a write to one field has to get past. */
export interface Guard {
  /** It needs the rights of all. The first is the field's ASG. */
  readonly groups: readonly [string, ...string[]];
  /** The mapping lets nobody make it. */
  readonly closed: boolean;
}

/** What can change under a connected client. */
export interface RecordSettings {
  /** The values of fields until a client sets them. */
  readonly fields: FieldValues;
  readonly accessGroup: string;
  /** The mapping lets nobody write VAL. */
  readonly locked: boolean;
  /** Without it, `accessGroup` and `locked` hold for every field. */
  readonly guards?: { readonly fields: ReadonlyMap<string, Guard>; readonly others: Guard };
  /** An IOC's info tags, for ChannelFinder. */
  readonly info?: Readonly<Record<string, string>> | undefined;
}

export interface RecordDefinition extends RecordSettings {
  readonly name: string;
  readonly shape: RecordShape;
}

export function scalarShape(recordType: RecordType, type: NativeType): RecordShape {
  return {
    recordType,
    type,
    capacity: 1,
    longStringCapacity: 41,
    writable: false,
    units: '',
    precision: 0,
    significantDigits: undefined,
    low: -Infinity,
    high: Infinity,
    labels: [],
    codes: [],
  };
}
