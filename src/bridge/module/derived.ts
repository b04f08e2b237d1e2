// A PV whose value follows from other records of its module. It is worked out only once a client has opened it.
import type { Pv } from '../../pv/pv.js';
import { NO_ALARM, NO_VALUE, worse } from '../../records/base/alarm.js';
import { type Follower, ValueRecord } from '../../records/values/record.js';
import type { ServedParameter } from './parameter.js';

export interface Derivation {
  /** While one of these is invalid, so is the PV. */
  readonly needs: readonly (ServedParameter | undefined)[];
  /** Other records that the value depends on. */
  readonly follows?: readonly (ValueRecord | undefined)[];
  /** The module's BUSY, for a PV that must be posted before the callback that ends with a move. */
  readonly busy?: ValueRecord | undefined;
  /** Undefined if it cannot be told. */
  value(): number | undefined;
}

export class DerivedRecord extends ValueRecord implements Follower {
  private derivation: Derivation | undefined;
  /** Undefined until a client opens this record. */
  private followed: readonly ValueRecord[] | undefined;
  private lookPending = false;

  derive(derivation: Derivation): void {
    this.derivation = derivation;
    if (this.followed) this.follow();
  }

  override field(field: string): Pv | undefined {
    if (!this.followed) this.follow();
    return super.field(field);
  }

  detach(): void {
    for (const record of this.followed ?? []) record.removeFollower(this);
  }

  needsValues(): boolean {
    return true;
  }

  recordChanged(record: ValueRecord): void {
    if (record === this.derivation?.busy) return this.look();
    // The module's driver hears of a report only after its records do.
    if (this.lookPending) return;
    this.lookPending = true;
    queueMicrotask(() => {
      this.lookPending = false;
      this.look();
    });
  }

  private follow(): void {
    if (!this.derivation) return;
    const { needs, follows = [], busy } = this.derivation;
    this.detach();
    const records = [...needs.map((parameter) => parameter?.tree[0]?.record), ...follows, busy];
    this.followed = records.filter((record) => record !== undefined);
    for (const record of this.followed) record.addFollower(this);
    this.look();
  }

  private look(): void {
    const { derivation } = this;
    if (!derivation) return;
    const quality = derivation.needs
      .map((parameter) => parameter?.quality ?? NO_ALARM)
      .reduce(worse, NO_ALARM);
    const value = quality === NO_ALARM ? derivation.value() : undefined;
    const alarm = value === undefined ? worse(quality, NO_VALUE) : NO_ALARM;
    const shown = value ?? 0;
    if (shown !== this.reading.value || alarm !== this.quality || this.reading.stamp === 0)
      this.update(shown, undefined, alarm);
  }
}
