// Two hosts that differ: in their clocks, their mappings or their releases.
import { describe, expect, test } from 'vitest';
import { bedFor } from './bed/for-test.js';
import { Node } from './bed/node.js';
import { eventually, now, pass } from './bed/time.js';

/** The account that docs/failover.md gives, but for TIME and INFO, which it calls optional. */
const ACCOUNT = 'user bridge on >secret ~secop-bridge:* +eval +set +type +exists +hset +hget +hmget +hdel';
const LOGIN = { username: 'bridge', password: 'secret' };

describe.concurrent('clocks', () => {
  test.for([
    ['ahead', 20, {}],
    ['behind, and Redis does not tell its own', -20, LOGIN],
  ] as const)(
    "HIGH keeps its length if the standby's clock is 20 s %s",
    async ([, clockAhead, redis], context) => {
      const HIGH = 8;
      const top = { busyRecords: { Timed: { HIGH } } };
      const bed = await bedFor(context).prepare({ top, redis, redisConfig: [ACCOUNT] });
      const { a, ca, node } = await bed.startPair({}, { clockAhead });
      await node.change('T:ramp', 0);
      await ca.putCallback('SE:T:BUSY.HIGH', HIGH);
      await ca.info('Timed');
      const began = now();
      await Promise.all([ca.put('Timed', 1), ca.put('SE:T:target', 20)]);
      await bed.saved(({ modules }) => modules.T.move?.deadline);
      await bed.saved(({ busyRecords }) => busyRecords.Timed?.deadline, 'busy Timed');
      await a.child.stop();
      const lengths = await Promise.all(
        [
          ['Timed', 'Done'],
          ['SE:T:OUTCOME', 'Timeout'],
        ].map(async ([pv, end]) => {
          await (await ca.monitor(await bed.afresh(pv), { type: 'STRING' })).until(end, 60);
          return now() - began;
        }),
      );
      expect(Math.min(...lengths)).toBeGreaterThan(HIGH - 0.3);
      expect(Math.max(...lengths)).toBeLessThan(HIGH + 8);
    },
  );
});

describe.concurrent('mappings', () => {
  test.for([
    ['the present code', undefined],
    ['release 0.1.0', '0.1.0'],
  ] as const)(
    'an upgrade from %s that adds a linked busy record keeps one server, and the value',
    async ([, release], context) => {
      const bed = await bedFor(context).prepare({ top: { busyRecords: { Shutter: {} } } });
      const { a, b, ca } = bed;
      b.mapping.busyRecords = { Arm: { OUT: 'Shutter PP' }, Shutter: {} };
      await bed.startPair({ release });
      const atB = await bed.client(b);
      await ca.put('Shutter', 1);
      await ca.putCallback('Shutter.DESC', 'open');
      atB.connected('Shutter');
      await pass(4);
      expect([atB.connected('Shutter'), b.logged(/^Acquired/)]).toEqual([false, []]);

      await a.child.stop('SIGTERM');
      const shutter = async () => [
        await ca.value(await bed.afresh('Shutter')),
        await ca.text(await bed.afresh('Shutter.DESC')),
      ];
      expect(await shutter()).toEqual([1, 'open']);

      // And back, as when the upgrade is called off.
      await ca.putCallback('Shutter.DESC', 'still open');
      await a.start({ release });
      await a.standingBy();
      expect(a.logged(/^Acquired/)).toEqual([]);
      await b.child.stop('SIGTERM');
      expect(await shutter()).toEqual([1, 'still open']);
    },
  );

  test('a standby that has another node under the prefix says so before any takeover', async (context) => {
    const bed = await bedFor(context).prepare();
    const { b, node, network } = bed;
    const other = await new Node(await network.host('other')).start(['T'], 'bed.furnace');
    b.mapping.nodes.cryostat.address = other.address;
    await bed.startPair();
    const difference = `a has address ${node.address}, this bridge has ${other.address}; a has equipment_id bed.cryostat, this bridge has bed.furnace`;
    await b.untilLogged(new RegExp(`^The mappings differ for SE:: ${difference}`));
    expect(JSON.parse((await b.http('/api/status')).body).nodes[0].mappingDifference).toBe(difference);
    expect([(await b.http('/readyz')).body, b.serving]).toEqual([expect.stringContaining(difference), false]);
  });
});

describe.concurrent('the Redis account', () => {
  test('the documented one takes over, and one that could not is not ready', async (context) => {
    const bed = await bedFor(context).start({ redis: LOGIN, redisConfig: [ACCOUNT] });
    const { a, b, ca } = bed;
    await ca.putCallback('SE:T:value.HIHI', 300);
    await bed.saved(({ fields }) => fields['T:value']);
    for (const command of ['hdel', 'hget', 'exists']) {
      await bed.redis.run('redis-cli', 'ACL', 'SETUSER', 'bridge', `-${command}`);
      await eventually(
        `/readyz to fail without ${command}`,
        async () => (await b.http('/readyz')).status === 503,
      );
      await bed.redis.run('redis-cli', 'ACL', 'SETUSER', 'bridge', `+${command}`);
      await eventually('/readyz to pass', async () => (await b.http('/readyz')).status === 200);
    }
    await a.child.stop();
    expect(await ca.value(await bed.afresh('SE:T:value.HIHI'))).toBe(300);
  });
});
