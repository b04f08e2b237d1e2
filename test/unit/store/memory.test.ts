import { expect, test } from 'vitest';
import { MemoryStore } from '../../../src/store/memory.js';
import { Probe } from './probe.js';

test('a lease is acquired after the call, unless it is released first', async () => {
  const store = new MemoryStore();
  const [released, kept] = [new Probe(store, 'A:'), new Probe(store, 'B:')];
  expect(kept.events).toEqual([]);
  void released.lease.release();
  await kept.acquired();
  expect([kept.health, kept.received, kept.lease.mayWrite()]).toEqual([true, undefined, true]);
  expect([released.events, released.lease.mayWrite()]).toEqual([[], false]);
  await store.close();
  expect(kept.lease.mayWrite()).toBe(false);
});
