// The clients of the floating address, under a lease that follows the address. A host that dies closes no
// connection, so the next host to have the address resets those that were saved.
import type { FloatingAddress, FloatingClient } from '../pv/network/floating-address.js';
import type { SavedState } from '../store/state.js';
import type { Lease, Store } from '../store/store.js';

const MOST_CLIENTS = 10_000;

export class FloatingClients {
  private readonly lease: Lease;
  /** The last host's clients. They stay in the saved state until they have been reset. */
  private stranded: readonly FloatingClient[] = [];

  constructor(
    private readonly floating: FloatingAddress,
    store: Store,
  ) {
    this.lease = store.lease(`address ${floating.address}`, {
      acquired: (state) => {
        this.stranded = state?.clients ?? [];
        this.lease.changed();
        this.follow();
      },
      lost: () => (this.stranded = []),
      health: () => undefined,
      snapshot: () => this.snapshot(),
      wanted: () => floating.present,
    });
    floating.onChange(() => this.follow());
    floating.onClients(() => this.lease.changed());
    this.follow();
  }

  private follow(): void {
    const { floating, lease, stranded } = this;
    lease.setLinked(floating.present);
    if (!floating.present) return lease.giveUp?.('this host no longer has the address');
    if (stranded.length === 0) return;
    void floating.reset(stranded).then(() => {
      if (this.stranded !== stranded || !floating.present) return;
      this.stranded = [];
      lease.changed();
    });
  }

  private snapshot(): SavedState {
    const clients = [...this.floating.clients(), ...this.stranded].slice(0, MOST_CLIENTS);
    return { fields: {}, modules: {}, busyRecords: {}, clients };
  }
}
