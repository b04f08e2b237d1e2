// A stand-in for the bridge's side of a lease, which notes all that a store tells it.
import { pino } from 'pino';
import type { SavedState } from '../../../src/store/state.js';
import type { Lease, Store } from '../../../src/store/store.js';
import { until } from '../../support/until.js';

export function stateWith(note: string | number, description?: SavedState['description']): SavedState {
  const state = { fields: { T: { DESC: note } }, modules: {}, busyRecords: {} };
  return description === undefined ? state : { ...state, description };
}

export function capturedLog() {
  const lines: string[] = [];
  return { lines, log: pino({ level: 'trace', base: null }, { write: (line) => void lines.push(line) }) };
}

export class Probe {
  readonly lease: Lease;
  readonly events: string[] = [];
  state = stateWith('initial');
  received?: SavedState;
  reason?: string;
  health?: boolean;
  snapshots = 0;
  saves = 0;

  constructor(store: Store, key = 'SE:') {
    this.lease = store.lease(key, {
      acquired: (state) => {
        this.events.push('acquired');
        this.received = state;
        this.state = state ?? this.state;
      },
      lost: (reason) => {
        this.events.push('lost');
        this.reason = reason;
      },
      health: (ok) => (this.health = ok),
      saved: () => this.saves++,
      snapshot: () => {
        this.snapshots++;
        return this.state;
      },
    });
  }

  get holds() {
    return this.events.at(-1) === 'acquired';
  }

  set(state: SavedState) {
    this.state = state;
    this.lease.changed();
  }

  async acquired() {
    await until('the lease', () => this.holds);
    return this;
  }

  async healthIs(ok: boolean) {
    await until(`health ${ok}`, () => this.health === ok);
    return this;
  }
}
