// Stands for the target of a link while this bridge does not serve it. Its group is then unknown, and a
// timer that a client sets now may write to it later, so it asks for the rights of every group.
import { NO_METADATA, type PendingPut, Pv, type Value } from '../../pv/pv.js';
import { NO_VALUE } from '../base/alarm.js';

export class UnservedTarget extends Pv {
  readonly type = 'DOUBLE';
  readonly capacity = 1;
  readonly recordType = '';
  readonly writable = false;
  readonly accessGroup = '';
  readonly reading = { value: 0, stamp: 0, ...NO_VALUE };
  readonly metadata = NO_METADATA;

  constructor(
    readonly name: string,
    private readonly groups: readonly string[],
  ) {
    super();
  }

  override get writeGroups(): readonly string[] {
    return this.groups;
  }

  /** It may be a field that configures a record. */
  override get accessLevel(): number {
    return 1;
  }

  put(_: Value, put: PendingPut): void {
    put.fail(`this bridge does not serve ${this.name}`);
  }
}
