import { expect, onTestFinished, test } from 'vitest';
import { P4p } from '../../support/p4p.js';
import { describe, drivable } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { httpOf } from './client.js';

test('each protocol has its own counters, and its name in the write log', async () => {
  const top = { pva: true, http: { port: 0 } };
  const { bridge, ca, env } = await scriptedRig(describe({ m: drivable() }), {}, {}, top);
  const pva = await P4p.start(env);
  onTestFinished(() => pva.stop());
  await pva.put('SE:m:target', 1);
  await pva.put('SE:m:target', 2);
  await ca.put('SE:m:target', 3);
  await bridge.untilLogged('Write', 3);

  expect(bridge.logged('Write').map(({ protocol }) => protocol)).toEqual(['pva', 'pva', 'ca']);
  expect(await httpOf(bridge).metrics()).toMatchObject({
    pva_puts_total: 2,
    ca_puts_total: 1,
    pva_clients: 1,
  });
  expect((await httpOf(bridge).json('/api/status')).clients).toEqual({ ca: 1, pva: 1 });
});
