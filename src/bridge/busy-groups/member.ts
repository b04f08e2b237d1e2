// One free-standing busy record with its own lease. Both outlast a reload, which makes the groups anew.
import type { PvDefinition } from '../../catalogue/definition.js';
import { FreeBusyRecord } from '../../records/busy/free.js';
import type { SavedState } from '../../store/state.js';
import type { Lease, Store } from '../../store/store.js';
import type { BusyGroup } from './busy-group.js';

export class Member {
  readonly record: FreeBusyRecord;
  readonly lease: Lease;
  /** Present while the lease is held: what was saved under it. */
  held: { readonly state: SavedState | undefined } | undefined;
  storeOk = true;

  constructor(
    public definition: PvDefinition,
    private group: BusyGroup,
    store: Store,
  ) {
    this.record = new FreeBusyRecord(definition, group.host);
    this.lease = store.lease(`busy ${definition.key}`, {
      acquired: (state) => {
        this.held = { state };
        this.group.publish();
      },
      lost: (reason) => {
        this.held = undefined;
        this.group.giveUp(reason);
      },
      health: (ok) => (this.storeOk = ok),
      snapshot: (last = false) => this.group.snapshot(this, last),
      wanted: () => this.group.attainable,
      contested: () => this.group.contested(this),
    });
  }

  join(group: BusyGroup, definition: PvDefinition): void {
    this.group = group;
    this.definition = definition;
    this.record.host = group.host;
    this.record.configure(definition);
  }

  async release(): Promise<void> {
    const released = this.lease.release();
    this.record.stop('the record was taken out of the mapping');
    await released;
  }
}
