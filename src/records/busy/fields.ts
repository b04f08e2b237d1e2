// The fields of a busy record. Unsigned fields travel in the next wider type, as from an IOC.
import { NO_METADATA } from '../../pv/pv.js';
import {
  type FieldSpec,
  type FieldTable,
  type Spec,
  constant,
  constantMenu,
  derived,
  derivedMenu,
  storedMenu,
  storedNumber,
  storedText,
} from '../base/field.js';
import { tableOf } from '../values/fields.js';
import { linkedPut } from '../base/linked-put.js';
import { INIT_TIMES, OUTPUT_MODES, SEVERITIES, YES_NO } from '../base/menus.js';
import type { DbRecord } from '../base/record.js';
import type { FreeBusyRecord } from './free.js';
import { LINK_FIELDS } from './link.js';

export const INVALID_ACTIONS = ['Continue normally', "Don't drive outputs", 'Set output to IVOV'] as const;
export const DEVICE_TYPES = ['Soft Channel', 'Raw Soft Channel'] as const;

const SECONDS = { ...NO_METADATA, units: 's', precision: 2 };
const severity = storedMenu(SEVERITIES);

const SHARED: Record<string, Spec> = {
  HIGH: { ...storedNumber('DOUBLE', () => 0, 0), metadata: () => SECONDS },
  ZNAM: storedText('Done', 25),
  ONAM: storedText('Busy', 25),
  ZSV: severity,
  OSV: severity,
  RBV: constant('DOUBLE', 0),
  ORBV: constant('DOUBLE', 0),
};

export function busyLabels(record: DbRecord): string[] {
  return [String(record.setting('ZNAM') ?? 'Done'), String(record.setting('ONAM') ?? 'Busy')];
}

const value = (record: DbRecord): number => Number(record.reading.value);

/** The module is the device support, so there is nothing to link or simulate. */
export const MODULE_BUSY_FIELDS: FieldTable<DbRecord> = tableOf(SHARED, {
  ...Object.fromEntries(LINK_FIELDS.map((field) => [field, constant('STRING', '')])),
  ...Object.fromEntries(['RVAL', 'OVAL', 'ORAW'].map((field) => [field, derived('DOUBLE', value)])),
  MLST: derived('LONG', value),
  LALM: derived('LONG', value),
  MASK: constant('DOUBLE', 0),
  COSV: constantMenu(SEVERITIES),
  OMSL: constantMenu(OUTPUT_MODES),
  SIMM: constantMenu(YES_NO),
  SIMS: constantMenu(SEVERITIES),
  IVOA: constantMenu(INVALID_ACTIONS),
  IVOV: constant('LONG', 0),
});

type Free = FieldSpec<FreeBusyRecord>;

/** Writing the field processes the record. */
function processing(spec: Spec): Free {
  return {
    ...spec,
    set(record, written, put, field) {
      const then = linkedPut(put.client, put.notify, {
        reply: () => record.process(put),
        fail: (reason) => put.fail(reason),
      });
      spec.set?.(record, written, then, field);
    },
  };
}

const link: Free = {
  ...storedText(),
  set: (record, text, put, field) => record.setLink(field, String(text), put),
};

export const FREE_BUSY_FIELDS: FieldTable<FreeBusyRecord> = tableOf<FreeBusyRecord>(SHARED, {
  ...Object.fromEntries(LINK_FIELDS.map((field) => [field, link])),
  ZNAM: processing(storedText('Done', 25)),
  ONAM: processing(storedText('Busy', 25)),
  ZSV: processing(severity),
  OSV: processing(severity),
  COSV: processing(severity),
  // Processing works RVAL out from VAL, so a write to it does no more than that.
  RVAL: { type: 'DOUBLE', get: (record) => record.raw, set: (record, _, put) => record.process(put) },
  ORAW: derived('DOUBLE', (record) => record.raw),
  OVAL: derived('DOUBLE', (record) => record.startValue),
  MLST: derived('LONG', (record) => record.lastMonitored),
  LALM: derived('LONG', (record) => record.lastAlarmed),
  MASK: derived('DOUBLE', (record) => record.numberSetting('MASK')),
  DTYP: derivedMenu(DEVICE_TYPES, (record) => record.choice('DTYP', DEVICE_TYPES)),
  PINI: derivedMenu(INIT_TIMES, (record) => record.choice('PINI', INIT_TIMES)),
  OMSL: storedMenu(OUTPUT_MODES),
  SIMM: { ...storedMenu(YES_NO), get: (record) => record.simulation },
  SIMS: severity,
  UDFS: { ...severity, get: (record) => record.undefinedSeverity },
  IVOA: storedMenu(INVALID_ACTIONS),
  IVOV: storedNumber('LONG', () => 0, 0, 1),
  DISA: { ...storedNumber('SHORT'), get: (record) => record.disabler },
  DISV: storedNumber('SHORT', () => 1),
  DISS: severity,
});
