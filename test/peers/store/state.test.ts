import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { expect, test } from 'vitest';
import { free, save, take } from '../../../src/store/redis-commands.js';
import { onTestFinished } from '../../support/side-by-side.js';
import { until } from '../../support/until.js';
import { Probe, stateWith } from '../../unit/store/probe.js';
import { SAMPLE } from '../../unit/store/sample.js';
import { bridge, LEASE_KEY, openStore, renewals, startProxy, startRedis, STATE_KEY, stored } from './rig.js';

test.concurrent('the version 1 sample opens', async () => {
  const redis = await startRedis();
  const dump = readFileSync(new URL('../../unit/store/fixtures/v1-redis.json', import.meta.url), 'utf8');
  for (const [key, hash] of Object.entries<Record<string, string>>(JSON.parse(dump))) {
    await redis.call('HSET', key, ...Object.entries(hash).flat());
  }
  const { store } = openStore({ url: redis.url, namespace: 'secop' });
  const probes = await Promise.all(Object.keys(SAMPLE).map((key) => new Probe(store, key).acquired()));
  expect(probes.map((probe) => probe.received)).toEqual(Object.values(SAMPLE));
});

test.concurrent(
  'changes become one save, and an unchanged description is neither serialised nor sent again',
  async () => {
    const redis = await startRedis();
    const link = await startProxy(redis);
    const holder = await bridge({ url: link.url, lease: 2 }).acquired();
    let reads = 0;
    const description = {
      get text() {
        reads++;
        return 'x'.repeat(300_000);
      },
    };
    holder.set(stateWith('first', description));
    await stored(redis, 'first');
    await renewals(redis, 0.4);
    const before = { reads, sent: link.sent, snapshots: holder.snapshots };
    for (let i = 0; i < 1000; i++) holder.set(stateWith(`change ${i}`, description));
    await stored(redis, 'change 999');
    expect([reads, holder.snapshots]).toEqual([before.reads, before.snapshots + 1]);
    expect(link.sent - before.sent).toBeLessThan(100_000);
    expect(await redis.call('HSTRLEN', STATE_KEY, 'description')).toBeGreaterThan(300_000);
  },
);

test.concurrent('state that is newer or damaged is left untouched until it is deleted', async () => {
  const redis = await startRedis();
  const cases = {
    'SE:': ['HSET', 'version', '2', 'state', '{}'],
    'JSON:': ['HSET', 'version', '1', 'state', '{'],
    'SCHEMA:': ['HSET', 'version', '1', 'state', '{"fields":7}'],
    'DESCRIPTION:': ['HSET', 'version', '1', 'state', '{}', 'description', '{'],
    'TYPE:': ['SET', 'text'],
  };
  const keys = Object.keys(cases);
  for (const [key, [command, ...args]] of Object.entries(cases))
    await redis.call(command, `test:state:${key}`, ...args);
  const dump = (names) => Promise.all(names.map((key) => redis.call('DUMP', `test:state:${key}`)));
  const before = await dump(keys);
  const { store, lines } = openStore({ url: redis.url });
  const probes = await Promise.all(keys.map((key) => new Probe(store, key).acquired()));
  for (const probe of probes) {
    expect([probe.received, probe.health, probe.lease.mayWrite()]).toEqual([undefined, false, true]);
    probe.set(stateWith('new'));
  }
  await renewals(redis, 0.5);
  await Promise.all(probes.slice(1).map((probe) => probe.lease.release()));
  expect(await dump(keys)).toEqual(before);
  expect(lines.filter((line) => line.includes('Cannot use the state'))).toHaveLength(keys.length);
  await redis.call('DEL', STATE_KEY);
  await stored(redis, 'new');
  await probes[0].healthIs(true);
});

test.concurrent('a lease key of the wrong type stops only that lease', async () => {
  const redis = await startRedis();
  await redis.call('SET', LEASE_KEY, 'text');
  const { store } = openStore({ url: redis.url });
  const [bad, good] = [new Probe(store), new Probe(store, 'OTHER:')];
  await good.acquired();
  expect([bad.events, bad.health, good.health]).toEqual([[], false, true]);
});

// Alone, since it keeps this process too busy for other tests' leases.
test('100 leases with large descriptions are handed over whole', async () => {
  const redis = await startRedis();
  // A dead holder with a short lease spares the first store its own long wait.
  for (let i = 0; i < 100; i++) await redis.call('HSET', `test:lease:N${i}:`, 'holder', 'gone', 'period', 1);
  const open = () => {
    const { store } = openStore({ url: redis.url, lease: 60 });
    return { store, probes: Array.from({ length: 100 }, (_, i) => new Probe(store, `N${i}:`)) };
  };
  const first = open();
  await until('every lease', () => first.probes.every((probe) => probe.holds));
  const second = open();
  await until('the standby', () => second.probes.every((probe) => probe.health));
  first.probes.forEach((probe, i) => (probe.state = stateWith(i, 'x'.repeat(200_000))));
  await first.store.close();
  await until('every takeover', () => second.probes.every((probe) => probe.holds));
  expect(second.probes.map(({ state }) => [state.fields.T.DESC, String(state.description).length])).toEqual(
    first.probes.map((_, i) => [i, 200_000]),
  );
});

test.concurrent('commands that arrive late are refused', async () => {
  const redis = await startRedis();
  const client = new Redis(redis.url);
  onTestFinished(() => client.disconnect());
  const me = { leaseKey: LEASE_KEY, stateKey: STATE_KEY, token: 'me', name: 'me', period: 1000 };
  const { fence } = (await take(client, me, '/', 0))!;
  expect(await take(client, { ...me, token: 'rival' }, '/', 0)).toBeNull();
  expect(await free(client, { ...me, token: 'rival' })).toBe(false);
  expect(await save(client, me, { fence, beat: 2 }, 'second', '')).toBe('saved');
  expect(await save(client, me, { fence, beat: 1 }, 'first', '')).toBe('lost');
  await free(client, me);
  expect(await save(client, me, { fence, beat: 3 }, 'third', '')).toBe('lost');
  expect(await client.hget(STATE_KEY, 'state')).toBe('second');
});
