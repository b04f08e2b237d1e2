// A value that the bridge itself keeps: a module's SETTLE and WITHIN, a constant, or a soft PV.
import type { PendingPut, Value } from '../../pv/pv.js';
import type { FieldValue, RecordDefinition } from '../base/definition.js';
import { ValueRecord } from './record.js';

/** VAL starts as the mapping's. What a client writes wins over that, and is saved as a field is. */
export class SettingRecord extends ValueRecord {
  constructor(definition: RecordDefinition) {
    super(definition);
    this.update(this.setting('VAL') ?? 0);
  }

  override put(value: Value, put: PendingPut): void {
    const { low, high } = this;
    const outside = typeof value === 'number' && (value < low || value > high);
    if (typeof value === 'object' || !this.suits(value) || outside)
      return put.fail(`${this.name} takes ${this.rule}`);
    this.setByClient('VAL', value);
    put.reply();
  }

  /** A soft PV that the mapping has made a constant shows the mapping's value, whatever was saved. */
  protected override canRestore(field: string, value: FieldValue): boolean {
    return field === 'VAL' ? this.shape.writable && this.suits(value) : super.canRestore(field, value);
  }

  protected override reconfigure(): void {
    super.reconfigure();
    this.update(this.setting('VAL') ?? 0);
  }

  private suits(value: FieldValue): boolean {
    const { type, labels, low, longStringCapacity } = this.shape;
    if (typeof value === 'string') return type === 'STRING' && Buffer.byteLength(value) < longStringCapacity;
    if (type === 'ENUM') return labels[value] !== undefined;
    return type !== 'STRING' && Number.isFinite(value) && value >= low;
  }

  private get rule(): string {
    const { type, labels, longStringCapacity } = this.shape;
    if (type === 'STRING') return `text of at most ${longStringCapacity - 1} bytes`;
    return type === 'ENUM' ? `one of: ${labels.join(', ')}` : `a number from ${this.low} to ${this.high}`;
  }
}
