import type { Metadata } from '../../pv/pv.js';
import type { FieldTable } from '../base/field.js';
import { ValueRecord } from '../values/record.js';
import { MODULE_BUSY_FIELDS, busyLabels } from './fields.js';

/** A module's BUSY. Its device holds the callbacks and keeps the time limit. */
export class ModuleBusyRecord extends ValueRecord {
  protected override get fieldTable(): FieldTable<this> {
    return MODULE_BUSY_FIELDS;
  }

  protected override setMetadata(metadata: Metadata): void {
    super.setMetadata({ ...metadata, labels: busyLabels(this) });
  }
}
