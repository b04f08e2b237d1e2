// A host dies, and the real keepalived moves the floating address. bench/floating.ts measures how fast.
import { expect, test } from 'vitest';
import { bedFor } from './bed/for-test.js';
import { FLOATING } from './bed/network.js';
import { eventually } from './bed/time.js';
import { hostDeath } from './trial/host-death.js';

test('clients leave a dead host, and then its successor too', { timeout: 240_000 }, async (context) => {
  const bed = await bedFor(context).start({ floating: true });
  const { a, b, ca, node } = bed;
  expect([(await a.http('/servingz')).status, (await b.http('/servingz')).status]).toEqual([200, 503]);
  const value = await ca.monitor('SE:T:value');
  for (const target of [11, 12]) {
    expect(await bed.clients.run('ss', '-Htn', 'state', 'established')).toContain(`${FLOATING}:5064`);
    // Left to itself, libca would notice only after more than 30 s without a word.
    expect((await hostDeath(bed, target)).oldValues).toBeLessThan(25);
    await value.until(target);
  }
  expect(node.writes.map(({ sender }) => sender)).toEqual([b.host.address, a.host.address]);

  // It follows /servingz too, from a host that lives on.
  await a.child.stop('SIGTERM');
  await eventually('the address to move', async () => (await b.host.run('ip', 'address')).includes(FLOATING));
  expect(await a.host.run('ip', 'address')).not.toContain(FLOATING);
});
