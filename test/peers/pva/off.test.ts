import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../support/bridge.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';

it.each([false, true])('with pva: %s, its code is loaded only if it is wanted', async (pva) => {
  // The coverage report that Node writes as it exits names every file that was loaded.
  const folder = scratchFolder();
  const env = { ...(await freshEpicsEnv()), NODE_V8_COVERAGE: folder };
  const nodes = { test: { address: `tcp://127.0.0.1:${await freePort()}`, prefix: 'SE:' } };
  const bridge = await BridgeProcess.start({ pva, nodes }, { env });
  await bridge.stop('SIGTERM');
  const report = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('');
  const loaded = (part: string) => new RegExp(`/(dist|src)/${part}/`).test(report);
  expect({ ca: loaded('ca'), pva: loaded('pva') }).toEqual({ ca: true, pva });
});
