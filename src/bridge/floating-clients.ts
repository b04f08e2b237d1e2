// The floating address has a lease of its own, which follows it from host to host. The lease's state lists the
// address's clients: a host that dies closes no connection, so the next host resets those that were saved.
import type { Logger } from 'pino';
import type { FloatingAddress, FloatingClient } from '../pv/network/floating-address.js';
import { type Fault, Faults } from '../store/faults.js';
import type { SavedState } from '../store/state.js';
import type { Lease, Store } from '../store/store.js';

const MOST_CLIENTS = 10_000;
const CHECK_MS = 200;
/** While keepalived moves the address, both hosts have it for a moment, or the wrong one does. */
const GRACE_SECONDS = 3;

export class FloatingClients {
  readonly faults: Faults;
  private readonly lease: Lease;
  private readonly timer: NodeJS.Timeout;
  /** The last host's clients. They stay in the saved state until they have been reset. */
  private stranded: readonly FloatingClient[] = [];
  private served = 0;
  private missingSince: number | undefined;

  constructor(
    private readonly floating: FloatingAddress,
    store: Store,
    log: Logger,
  ) {
    this.faults = new Faults(log);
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
    this.timer = setInterval(() => this.check(), CHECK_MS).unref();
  }

  /** How many nodes this bridge serves now. The address belongs with a bridge that serves any. */
  setServed(served: number): void {
    if (served > this.served) this.floating.expect();
    this.served = served;
  }

  stopChecking(): void {
    clearInterval(this.timer);
  }

  private follow(): void {
    const { floating, lease, stranded } = this;
    // For this lease, to be linked is to have the address.
    lease.setLinked(floating.present);
    if (!floating.present) return lease.giveUp?.('this host no longer has the address');
    if (stranded.length === 0) return;
    void floating.reset(stranded).then(() => {
      if (this.stranded !== stranded || !floating.present) return;
      this.stranded = [];
      lease.changed();
    });
  }

  private check(): void {
    const { floating, lease } = this;
    const now = performance.now() / 1000;
    this.missingSince = this.served > 0 && !floating.present ? (this.missingSince ?? now) : undefined;
    const missing = now - (this.missingSince ?? now) > GRACE_SECONDS && !floating.awaited;
    // Only a host that has the address renews its lease, or offers to take it.
    const doubled = (lease.contestedFor ?? 0) > GRACE_SECONDS;
    floating.setDoubled(doubled);
    const faults: Fault[] = [];
    if (missing) {
      faults.push({
        kind: 'address_missing',
        text:
          `This bridge serves, but its host lacks the floating address ${floating.address}, so its clients ` +
          'would not be told if the host died. Check keepalived, unless the other bridge serves nodes too.',
      });
    }
    if (doubled) {
      faults.push({
        kind: 'address_doubled',
        text:
          `Another host has the floating address ${floating.address} too, so clients are not sent there. ` +
          'Let VRRP (IP protocol 112, to 224.0.0.18) pass between the hosts, and check keepalived on both.',
      });
    }
    this.faults.set(faults);
  }

  private snapshot(): SavedState {
    const clients = [...this.floating.clients(), ...this.stranded].slice(0, MOST_CLIENTS);
    return { fields: {}, modules: {}, busyRecords: {}, clients };
  }
}
