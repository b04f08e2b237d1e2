import { expect, it } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';

it.each([false, true])('with pva: %s, its code is loaded only if it is wanted', async (pva) => {
  const env = { ...(await freshEpicsEnv()), NODE_DEBUG: 'esm' };
  const nodes = { test: { address: `tcp://127.0.0.1:${await freePort()}`, prefix: 'SE:' } };
  const bridge = await BridgeProcess.start({ pva, nodes }, { env });
  await bridge.stop();
  expect(/\/(dist|src)\/pva\//.test(bridge.child.stderr)).toBe(pva);
});
