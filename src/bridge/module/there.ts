// A module's THERE: 1 while it rests near its target. It is worked out only once a client has opened it.
import type { Pv } from '../../pv/pv.js';
import { NO_ALARM, NO_VALUE, worse } from '../../records/base/alarm.js';
import { type Follower, ValueRecord } from '../../records/values/record.js';
import type { ServedModule } from './module.js';

export class ThereRecord extends ValueRecord implements Follower {
  private module: ServedModule | undefined;
  /** The records that the answer depends on. Undefined until a client opens this one. */
  private followed: readonly ValueRecord[] | undefined;
  private lookPending = false;

  /** Call after each new description or mapping, which may have replaced the module's records. */
  attach(module: ServedModule): void {
    this.module = module;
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
    // At once, so that THERE is posted before the callback that ends with the move.
    if (record === this.module?.item('BUSY')) return this.look();
    // The module's driver hears of a report only after its records do.
    if (this.lookPending) return;
    this.lookPending = true;
    queueMicrotask(() => {
      this.lookPending = false;
      this.look();
    });
  }

  private follow(): void {
    const { module } = this;
    if (!module) return;
    this.detach();
    const { value, target, status, tolerances } = module.roles;
    const parameters = [value, target, status, ...tolerances].map(
      (one) => module.served(one)?.tree[0]?.record,
    );
    this.followed = [...parameters, module.item('BUSY'), module.item('WITHIN')].filter(
      (one) => one !== undefined,
    );
    for (const record of this.followed) record.addFollower(this);
    this.look();
  }

  private look(): void {
    const { module } = this;
    if (!module) return;
    const { value, target, status } = module.roles;
    const quality = [value, target, status]
      .map((one) => module.served(one)?.quality ?? NO_ALARM)
      .reduce(worse);
    const there = quality === NO_ALARM ? module.isThere() : undefined;
    const alarm = there === undefined ? worse(quality, NO_VALUE) : NO_ALARM;
    const shown = there === true ? 1 : 0;
    if (shown !== this.reading.value || alarm !== this.quality || this.reading.stamp === 0)
      this.update(shown, undefined, alarm);
  }
}
