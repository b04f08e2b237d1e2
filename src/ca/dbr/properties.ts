// What precedes the value in a DBR structure: alarm, time stamp, units, limits, labels.
import { EPICS_EPOCH, type Metadata, type NativeType, type Pv, type Reading } from '../../pv/pv.js';
import { writeNumber } from './numbers.js';
import { writeText } from './text.js';
import { LABEL_BYTES, MAX_LABELS, UNITS_BYTES, type Dbr } from './types.js';

export function writeAlarmAndTime(view: DataView, offset: number, type: Dbr, reading: Reading): void {
  if (type.valueOffset === 0) return;
  view.setUint16(offset, reading.status);
  view.setUint16(offset + 2, reading.severity);
  if (type.form !== 'TIME') return;
  const seconds = Math.floor(reading.stamp / 1e6);
  if (seconds < EPICS_EPOCH) return;
  view.setUint32(offset + 4, seconds - EPICS_EPOCH);
  view.setUint32(offset + 8, (reading.stamp - seconds * 1e6) * 1000);
}

/** For DBR_STSACK_STRING. */
export function writeAcknowledgement(view: DataView, offset: number, pv: Pv): void {
  const { latches, unacknowledged } = pv.acknowledgement;
  view.setUint16(offset + 4, Number(latches));
  view.setUint16(offset + 6, unacknowledged);
}

/** For the GR and CTRL forms. The structure begins at `offset`. */
export function writeMetadata(
  bytes: Buffer,
  view: DataView,
  offset: number,
  type: Dbr,
  native: NativeType,
  metadata: Metadata,
): void {
  const { element } = type;
  if (element === 'STRING') return;
  if (element === 'ENUM') {
    const labels = native === 'ENUM' ? metadata.labels.slice(0, MAX_LABELS) : [];
    view.setUint16(offset + 4, labels.length);
    labels.forEach((label, index) => writeText(bytes, offset + 6 + index * LABEL_BYTES, LABEL_BYTES, label));
    return;
  }
  const real = isReal(element);
  if (real && isReal(native)) view.setInt16(offset + 4, metadata.precision);
  const unitsOffset = offset + (real ? 8 : 4);
  writeText(bytes, unitsOffset, UNITS_BYTES, metadata.units);

  const first = unitsOffset + UNITS_BYTES;
  const step = type.elementBytes;
  writeNumber(view, first, element, metadata.displayHigh);
  writeNumber(view, first + step, element, metadata.displayLow);
  writeNumber(view, first + 2 * step, element, alarmLimit(metadata.hihi, real));
  writeNumber(view, first + 3 * step, element, alarmLimit(metadata.high, real));
  writeNumber(view, first + 4 * step, element, alarmLimit(metadata.low, real));
  writeNumber(view, first + 5 * step, element, alarmLimit(metadata.lolo, real));
  if (type.form !== 'CTRL') return;
  writeNumber(view, first + 6 * step, element, metadata.controlHigh);
  writeNumber(view, first + 7 * step, element, metadata.controlLow);
}

/** An integer has no NaN for a limit that is off. */
function alarmLimit(limit: number, real: boolean): number {
  return real || Number.isFinite(limit) ? limit : 0;
}

function isReal(type: NativeType): boolean {
  return type === 'DOUBLE' || type === 'FLOAT';
}
