import { expect, onTestFinished, test } from 'vitest';
import { startSimNode } from '../../../src/sim/server.js';
import { BridgeProcess, runCommand } from '../../support/bridge.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';

test('restoring an unchanged snapshot of the demo leaves control and values as they are', async () => {
  const [sim, env] = await Promise.all([startSimNode({ host: '127.0.0.1', port: 0 }), freshEpicsEnv()]);
  const mapping = { nodes: { demo: { address: `127.0.0.1:${sim.port}`, prefix: 'SE:' } } };
  const [bridge, ca] = await Promise.all([BridgeProcess.start(mapping, { env }), Libca.start(env)]);
  onTestFinished(async () => void (await Promise.all([ca.stop(), bridge.stop(), sim.close()])));
  await bridge.untilLogged('Connected');
  const { stdout, stderr } = await runCommand(['list', bridge.file, '--restorable', '--targets']);
  const names = stdout.trim().split('\n');
  expect(names.at(-1)).toMatch(/:target$/);
  expect(stderr).toMatch(/the targets of .*current.* are left out/);

  await ca.putCallback('SE:current:target', 1);
  await ca.putCallback('SE:heater:target', 2);
  const watched = ['current:value', 'current:controlled_by', 'heater:controlled_by', 'T:control_active'];
  const state = async () =>
    Object.fromEntries(await Promise.all(watched.map(async (key) => [key, await ca.text(`SE:${key}`)])));
  const before = await state();
  expect(before).toMatchObject({ 'current:controlled_by': 'self', 'heater:controlled_by': 'self' });
  const snapshot = await Promise.all(names.map((name) => ca.value(name)));
  for (const [index, name] of names.entries())
    expect(await ca.putCallback(name, snapshot[index]), name).toBe('ECA_NORMAL');
  expect(await state()).toEqual(before);
});
