// A scripted node, a bridge with prefix SE:, and libca. All stop when the running test ends.
import { onTestFinished } from 'vitest';
import { BridgeProcess } from './bridge.js';
import { Libca } from './libca.js';
import { freshEpicsEnv } from './loopback.js';
import { ScriptedNode } from './scripted-node.js';
import { until } from './until.js';

export async function scriptedRig(description, values = {}, settings: object = {}, top: object = {}) {
  const env = await freshEpicsEnv();
  const node = await ScriptedNode.start(description, values);
  const mappingWith = (nodeKeys: object = settings, topKeys: object = top) => ({
    nodes: { test: { address: node.address, prefix: 'SE:', ...nodeKeys } },
    ...topKeys,
  });
  const [bridge, ca] = await Promise.all([BridgeProcess.start(mappingWith(), { env }), Libca.start(env)]);
  onTestFinished(async () => void (await Promise.all([ca.stop(), bridge.stop(), node.stop()])));
  await bridge.untilLogged('Connected');
  const asked = (line: string, times = 1) =>
    until(
      `"${line}" ${times} times`,
      () => node.requests.filter((request) => request.startsWith(line)).length >= times,
    );
  return { env, node, bridge, ca, mappingWith, asked };
}
