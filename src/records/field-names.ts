import { FREE_BUSY_FIELDS, MODULE_BUSY_FIELDS } from './busy/fields.js';
import type { RecordType } from './base/definition.js';
import type { FieldTable } from './base/field.js';
import { VALUE_TABLES } from './values/fields.js';
import { MOTOR_FIELDS } from './motor/fields.js';

/** For checking names before any record exists. A module's busy record takes fewer writes than a free one. */
export function fieldTableOf(recordType: RecordType, ofModule = false): FieldTable<never> | undefined {
  const busy = ofModule ? MODULE_BUSY_FIELDS : FREE_BUSY_FIELDS;
  return { ...VALUE_TABLES, busy, motor: MOTOR_FIELDS }[recordType];
}

export function fieldNames(recordType: RecordType): string[] {
  return ['VAL', ...(fieldTableOf(recordType)?.keys() ?? [])];
}
