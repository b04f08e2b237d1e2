import { FREE_BUSY_FIELDS } from './busy/fields.js';
import type { RecordType } from './base/definition.js';
import { VALUE_TABLES } from './values/fields.js';
import { MOTOR_FIELDS } from './motor/fields.js';

/** For checking names before any record exists. */
export function fieldNames(recordType: RecordType): string[] {
  const table = { ...VALUE_TABLES, busy: FREE_BUSY_FIELDS, motor: MOTOR_FIELDS }[recordType];
  return ['VAL', ...(table?.keys() ?? [])];
}
