import type { PendingPut, Value } from '../../pv/pv.js';
import type { RecordDefinition } from '../base/definition.js';
import { storedNumber } from '../base/field-specs.js';
import type { FieldTable } from '../base/field.js';
import { VALUE_TABLES } from './fields.js';
import { ValueRecord } from './record.js';

const isAmount = (value: unknown): value is number => Number.isFinite(value) && Number(value) >= 0;

const FIELDS: FieldTable<ValueRecord> = new Map([
  ...(VALUE_TABLES.ao ?? []),
  ['VAL', { ...storedNumber('DOUBLE'), accepts: isAmount }],
]);

/** A setting of the bridge's own. What a client writes wins over the mapping file, and is saved as a field is. */
export class SettingRecord extends ValueRecord {
  constructor(definition: RecordDefinition) {
    super(definition);
    this.update(this.numberSetting('VAL'));
  }

  protected override get fieldTable(): FieldTable<this> {
    return FIELDS;
  }

  override put(value: Value, put: PendingPut): void {
    if (!isAmount(value) || value < this.low || value > this.high)
      return put.fail(`${this.name} takes a number from ${this.low} to ${this.high}`);
    this.setByClient('VAL', value);
    put.reply();
  }

  protected override reconfigure(): void {
    super.reconfigure();
    this.update(this.numberSetting('VAL'));
  }
}
