import type { FieldValue } from '../base/definition.js';

/** Whether a write only repeats what a field reads. Restore tools round, at worst to a 32-bit float. */
export function isReadBack(written: FieldValue, read: FieldValue): boolean {
  if (typeof written !== 'number' || typeof read !== 'number') return written === read;
  return Math.abs(written - read) <= Math.abs(read) * 1e-6;
}
