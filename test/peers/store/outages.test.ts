import { expect, test } from 'vitest';
import { SentinelSet } from '../../support/redis.js';
import { until } from '../../support/until.js';
import { stateWith } from '../../unit/store/probe.js';
import {
  bridge,
  fence,
  LEASE_KEY,
  leasePeriods,
  owned,
  pair,
  renewals,
  startProxy,
  startRedis,
  STATE_KEY,
  stored,
} from './rig.js';

/** Attempts are an eighth of a lease apart, so this outlasts the lease. */
async function manyAttempts(link) {
  const goal = link.connections + 12;
  await until('attempts to reconnect', () => link.connections >= goal);
}

test.concurrent(
  'the holder serves through an outage, and restores lease and state in an empty Redis',
  async () => {
    const redis = await startRedis();
    const link = await startProxy(redis);
    const { holder, standby } = await pair(redis, { url: link.url }, {});
    const before = await fence(redis);
    await redis.kill();
    const newcomer = await bridge({ url: redis.url }).healthIs(false);
    holder.set(stateWith('during', holder.state.description));
    await manyAttempts(link);
    expect([holder.health, holder.lease.mayWrite(), standby.health]).toEqual([false, true, false]);
    expect(newcomer.lines).toEqual([expect.stringMatching(/ECONNREFUSED.*Standbys stay standbys/)]);
    // The others find Redis first.
    link.cut();
    await redis.restart();
    await Promise.all([standby.healthIs(true), newcomer.healthIs(true)]);
    link.restore();
    await stored(redis, 'during');
    await renewals(redis);
    expect(await redis.call('HGET', STATE_KEY, 'description')).toBe('"description"');
    expect([holder.events, standby.events, newcomer.events]).toEqual([['acquired'], [], []]);
    expect([holder.health, await fence(redis)]).toEqual([true, before]);
  },
);

test.concurrent('a frozen Redis causes no takeover, and its connection is remade', async () => {
  const redis = await startRedis();
  const link = await startProxy(redis);
  const { holder, standby } = await pair(redis, { url: link.url }, {});
  const goal = link.connections + 2;
  redis.freeze();
  await until('new connections', () => link.connections >= goal && holder.lease.mayWrite());
  expect([holder.health, standby.health]).toEqual([false, false]);
  redis.thaw();
  await renewals(redis);
  expect([holder.events, standby.events, holder.health]).toEqual([['acquired'], [], true]);
});

test.concurrent('after FLUSHALL, neither a standby nor a newcomer takes the lease', async () => {
  const redis = await startRedis();
  const { holder, standby } = await pair(redis);
  await until('an old Redis', async () => !/uptime_in_seconds:[01]\b/.test(String(await redis.call('INFO'))));
  await redis.call('FLUSHALL');
  const newcomer = bridge({ url: redis.url });
  await stored(redis, 'saved');
  await renewals(redis);
  expect(await redis.call('HGET', STATE_KEY, 'description')).toBe('"description"');
  expect([holder.events, standby.events, newcomer.events]).toEqual([['acquired'], [], []]);
});

test.concurrent('a full Redis is an outage for the standby too', async () => {
  const redis = await startRedis();
  const link = await startProxy(redis);
  const { holder, standby } = await pair(redis, { url: link.url }, {});
  await redis.call('CONFIG', 'SET', 'maxmemory', 1);
  await manyAttempts(link);
  expect([holder.health, holder.lease.mayWrite(), standby.health]).toEqual([false, true, false]);
  await redis.call('CONFIG', 'SET', 'maxmemory', 0);
  await holder.healthIs(true);
  expect(standby.events).toEqual([]);
});

test.concurrent.each(['cut', 'silence'] as const)(
  'a holder that alone is out of reach (%s) keeps the lease, and is certain of it',
  async (how) => {
    const redis = await startRedis();
    const link = await startProxy(redis);
    const { holder, standby } = await pair(redis, { url: link.url }, {});
    const before = await fence(redis);
    link[how]();
    holder.set(stateWith('during'));
    await holder.healthIs(false);
    await leasePeriods(redis, 2);
    await until('the standby to vouch', () => holder.lease.certain());
    link.restore();
    await stored(redis, 'during');
    expect([holder.events, standby.events, await fence(redis)]).toEqual([['acquired'], [], before]);
  },
);

test.concurrent('onRedisLoss: stop ends the lease, and takes it again when Redis is back', async () => {
  const redis = await startRedis();
  const holder = await bridge({ url: redis.url, onRedisLoss: 'stop' }).acquired();
  const before = await fence(redis);
  await redis.kill();
  await until('the loss', () => !holder.holds);
  expect([holder.health, holder.lease.mayWrite()]).toEqual([false, false]);
  await redis.restart();
  await holder.acquired();
  expect(await fence(redis)).toBeGreaterThan(before);
});

test.concurrent('the fence rises across an empty Redis even if its clock is behind', async () => {
  const redis = await startRedis();
  const future = Date.now() * 2;
  await redis.call('HSET', LEASE_KEY, 'fence', future);
  const link = await startProxy(redis);
  const { standby } = await pair(redis, { url: link.url, onRedisLoss: 'stop' }, {});
  link.cut();
  await redis.restart();
  await standby.acquired();
  expect(await fence(redis)).toBe(future + 2);
});

test.concurrent('a Sentinel switch to a replica that lags keeps holder, fence and state', async () => {
  const set = await owned(SentinelSet.start({ password: 'hunter2', sentinelPassword: 'hunter3' }));
  const { holder: first, standby: holder } = await pair(set.master, set.settings);
  await stored(set.replica, 'saved');
  set.replication.silence();
  await first.lease.release();
  (await holder.acquired()).set(stateWith('unreplicated', 'new description'));
  const standby = await bridge(set.settings).healthIs(true);
  const before = await fence(set.master);
  expect(await fence(set.replica)).toBeLessThan(before);
  await set.switchOver();
  await stored(set.master, 'unreplicated');
  await renewals(set.master);
  expect([holder.events, standby.events, await fence(set.master)]).toEqual([['acquired'], [], before]);
  await holder.lease.release();
  expect((await standby.acquired()).received).toEqual(stateWith('unreplicated', 'new description'));
});
