// A scripted node, and a bridge with prefix SE: that serves PV Access.
import { BridgeProcess } from '../../support/bridge.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { byNameServer } from '../../support/qsrv.js';
import { ScriptedNode } from '../../support/scripted-node.js';

export async function startPvaRig(
  description,
  values = {},
  { settings = {}, top = {}, nodeFlags = [] } = {},
) {
  const env = await freshEpicsEnv();
  const node = await ScriptedNode.start(description, values);
  const mapping = {
    pva: true,
    nodes: { test: { address: node.address, prefix: 'SE:', ...settings } },
    ...top,
  };
  const start = async (until = 'Connected') => {
    const bridge = await BridgeProcess.start(mapping, { env, nodeFlags });
    await bridge.untilLogged(until);
    return bridge;
  };
  const rig = {
    node,
    bridge: await start(),
    env,
    clientEnv: byNameServer(env),
    async restart(until?: string) {
      await rig.bridge.stop();
      rig.bridge = await start(until);
    },
    stop: () => Promise.all([rig.bridge.stop(), node.stop()]),
  };
  return rig;
}
