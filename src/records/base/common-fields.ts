// The fields of every record.
import { INIT_TIMES, SCANS, SEVERITIES, STATUSES } from './menus.js';
import {
  type Spec,
  constant,
  constantMenu,
  derived,
  derivedMenu,
  storedMenu,
  storedNumber,
  storedText,
} from './field-specs.js';

export const COMMON_FIELDS: Readonly<Record<string, Spec>> = {
  NAME: derived('STRING', (record) => record.name),
  DESC: storedText(),
  RTYP: derived('STRING', (record) => record.recordType),
  ASG: derived('STRING', (record) => record.accessGroup),
  SEVR: derivedMenu(SEVERITIES, (record) => record.reading.severity),
  STAT: derivedMenu(STATUSES, (record) => record.reading.status),
  UDF: derived('CHAR', (record) => Number(record.undefinedValue)),
  SCAN: storedMenu(SCANS),
  PROC: { ...constant('CHAR', 0), level: 0, set: (record, _, put) => record.process(put) },
  DTYP: constantMenu(['SECoP']),
  PINI: constantMenu(INIT_TIMES),
  PACT: constant('CHAR', 0),
  FLNK: constant('STRING', ''),
  DISP: storedNumber('CHAR', () => 0, 0, 255),
  DISA: constant('SHORT', 0),
  DISV: constant('SHORT', 1),
  UDFS: constantMenu(SEVERITIES, 3),
};
