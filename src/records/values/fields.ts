// The fields of the record types that mirror a value, with an IOC's native types.
import type { NativeType } from '../../pv/pv.js';
import type { RecordType } from '../base/definition.js';
import {
  COMMON_FIELDS,
  type FieldSpec,
  type FieldTable,
  type Spec,
  constant,
  constantMenu,
  derived,
  derivedMenu,
  inUnits,
  storedMenu,
  storedNumber,
} from '../base/field.js';
import { FIELD_TYPES, OUTPUT_MODES, SEVERITIES, STATE_PREFIXES } from '../base/menus.js';
import type { DbRecord } from '../base/record.js';

type Specs = Record<string, Spec>;

export function tableOf<R extends DbRecord>(...parts: Record<string, FieldSpec<R>>[]): FieldTable<R> {
  return new Map([COMMON_FIELDS, ...parts].flatMap((part) => Object.entries(part)));
}

const severity = storedMenu(SEVERITIES);

export const PRECISION: Specs = { PREC: derived('SHORT', (record) => record.metadata.precision) };

function display(type: NativeType): Specs {
  return {
    EGU: derived('STRING', (record) => record.metadata.units),
    HOPR: { ...storedNumber(type, (record) => record.metadata.displayHigh), metadata: inUnits },
    LOPR: { ...storedNumber(type, (record) => record.metadata.displayLow), metadata: inUnits },
  };
}

export function analog(type: NativeType): Specs {
  const level = { ...storedNumber(type), metadata: inUnits };
  const levels = { HIHI: level, HIGH: level, LOW: level, LOLO: level, HYST: level, MDEL: level, ADEL: level };
  return { ...display(type), ...levels, HHSV: severity, HSV: severity, LSV: severity, LLSV: severity };
}

function driveLimits(type: NativeType): Specs {
  return {
    DRVH: { ...derived(type, (record) => record.metadata.controlHigh), metadata: inUnits },
    DRVL: { ...derived(type, (record) => record.metadata.controlLow), metadata: inUnits },
  };
}

const label = (index: number): Spec => derived('STRING', (record) => record.shape.labels[index] ?? '');

const BINARY: Specs = { ZNAM: label(0), ONAM: label(1), ZSV: severity, OSV: severity };

// An unsigned 32-bit field, such as ZRVL or NELM, travels as DOUBLE.
const STATES: Specs = Object.fromEntries(
  STATE_PREFIXES.flatMap((prefix, index): [string, Spec][] => [
    [`${prefix}ST`, label(index)],
    [`${prefix}VL`, derived('DOUBLE', (record) => record.shape.codes[index] ?? 0)],
    [`${prefix}SV`, severity],
  ]),
);

const WAVEFORM: Specs = {
  NELM: derived('DOUBLE', (record) => record.capacity),
  NORD: derived('DOUBLE', ({ reading: { value } }) => (typeof value === 'object' ? value.length : 1)),
  FTVL: derivedMenu(FIELD_TYPES, (record) => FIELD_TYPES.indexOf(record.type)),
};

const INPUT: Specs = { INP: constant('STRING', '') };
const OUTPUT: Specs = {
  OUT: constant('STRING', ''),
  DOL: constant('STRING', ''),
  OMSL: constantMenu(OUTPUT_MODES),
};

export const VALUE_TABLES: Partial<Record<RecordType, FieldTable<DbRecord>>> = {
  ai: tableOf(INPUT, analog('DOUBLE'), PRECISION),
  ao: tableOf(OUTPUT, analog('DOUBLE'), PRECISION, driveLimits('DOUBLE')),
  longin: tableOf(INPUT, analog('LONG')),
  longout: tableOf(OUTPUT, analog('LONG'), driveLimits('LONG')),
  bi: tableOf(INPUT, BINARY),
  bo: tableOf(OUTPUT, BINARY),
  mbbi: tableOf(INPUT, STATES),
  mbbo: tableOf(OUTPUT, STATES),
  stringin: tableOf(INPUT),
  stringout: tableOf(OUTPUT),
  waveform: tableOf(INPUT, display('DOUBLE'), PRECISION, WAVEFORM),
};
