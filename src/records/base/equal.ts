// Comparing values and metadata, to tell news from a repeat.
import type { Metadata, Value } from '../../pv/pv.js';

/** NaN equals NaN here: it is no news. */
export function sameValue(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object') return Object.is(a, b);
  if (a.length !== b.length) return false;
  for (let index = 0; index < a.length; index++) if (!Object.is(a[index], b[index])) return false;
  return true;
}

export function sameMetadata(a: Metadata, b: Metadata): boolean {
  // Spelled out, since every record's making comes by here many times.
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

/** The kinds that were seen last. */
const recent: Metadata[] = [];
let next = 0;

export function sharedMetadata(metadata: Metadata): Metadata {
  for (const other of recent) if (sameMetadata(other, metadata)) return other;
  recent[next] = metadata;
  next = (next + 1) % KEPT;
  return metadata;
}
