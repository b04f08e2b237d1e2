// What an archiver and the write log keep of a view.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../support/bridge.js';
import { INVALID } from '../../support/callbacks.js';
import { describe, parameter, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';

const SITE = describe({
  T: {
    value: parameter({ type: 'double', unit: 'K' }),
    mode: setting({ type: 'enum', members: { direct: 0, ramp: 1, table: 2 } }),
    steps: setting({ type: 'int', min: 0, max: 100 }),
  },
});
const VALUES = { 'T:value': 300, 'T:mode': 2, 'T:steps': 3 };
const views = {
  RBV: { of: 'T:value', unit: 'degC' },
  RampOn: { of: 'T:mode', states: { Off: ['direct', 'table'], On: 'ramp' } },
  Half: { of: 'T:steps', scale: 0.5, text: true },
};

test("a view's stamp rises across a reload, and across a restart with a dead node", async () => {
  const top = { state: join(scratchFolder(), 'state.json') };
  const { ca, env, node, bridge, mappingWith } = await scriptedRig(SITE, VALUES, { views }, top);
  const readAfresh = async (pv) => {
    await ca.clear(pv);
    return ca.get(pv);
  };
  const first = await ca.get('RBV');

  await bridge.reload(mappingWith({ views: { ...views, RBV: { of: 'T:value', unit: 'mK' } } }));
  const reloaded = await readAfresh('RBV');
  expect(reloaded.value).toBe(300_000);
  expect(reloaded.stamp).toBeGreaterThan(first.stamp);
  // The node's clock is behind the reload.
  node.update('T:value', 4, { t: first.stamp / 1e6 + 1e-5 });
  const next = await (await ca.monitor('RBV')).until(4000);
  expect(next.stamp).toBeGreaterThan(reloaded.stamp);

  await ca.clear('RBV');
  await bridge.stop('SIGTERM');
  await node.stop();
  const restarted = await BridgeProcess.start(mappingWith(), { env });
  onTestFinished(() => restarted.stop());
  await restarted.untilLogged('Serving');
  for (const pv of ['RBV', 'RampOn', 'Half', 'RBV.SEVR']) {
    const { severity, stamp } = await readAfresh(pv);
    expect({ pv, severity, later: stamp > next.stamp }).toEqual({ pv, severity: INVALID, later: true });
  }
});

test('the log has the old value of the PV behind, and a scale loses no digit', async () => {
  const { ca, bridge } = await scriptedRig(SITE, VALUES, { views });
  await ca.putCallback('RampOn', 'On');
  expect(await bridge.untilLogged('Write')).toMatchObject({ pv: 'SE:T:mode', old: 2, new: 1 });
  expect(await ca.value('Half')).toBe('1.5');
});

test("a PV and its view have the node's time, until a reload brings `stamps: bridge`", async () => {
  const { ca, node, bridge, mappingWith } = await scriptedRig(SITE, VALUES, { views });
  const monitors = await Promise.all(['SE:T:value', 'RBV'].map((pv) => ca.monitor(pv)));
  /** Reports a value with a time just after the last, and tells which PVs took that time. */
  const takeNodeTime = async (value) => {
    const stamp = Math.max(...monitors.map(({ last }) => last.stamp)) + 123;
    const before = monitors.map(({ last }) => last.value);
    node.update('T:value', value, { t: stamp / 1e6 });
    const events = monitors.map((one, index) => one.until((event) => event.value !== before[index]));
    return (await Promise.all(events)).map((event) => event.stamp === stamp);
  };
  expect(await takeNodeTime(10)).toEqual([true, true]);
  await bridge.reload(mappingWith({ views, stamps: 'bridge' }));
  expect(await takeNodeTime(20)).toEqual([false, false]);
});
