import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BridgeProcess, spawnCommand } from '../../../support/bridge.js';
import { ROOT } from '../../../support/child.js';
import { Libca } from '../../../support/libca.js';
import { epicsEnv, freePort } from '../../../support/loopback.js';
import { RedisServer } from '../../../support/redis.js';
import { until } from '../../../support/until.js';
import { siteForTest } from './for-test.js';

test('mappings/pair.yaml makes a pair for the simulated node', async () => {
  const site = siteForTest();
  const [simPort, repeater, ...ports] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  site.own(spawnCommand(['sim', '--port', String(simPort), '--speed', '100']));
  const redis = site.own(await RedisServer.start());
  const mapping = readFileSync(`${ROOT}mappings/pair.yaml`, 'utf8')
    .replace(':10767', `:${simPort}`)
    .replace(':6379', `:${redis.port}`);
  const ca = site.own(await Libca.start(epicsEnv(ports[0], repeater, ports.slice(1))));
  const bridges = await Promise.all(
    ports.map(async (port) =>
      site.own(await BridgeProcess.start(mapping, { env: epicsEnv(port, repeater) })),
    ),
  );
  await Promise.all(bridges.map((bridge) => bridge.untilLogged('Connected')));
  const holder = await until('a holder', () => bridges.find((bridge) => bridge.logged('Serving').length > 0));
  const first = await ca.text('PAIR:NODE:SERVER');
  await holder.stop('SIGTERM');
  await ca.clear('PAIR:NODE:SERVER');
  expect(await ca.text('PAIR:NODE:SERVER')).not.toBe(first);
  expect(await ca.putCallback('PAIR:mf:target', 0.1)).toBe('ECA_NORMAL');
  expect(await ca.putCallback('PAIR:Hold', 0)).toBe('ECA_NORMAL');
});
