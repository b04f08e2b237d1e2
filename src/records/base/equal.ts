// Comparing values and metadata, to tell news from a repeat.
import type { Metadata, Value } from '../../pv/pv.js';

/** NaN equals NaN here, so that a repeated NaN is not posted. */
export function sameValue(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object') return Object.is(a, b);
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (!Object.is(a[index], b[index])) return false;
  return true;
}

export function sameMetadata(a: Metadata, b: Metadata): boolean {
  // Not a loop over the keys: this runs many times for each record at start-up.
  return (
    a.units === b.units &&
    a.precision === b.precision &&
    a.significantDigits === b.significantDigits &&
    sameValue(a.displayLow, b.displayLow) &&
    sameValue(a.displayHigh, b.displayHigh) &&
    sameValue(a.controlLow, b.controlLow) &&
    sameValue(a.controlHigh, b.controlHigh) &&
    sameValue(a.lolo, b.lolo) &&
    sameValue(a.low, b.low) &&
    sameValue(a.high, b.high) &&
    sameValue(a.hihi, b.hihi) &&
    sameValue(a.labels, b.labels)
  );
}

const KEPT = 32;

/** The metadata that were seen last. */
const recent: Metadata[] = [];
let next = 0;

/** Records with equal metadata share one object, which saves memory and keeps it in the processor's cache. */
export function sharedMetadata(metadata: Metadata): Metadata {
  for (const other of recent) if (sameMetadata(other, metadata)) return other;
  recent[next] = metadata;
  next = (next + 1) % KEPT;
  return metadata;
}
