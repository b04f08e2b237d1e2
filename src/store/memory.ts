// The store of a bridge that serves alone and keeps nothing.
import type { Lease, LeaseEvents, Store } from './store.js';

export class MemoryStore implements Store {
  readonly keepsNothing = true;
  private closed = false;

  lease(_key: string, events: LeaseEvents): Lease {
    let acquired = false;
    let released = false;
    const live = (): boolean => !released && !this.closed;
    process.nextTick(() => {
      if (live()) events.health(true);
      acquired = true;
      if (live()) events.acquired(undefined);
    });
    return {
      mayWrite: () => acquired && live(),
      certain: () => acquired && live(),
      changed: () => undefined,
      setLinked: () => undefined,
      release: () => {
        released = true;
        return Promise.resolve();
      },
    };
  }

  close(): Promise<void> {
    this.closed = true;
    return Promise.resolve();
  }
}
