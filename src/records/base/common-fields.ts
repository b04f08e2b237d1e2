// The fields of every record.
import { INIT_TIMES, PRIORITIES, SCANS, SEVERITIES, STATUSES, YES_NO } from './menus.js';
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

/** An IOC takes these two only as DBR_PUT_ACKS and DBR_PUT_ACKT, which libca will not send to a read-only PV. */
const ACKNOWLEDGEMENT: Readonly<Record<string, Spec>> = {
  ACKS: {
    ...derivedMenu(SEVERITIES, (record) => record.unacknowledged),
    level: 0,
    set(record, severity, put) {
      record.acknowledge(Number(severity));
      put.reply();
    },
  },
  ACKT: { ...storedMenu(YES_NO), level: 0, get: (record) => Number(record.latches) },
};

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
  ...ACKNOWLEDGEMENT,
  // The rest steer an IOC's own processing, and read as in a record that does not use them.
  AMSG: constant('STRING', ''),
  NAMSG: constant('STRING', ''),
  NSTA: constantMenu(STATUSES),
  NSEV: constantMenu(SEVERITIES),
  PHAS: constant('SHORT', 0),
  EVNT: constant('STRING', ''),
  PRIO: constantMenu(PRIORITIES),
  TSE: constant('SHORT', 0),
  TSEL: constant('STRING', ''),
  UTAG: constant('DOUBLE', 0),
  SDIS: constant('STRING', ''),
  DISS: constantMenu(SEVERITIES),
  LCNT: constant('CHAR', 0),
  PUTF: constant('CHAR', 0),
  RPRO: constant('CHAR', 0),
  TPRO: constant('CHAR', 0),
  VERS: constant('STRING', 'none specified'),
};
