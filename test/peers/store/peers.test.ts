// The names in redis.peers, with a name server that is slow or does not know them.
import { expect, test, vi } from 'vitest';
import { freePort } from '../../support/loopback.js';
import { until } from '../../support/until.js';
import { bridge, leasePeriods, openStore, startProxy, startRedis } from './rig.js';

const ADDRESSES = { first: '127.0.0.1', second: '127.0.0.2', slow: '127.0.0.1' };
const slowAnswer = vi.hoisted(() => ({ come: () => {} }));
vi.mock('node:dns/promises', () => ({
  async lookup(host: string) {
    if (host === 'slow') await new Promise<void>((resolve) => (slowAnswer.come = resolve));
    if (!(host in ADDRESSES)) throw new Error('ENOTFOUND');
    return [{ address: ADDRESSES[host] }];
  },
}));

test.concurrent('a newcomer takes no lease before it can recognise the holder', async () => {
  const redis = await startRedis();
  const link = await startProxy(redis);
  const peerPort = await freePort();
  const holder = await bridge({ url: link.url, peerPort, peers: ['first', 'second'] }).acquired();
  link.cut();
  await redis.restart();
  const newcomer = bridge({ url: redis.url, peerPort, peerInterfaces: [ADDRESSES.second], peers: ['slow'] });
  await leasePeriods(redis, 1.5);
  slowAnswer.come();
  await newcomer.healthIs(true);
  await leasePeriods(redis, 1.5);
  expect([holder.events, newcomer.events]).toEqual([['acquired'], []]);
  await holder.lease.release();
  await newcomer.acquired();
});

test.concurrent('a name with no address is a fault', async () => {
  const redis = await startRedis();
  const { store } = openStore({ url: redis.url, peerPort: await freePort(), peers: ['first', 'typo'] });
  expect(await until('the fault', () => store.faults.length > 0 && store.faults)).toEqual([
    { kind: 'peers', text: 'redis.peers has typo, which has no IPv4 address.' },
  ]);
});
