import { expect, test } from 'vitest';
import { redisHasTls } from '../../support/redis.js';
import { until } from '../../support/until.js';
import { bridge, startProxy, startRedis } from './rig.js';

test.concurrent('a password lets the bridge in, and a wrong one is logged once and not shown', async () => {
  const redis = await startRedis({ password: 'hunter@2' });
  const link = await startProxy(redis);
  const wrong = bridge({ url: `redis://:hunter3@127.0.0.1:${link.port}` });
  const right = await bridge({ url: `redis://:hunter%402@127.0.0.1:${redis.port}/2` }).acquired();
  await until('several attempts', () => link.connections > 3);
  expect(wrong.lines.filter((line) => line.includes('WRONGPASS'))).toHaveLength(1);
  expect([...wrong.lines, ...right.lines].join()).not.toContain('hunter');
  expect(await redis.call('INFO', 'keyspace')).toMatch(/^# Keyspace\s+db2:/);
});

test.concurrent('a server that quotes the password back does not get it into the log', async () => {
  const redis = await startRedis({ config: ['rename-command AUTH ""'] });
  const { lines } = bridge({ url: redis.url, password: 'hunter2'.repeat(30) });
  await until('the complaint', () => lines.join().includes('unknown command'));
  expect(lines.join()).not.toContain('hunter');
});

test.concurrent('an account that is limited to the namespace is enough', async () => {
  const redis = await startRedis({ config: ['user limited on >hunter2 ~test:* +@all -@dangerous'] });
  const holder = await bridge({ url: redis.url, username: 'limited', password: 'hunter2' }).acquired();
  expect(holder.health).toBe(true);
});

test.concurrent('a database that does not exist is not replaced by database 0', async () => {
  const redis = await startRedis();
  const { lines } = bridge({ url: redis.url, db: 99 });
  await until('the complaint', () => lines.join().includes('out of range'));
  expect(await redis.call('DBSIZE')).toBe(0);
});

test('TLS works with a client certificate, and an unknown server is refused', async ({ skip }) => {
  if (!redisHasTls()) {
    console.warn('TLS IS NOT TESTED: this redis-server was built without it');
    skip('redis-server has no TLS');
  }
  const redis = await startRedis({ tls: true });
  const url = `rediss://127.0.0.1:${redis.tlsPort}`;
  const doubter = bridge({ url });
  await bridge({ url, tls: { ...redis.tls, servername: 'redis.test' } }).acquired();
  await until('the complaint', () => /self.signed/.test(doubter.lines.join()));
  expect([doubter.health, doubter.events]).toEqual([false, []]);
});
