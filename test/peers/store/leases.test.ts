import { expect, test } from 'vitest';
import { Child, ROOT } from '../../support/child.js';
import { until } from '../../support/until.js';
import { Probe, stateWith } from '../../unit/store/probe.js';
import {
  bridge,
  fence,
  LEASE,
  leasePeriods,
  openStore,
  owned,
  pair,
  renewals,
  startProxy,
  startRedis,
  stored,
} from './rig.js';

async function holderProcess(redis, url = redis.url) {
  const settings = { url, namespace: 'test', lease: LEASE, onRedisLoss: 'serve', instance: 'child' };
  const args = ['--import', 'tsx', 'test/peers/store/holder.ts', JSON.stringify(settings)];
  const child = await owned(new Child(process.execPath, args, { cwd: ROOT }));
  await stored(redis, 'child');
  let questions = 0;
  const mayWrite = async () => {
    const question = `question${++questions}`;
    child.process.stdin.write(`${question}\n`);
    return (await child.waitFor(new RegExp(`${question} (\\w+)`)))[1] === 'true';
  };
  const freeze = async () => {
    child.process.stdin.write('freeze\n');
    await child.waitFor(/freezing/);
  };
  return Object.assign(child, { mayWrite, freeze });
}

test.concurrent('of two stores started at the same instant, one gets each lease', async () => {
  const redis = await startRedis();
  const stores = [openStore({ url: redis.url }).store, openStore({ url: redis.url }).store];
  const keys = ['SE:', ...Array.from({ length: 99 }, (_, i) => `N${i}:`)];
  const rivals = keys.map((key) => stores.map((store) => new Probe(store, key)));
  await until('every lease', () => rivals.every((both) => both.some((probe) => probe.holds)));
  await renewals(redis);
  expect(rivals.map((both) => both.flatMap((probe) => probe.events))).toEqual(keys.map(() => ['acquired']));
  expect(rivals.flat().filter((probe) => probe.lease.mayWrite() && !probe.holds)).toEqual([]);
});

test.concurrent('a standby takes over from a killed holder, with its state and a higher fence', async () => {
  const redis = await startRedis();
  const child = await holderProcess(redis);
  const before = await fence(redis);
  const standby = await bridge({ url: redis.url }).healthIs(true);
  expect(standby.lease.mayWrite()).toBe(false);
  await child.stop();
  expect((await standby.acquired()).received).toEqual(stateWith('child'));
  expect(await fence(redis)).toBeGreaterThan(before);
});

test.concurrent('release hands over the final state without waiting for the lease to end', async () => {
  const redis = await startRedis();
  const first = await bridge({ url: redis.url }).acquired();
  // Leases that are longer than the test may take.
  const holder = await bridge({ url: redis.url, lease: 600 }).healthIs(true);
  await first.lease.release();
  await holder.acquired();
  const standby = await bridge({ url: redis.url, lease: 600 }).healthIs(true);
  holder.state = stateWith('final', { modules: {} });
  const released = holder.lease.release();
  expect(holder.lease.mayWrite()).toBe(false);
  await released;
  expect((await standby.acquired()).received).toEqual(holder.state);
  expect(holder.events).toEqual(['acquired']);
});

test.concurrent(
  'a holder that wakes after another has held the lease may not write, and leaves the newer state',
  async () => {
    const redis = await startRedis();
    const child = await holderProcess(redis);
    await child.freeze();
    const other = await bridge({ url: redis.url, instance: 'other' }).acquired();
    other.state = stateWith('newer');
    await other.lease.release();
    const asked = child.mayWrite();
    child.process.kill('SIGCONT');
    expect(await asked).toBe(false);
    const [, next] = await child.waitFor(/woke false[^]*lost: [^]*acquired (\w+)/);
    expect(next).toBe('newer');
  },
);

test.concurrent.each(['answers', 'is found unreachable'])(
  'a woken holder may write again once Redis %s',
  async (how) => {
    const redis = await startRedis();
    const link = await startProxy(redis);
    const child = await holderProcess(redis, link.url);
    if (how !== 'answers') link.cut();
    await child.freeze();
    await leasePeriods(redis, 1.2);
    child.process.kill('SIGCONT');
    expect((await child.waitFor(/woke (\w+)/))[1]).toBe('false');
    await until('leave to write', child.mayWrite);
    expect(child.stdout).not.toContain('lost');
  },
);

test.concurrent('a holder without the link yields to a standby with it, and only then', async () => {
  const redis = await startRedis();
  const { holder, standby } = await pair(redis);
  await renewals(redis);
  expect(standby.events).toEqual([]);
  standby.lease.setLinked(true);
  holder.state = stateWith('final');
  expect((await standby.acquired()).received).toEqual(stateWith('final'));
  expect(holder.reason).toContain('no link');
  holder.lease.setLinked(true);
  await renewals(redis);
  expect([holder.events, standby.events]).toEqual([['acquired', 'lost'], ['acquired']]);
});

test.concurrent('a linked standby is preferred for a free lease', async () => {
  const redis = await startRedis();
  const { holder, standby: cold } = await pair(redis);
  holder.lease.setLinked(true);
  const warm = bridge({ url: redis.url });
  warm.lease.setLinked(true);
  await warm.healthIs(true);
  await renewals(redis, 0.5);
  await holder.lease.release();
  await warm.acquired();
  expect(cold.events).toEqual([]);
});
