// How a PV appears as a normative type, and the parts that all of those have.
import { DBE, type PendingPut, type Reading, type Value } from '../../pv/pv.js';
import { arrayOf, type Datum, type Fields, INT, LONG, STRING, structure } from '../wire/field.js';
import type { Layout } from './layout.js';

export interface Presentation {
  readonly layout: Layout;
  /** As the PV is now. */
  data(): Fields;
  /** What a put of these marked fields would write. Throws a ConversionError if they have no meaning. */
  write(marked: Datum): Write;
}

export interface Write {
  /** For the write log. */
  readonly value: Value;
  deliver(put: PendingPut): void;
}

/** As with QSRV 2, a new alarm comes with its value. */
export const ON_VALUE = DBE.VALUE | DBE.LOG | DBE.ALARM;
export const READING_TRIGGERS = { value: ON_VALUE, alarm: DBE.ALARM, timeStamp: ON_VALUE };

export const ALARM = structure('alarm_t', { severity: INT, status: INT, message: STRING });
export const TIME = structure('time_t', { secondsPastEpoch: LONG, nanoseconds: INT, userTag: INT });
export const ENUM = structure('enum_t', { index: INT, choices: arrayOf(STRING) });

const [NONE, DEVICE, DRIVER, RECORD, DB, UNDEFINED] = [0, 1, 2, 3, 4, 6];
/** By a record's STAT: its name, and who is to blame, as QSRV 2 says. */
// prettier-ignore
const STATUSES = Object.entries({
  '': NONE, READ: DEVICE, WRITE: DEVICE, HIHI: DEVICE, HIGH: DEVICE, LOLO: DEVICE, LOW: DEVICE,
  STATE: DEVICE, COS: DEVICE, COMM: DRIVER, TIMEOUT: DRIVER, HWLIMIT: DEVICE, CALC: RECORD, SCAN: RECORD,
  LINK: RECORD, SOFT: RECORD, BAD_SUB: RECORD, UDF: DRIVER, DISABLE: DB, SIMM: DB, READ_ACCESS: DB,
  WRITE_ACCESS: DB,
});
const NO_ALARM = { severity: 0, status: NONE, message: '' };
const EPICS_EPOCH_SECONDS = Date.UTC(1990, 0, 1) / 1000;

export function alarmOf({ severity, status: stat }: Reading): Fields {
  if (severity === 0 && stat === 0) return NO_ALARM;
  const [message, status] = STATUSES[stat] ?? ['', UNDEFINED];
  return { severity, status, message };
}

/** A record that has never had a value is stamped with the EPICS epoch, as on an IOC. */
export function timeOf({ stamp }: Pick<Reading, 'stamp'>): Fields {
  const seconds = Math.floor(stamp / 1e6);
  return { secondsPastEpoch: seconds || EPICS_EPOCH_SECONDS, nanoseconds: (stamp - seconds * 1e6) * 1000 };
}
