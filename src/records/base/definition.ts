// What a record is made from: its shape, the fields that it starts with, and who may write them.
import type { NativeType } from '../../pv/pv.js';
import type { DbRecord } from './record.js';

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

/** What a client learns when it connects. If any of it changes, the client has to connect again. */
export interface RecordShape {
  readonly recordType: RecordType;
  readonly type: NativeType;
  readonly capacity: number;
  readonly longStringCapacity: number;
  readonly writable: boolean;
  readonly units: string;
  readonly precision: number;
  /** Set if the node's format, such as `%.3g`, counts significant digits and not decimals. */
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
  /** A write needs the rights of all these groups. The first is the field's ASG. */
  readonly groups: readonly [string, ...string[]];
  /** The mapping lets nobody write the field. */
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

export function guardOf({ settings }: Pick<DbRecord, 'settings'>, field: string): Guard {
  const { guards, accessGroup, locked } = settings;
  return guards?.fields.get(field) ?? guards?.others ?? { groups: [accessGroup], closed: locked };
}

export function putsDisabled(record: DbRecord): boolean {
  return record.numberSetting('DISP') !== 0;
}

/** As on an IOC, DISP bars every other field of its own record. */
export function barOn(record: DbRecord, field: string): string | undefined {
  if (field === 'DISP') return undefined;
  return putsDisabled(record) ? `${record.name}.DISP is set` : record.owner?.barOn?.(field);
}
