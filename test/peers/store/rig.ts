// Stores on a real Redis, all cleaned up when the test ends.
import { RedisStore, type RedisSettings } from '../../../src/store/redis.js';
import { LinkProxy, RedisServer } from '../../support/redis.js';
import { onTestFinished } from '../../support/side-by-side.js';
import { until } from '../../support/until.js';
import { capturedLog, Probe, stateWith } from '../../unit/store/probe.js';

export const LEASE = 1;
export const LEASE_KEY = 'test:lease:SE:';
export const STATE_KEY = 'test:state:SE:';

export async function owned<T extends { stop(): Promise<unknown> }>(starting: T | Promise<T>) {
  const part = await starting;
  onTestFinished(async () => void (await part.stop()));
  return part;
}

export const startRedis = (options?) => owned(RedisServer.start(options));
export const startProxy = (redis: RedisServer) => owned(LinkProxy.start(redis.port));

export function openStore(settings: Partial<RedisSettings>) {
  const { log, lines } = capturedLog();
  const defaults = { namespace: 'test', lease: LEASE, onRedisLoss: 'serve', instance: 'bridge' } as const;
  const store = new RedisStore({ ...defaults, ...settings }, log);
  onTestFinished(() => store.close());
  return { store, lines };
}

export function bridge(settings: Partial<RedisSettings>) {
  const { store, lines } = openStore(settings);
  return Object.assign(new Probe(store), { lines });
}

/** A holder that has saved `stateWith('saved', 'description')`, and a standby. */
export async function pair(redis: RedisServer, first: Partial<RedisSettings> = {}, second = first) {
  const holder = await bridge({ url: redis.url, instance: 'first', ...first }).acquired();
  holder.set(stateWith('saved', 'description'));
  await stored(redis, 'saved');
  const standby = await bridge({ url: redis.url, instance: 'second', ...second }).healthIs(true);
  return { holder, standby };
}

export const fence = async (redis: RedisServer) => Number(await redis.call('HGET', LEASE_KEY, 'fence'));

export const stored = (redis: RedisServer, note: string) =>
  until(`"${note}" in Redis`, async () =>
    String(await redis.call('HGET', STATE_KEY, 'state')).includes(note),
  );

/** Waits until the holder has renewed for that many lease periods: time enough for a wrong takeover. */
export async function renewals(redis: RedisServer, periods = 1.5) {
  const beat = async () => Number(await redis.call('HGET', LEASE_KEY, 'beat'));
  const goal = (await beat()) + periods * 5;
  await until('renewals', async () => (await beat()) >= goal);
}

/** Waits until a lease whose holder is gone has lasted that many periods: time enough for a wrong takeover. */
export async function leasePeriods(redis: RedisServer, periods: number) {
  await redis.call('HSET', 'test:lease:TIMER:', 'holder', 'gone', 'period', LEASE * 1000 * periods);
  const timer = await new Probe(openStore({ url: redis.url }).store, 'TIMER:').acquired();
  await timer.lease.release();
}
