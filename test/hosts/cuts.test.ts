// Cuts between hosts. Each test has a bed of its own, and they mostly wait, so they run side by side.
import { describe, expect, test } from 'vitest';
import type { Bed } from './bed/bed.js';
import { bedFor } from './bed/for-test.js';
import { eventually, now, pass } from './bed/time.js';

/** A busy record that sends T to 0 K whenever it is processed with 0, and to 1 K with 1. */
const timed = (HIGH: number) => ({ busyRecords: { Timed: { HIGH, OUT: 'SE:T:target CA' } } });

async function stalledMove({ node, ca }: Bed, target: number) {
  await node.change('T:ramp', 0);
  await ca.put('SE:T:target', target);
  await eventually('the write', () => node.written('T:target').includes(target));
}

describe.concurrent('the holder and the node', () => {
  test(
    'a successor whose link has silently died does not end a wait on BUSY',
    { timeout: 180_000 },
    async (context) => {
      const bed = await bedFor(context).start({ top: { drain: 0 } });
      const { a, b, ca, node, network } = bed;
      await network.cut([b.host], [node.host]);
      await stalledMove(bed, 20);
      a.signal('SIGTERM');
      await b.untilServing();
      const busy = await ca.monitor(await bed.afresh('SE:T:BUSY'));
      const waited = ca.putCallback('SE:T:BUSY', 1).then((status) => ({ status, at: now() }));
      await pass(2);
      expect(busy.values).not.toContain(0);
      await network.heal();
      await b.untilLogged(/^Connected/, 2);
      const resumedAt = now();
      await node.change('T:ramp', 6000);
      const { status, at } = await waited;
      // It may fail for want of a link, but may not succeed before the module is there.
      if (status === 'ECA_NORMAL') expect(at).toBeGreaterThan(resumedAt);
      await busy.until(({ value, severity }) => value === 0 && severity === 0);
      expect([node.arrivedAt('T', 20) !== undefined, node.written('T:target')]).toEqual([true, [20]]);
    },
  );

  test.for(['serve', 'stop'])(
    "a deposed holder's unsent write never arrives (%s)",
    async (onRedisLoss, context) => {
      const bed = await bedFor(context).start({ redis: { onRedisLoss } });
      const { a, b, ca, node, network } = bed;
      await ca.info('SE:T:target');
      await network.cut([a.host], [node.host]);
      await ca.put('SE:T:target', 300);
      await eventually('bytes in the kernel', async () =>
        /^ESTAB\s+\d+\s+[2-9]\d\s/.test(await a.host.run('ss', '-Htn', 'dport = 10767')),
      );
      await a.host.unplug();
      await network.heal();
      await b.untilServing();
      const operator = await bed.client(b);
      expect(await operator.putCallback('SE:T:target', 4)).toBe('ECA_NORMAL');
      await a.host.plug();
      await a.untilLogged(/^Connected/, 2);
      await a.standingBy();
      // Only the new link is left, so nothing can come later either.
      expect((await a.host.run('ss', '-Htn', 'dport = 10767')).split('\n')).toHaveLength(1);
      expect(node.written('T:target')).toEqual([4]);
    },
  );

  test('a put that a client sent to an unplugged holder is not carried out when it returns', async (context) => {
    const bed = await bedFor(context).start();
    const { a, b, ca, node } = bed;
    await ca.info('SE:T:target');
    await a.host.unplug();
    const late = ca.putCallback('SE:T:target', 300);
    await b.untilServing();
    // The client's bytes get there before any word of the takeover.
    await bed.network.cut([a.host], [bed.redis, b.host]);
    await a.host.plug();
    expect(await late).not.toBe('ECA_NORMAL');
    await bed.network.heal();
    await a.standingBy();
    expect(node.writes).toEqual([]);
  });

  test.for(['reaches', 'has lost'])(
    'a holder without node and Redis stands down, if it %s its standby',
    async (how, context) => {
      const bed = await bedFor(context).start();
      const { a, b, ca, node, network } = bed;
      await ca.info('SE:T:target');
      await network.cut([a.host], [node.host, bed.redis, ...(how === 'reaches' ? [] : [b.host])]);
      await Promise.all([a.untilServing(false), b.untilServing()]);
      await eventually('the client to be let go', () =>
        ca.journal.some((entry) => entry.connected === false),
      );
      expect(await ca.putCallback(await bed.afresh('SE:T:target'), 12)).toBe('ECA_NORMAL');
      expect(node.writes).toMatchObject([{ sender: b.host.address, value: 12 }]);
    },
  );

  test('a holder without node and Redis stays if its standby could do no better', async (context) => {
    const bed = await bedFor(context).start();
    const { a, b, ca, node, network } = bed;
    const value = await ca.monitor('SE:T:value');
    await network.cut([a.host, b.host], [node.host, bed.redis]);
    await value.until(({ severity }) => severity === 3);
    await pass(5);
    await network.heal();
    await value.until(({ severity }) => severity === 0);
    expect([a.logged(/^Lost/), b.logged(/^Serving/)]).toEqual([[], []]);
  });

  test('monitors resume after the holder was frozen until libca gave up', async (context) => {
    const bed = await bedFor(context).start();
    const { a, node } = bed;
    // By default it gives up after 35 s.
    const ca = await bed.client(undefined, { EPICS_CA_CONN_TMO: '3' });
    const monitors = [await ca.monitor('SE:T:value'), await ca.monitor('SE:T:target')];
    a.signal('SIGSTOP');
    await eventually('libca to give up', () => ca.journal.some((entry) => entry.connected === false));
    a.signal('SIGCONT');
    await a.untilServing(false);
    await eventually('libca to find the successor', () =>
      ca.get('SE:NODE:SERVER').then(
        ({ value }) => value === 'b',
        () => false,
      ),
    );
    // Twice, since a reconnect may bring one value by itself.
    for (const target of [11, 12]) {
      await ca.putCallback('SE:T:target', target);
      for (const monitor of monitors) await monitor.until(target);
    }
    expect(node.written('T:target')).toEqual([11, 12]);
  });
});

describe.concurrent('the holder and Redis', () => {
  test('a holder that alone is cut from Redis stays the one server, and HIGH writes once', async (context) => {
    const bed = await bedFor(context).start({ top: timed(6) });
    const { a, b, ca, node, network } = bed;
    await ca.put('Timed', 1);
    await bed.saved(({ busyRecords }) => busyRecords.Timed?.deadline, 'busy Timed');
    await network.cut([a.host], [bed.redis]);
    await eventually('HIGH to end', () => node.written('T:target').includes(0));
    expect(await ca.putCallback('SE:T:target', 3)).toBe('ECA_NORMAL');
    expect(b.logged(/^Acquired/)).toEqual([]);

    // Redis still has the deadline, but the successor knows that the holder outlived it.
    await a.child.stop();
    expect(await ca.value(await bed.afresh('Timed'))).toBe(0);
    await pass(2);
    expect(node.written('T:target')).toEqual([1, 0, 3]);
  });

  test('a holder cut from Redis and its standby fires no timer, and stops once the two meet', async (context) => {
    const bed = await bedFor(context).start({ top: timed(6) });
    const { a, b, ca, node, network } = bed;
    await ca.put('Timed', 1);
    await bed.saved(({ busyRecords }) => busyRecords.Timed?.deadline, 'busy Timed');
    await network.cut([a.host], [bed.redis, b.host]);
    // HIGH ends meanwhile. The successor does not follow its link either, since it got no hand-over.
    await Promise.all([b.untilLogged(/^Acquired the lease of (SE:|busy Timed)/, 2), pass(7)]);
    expect([a.serving, b.serving]).toEqual([true, true]);
    await network.heal([[a.host], [bed.redis]]);
    await a.untilLogged(/^Lost the lease of (SE:|busy Timed): a standby has taken/, 2);
    expect(node.writes.map(({ sender, value }) => [sender, value])).toEqual([[a.host.address, 1]]);
  });

  test('with Sentinel and min-replicas-to-write, a holder cut off with the master stops first', async (context) => {
    const bed = bedFor(context);
    const redisConfig = ['min-replicas-max-lag 2', 'repl-diskless-sync-delay 0'];
    const sentinels = [];
    await bed.prepare({ redis: { sentinels, name: 'pair', onRedisLoss: 'stop' }, redisConfig });
    const { a, b, network, redis: master } = bed;
    const others = [await network.host('second'), await network.host('third')];
    sentinels.push(...[master, ...others].map(({ address }) => ({ host: address })));
    for (const host of others)
      await bed.startRedis(host, [...redisConfig, `replicaof ${master.address} 6379`]);
    const replicas = async () => (await master.run('redis-cli', 'INFO')).match(/state=online/g)?.length;
    await eventually('replication', async () => (await replicas()) === 2);
    for (const host of [master, ...others]) {
      const watch = [
        `sentinel monitor pair ${master.address} 6379 2`,
        'sentinel down-after-milliseconds pair 5000',
        'sentinel failover-timeout pair 5000',
      ];
      await bed.startRedis(host, watch, '--sentinel');
    }
    await a.start();
    await a.untilLogged(/lacks min-replicas-to-write/);
    for (const host of [master, ...others])
      await host.run('redis-cli', 'CONFIG', 'SET', 'min-replicas-to-write', '1');
    await a.untilServing();
    await b.start();
    await b.standingBy();
    expect(b.logged(/min-replicas/)).toEqual([]);
    for (const host of others) {
      const known = () => host.run('redis-cli', '-p', '26379', 'INFO', 'sentinel');
      await eventually('the Sentinels to meet', async () => (await known()).includes('slaves=2,sentinels=3'));
    }

    await network.cut([a.host, master], [b.host, ...others]);
    const [stopped, began] = [await a.untilLogged(/^Standing by$/), await b.untilLogged(/^Serving/)];
    expect([stopped.at < began.at, a.serving]).toEqual([true, false]);
  });
});
