// Redis fails under a running move.
import { expect, test } from 'vitest';
import { SentinelSet } from '../../../support/redis.js';
import { until } from '../../../support/until.js';
import { siteForTest } from './for-test.js';
import { PASSWORD, type Site } from './site.js';

/** The bridge's own clock shows that more than a lease period has gone by. */
async function outlastLease({ ca }: Site) {
  const beats = await ca.monitor('SE:NODE:HEARTBEAT');
  await until('three heartbeats', () => beats.events.length > 3);
}

test.concurrent(
  'Redis is killed, and returns empty: the holder serves throughout and saves again',
  async () => {
    const site = await siteForTest().start();
    const { ca, a, b } = site;
    await ca.putCallback('SE:T:value.HIHI', 300);
    const storeOk = await ca.monitor('SE:NODE:STORE_OK');
    const move = await site.stalledMove('T', 20);
    await site.redis.kill();
    expect(await storeOk.until(0)).toMatchObject({ severity: 2 });
    await outlastLease(site);
    await site.resume('T');
    expect(await move.ended).toBe('ECA_NORMAL');
    await site.probe.change('T:ramp', 0);
    const next = site.callback('SE:T:target', 30, 'T');

    await site.redis.restart();
    expect(await storeOk.until(1)).toMatchObject({ severity: 0 });
    await site.saved(({ modules }) => modules.T.move.target === 30);
    await b.bridge.untilLogged(/answers again/);
    expect(b.bridge.logged('Serving')).toEqual([]);

    await a.bridge.stop('SIGKILL');
    expect(await next).toBe('ECA_DISCONN');
    expect([await site.label('SE:T:BUSY'), await ca.value(await site.afresh('SE:T:value.HIHI'))]).toEqual([
      'Busy',
      300,
    ]);
    expect(site.writes).toEqual(['change T:target 20', 'change T:target 30']);
  },
);

test.concurrent('Redis is cut off from the standby alone, and then from the holder alone', async () => {
  const site = await siteForTest().start();
  const { ca, a, b } = site;
  const move = await site.stalledMove('T', 20);
  b.redisLink!.cut();
  await outlastLease(site);
  b.redisLink!.restore();
  await b.bridge.untilLogged(/answers again/);
  expect([b.serving, await ca.text('SE:NODE:STORE_OK')]).toEqual([false, 'true']);

  a.redisLink!.silence();
  await until('the alarm', async () => (await ca.text('SE:NODE:STORE_OK')) === 'false');
  await outlastLease(site);
  await site.resume('T');
  expect(await move.ended).toBe('ECA_NORMAL');
  expect(await site.callback('SE:T:target', 30, 'T')).toBe('ECA_NORMAL');
  a.redisLink!.restore();
  await until('the alarm to end', async () => (await ca.text('SE:NODE:STORE_OK')) === 'true');
  expect(b.bridge.logged('Serving')).toEqual([]);
  expect(a.tap.writes).toEqual(['change T:target 20', 'change T:target 30']);
});

test.concurrent('with onRedisLoss: stop, a holder that is cut off gives way', async () => {
  const site = await siteForTest().start({ redis: { onRedisLoss: 'stop' } });
  const move = await site.stalledMove('T', 20);
  site.a.redisLink!.cut();
  expect(await move.ended).toBe('ECA_DISCONN');
  expect([await site.label('SE:NODE:SERVER'), site.a.serving]).toEqual([site.b.name, false]);
  await site.ca.info('SE:T:BUSY');
  const waited = site.callback('SE:T:BUSY', 1, 'T', 20);
  await site.resume('T');
  expect(await waited).toBe('ECA_NORMAL');
  expect(site.writes).toEqual(['change T:target 20']);
});

test.concurrent('a Sentinel switch goes unnoticed by a callback, and a takeover works after it', async () => {
  const site = siteForTest();
  const set = site.own(await SentinelSet.start({ password: PASSWORD, sentinelPassword: `${PASSWORD}-2` }));
  site.redis = set.master;
  await site.start({ redis: set.settings });
  const { a, b } = site;
  const move = await site.stalledMove('T', 20);
  await set.switchOver();
  site.redis = set.master;
  await site.resume('T');
  expect(await move.ended).toBe('ECA_NORMAL');
  const next = await site.stalledMove('T', 30);
  expect(b.bridge.logged('Serving')).toEqual([]);
  await a.bridge.stop('SIGKILL');
  expect(await next.ended).toBe('ECA_DISCONN');
  expect([await site.label('SE:NODE:SERVER'), await site.label('SE:T:BUSY')]).toEqual([b.name, 'Busy']);
  expect(site.writes).toEqual(['change T:target 20', 'change T:target 30']);
});

test.concurrent('a wrong password is reported without being shown', async () => {
  const site = await siteForTest().prepare();
  site.a.mapping.redis.url = site.a.mapping.redis.url.replace(PASSWORD, `${PASSWORD}-wrong`);
  await site.a.start();
  await site.a.bridge.untilLogged(/^Cannot use.*password/i);
  expect(site.a.serving).toBe(false);
});
