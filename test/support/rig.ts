// The whole chain for a test: Frappy, a tap on its wire, a bridge with prefix SE:, and libca.
import { onTestFinished } from 'vitest';
import { BridgeProcess } from './bridge.js';
import { Frappy } from './frappy.js';
import { Libca } from './libca.js';
import { freshEpicsEnv } from './loopback.js';
import { SecopTap } from './secop-tap.js';

/** `node` goes into the node's part of the mapping, and `top` beside `nodes`. */
export async function startRig(modules: string, node: object = {}, top: object = {}) {
  const env = await freshEpicsEnv();
  const [frappy, ca] = await Promise.all([Frappy.start({ modules }), Libca.start(env)]);
  const tap = await SecopTap.start(frappy.port);
  const mappingWith = (nodeKeys: object = node, topKeys: object = top) => ({
    nodes: { test: { address: tap.address, prefix: 'SE:', ...nodeKeys } },
    ...topKeys,
  });
  const bridge = await BridgeProcess.start(mappingWith(), { env });
  await bridge.untilLogged('Connected');
  await bridge.untilLogged('Serving');
  const stop = () => Promise.all([ca.stop(), bridge.stop(), tap.stop(), frappy.stop()]);
  return { env, frappy, tap, bridge, ca, mappingWith, stop };
}

/** A rig that stops when the running test ends. */
export async function rigForTest(...args: Parameters<typeof startRig>) {
  const rig = await startRig(...args);
  onTestFinished(async () => void (await rig.stop()));
  return rig;
}
