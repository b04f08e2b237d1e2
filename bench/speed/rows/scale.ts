// 100 nodes: from the start of the process until each has given a valid value.
import { setTimeout as delay } from 'node:timers/promises';
import { spawnCommand, writeMapping } from '../../../test/support/bridge.js';
import { freshEpicsEnv } from '../../../test/support/loopback.js';
import { Client } from '../client.js';
import { LOOP } from '../modules.js';
import { LoadNode, now } from '../node.js';
import { interleave, medians } from '../rounds.js';
import { NODE_FLAGS, Server } from '../servers.js';
import { judged } from '../table.js';

const NODES = 100;
/** Of ten parameters each. */
const MODULES = { small: 10, large: 100 };
/** Takes in the check of names across nodes, which comes a second after their descriptions. */
const AFTERMATH_MS = 1500;

async function startUp(modules: number) {
  const nodes = await Promise.all(Array.from({ length: NODES }, () => LoadNode.start(LOOP, modules)));
  const entries = nodes.map(({ port }, at) => [
    `n${at}`,
    { address: `tcp://127.0.0.1:${port}`, prefix: `N${at}:` },
  ]);
  const file = writeMapping({ nodes: Object.fromEntries(entries) });
  const env = await freshEpicsEnv();
  // The value that each node sends last.
  const { numbers } = nodes[0];
  const names = nodes.map((_, at) => `N${at}:${numbers.at(-1)}`);
  const client = await Client.start(env, names, 'first-values', [numbers.length - 1]);
  const start = now();
  const server = new Server(spawnCommand(['run', file], env, NODE_FLAGS), env);
  const seconds = (await client.round()) - start;
  await delay(AFTERMATH_MS);
  const megabytes = server.peakMegabytes();
  for (const part of [client, server, ...nodes]) await part.stop();
  return { seconds, megabytes };
}

export async function scale() {
  const samples = await interleave({ small: 5, large: 3 }, (size) => startUp(MODULES[size]));
  const lines = (what: string, key: string, atMost: number) => {
    const { small, large } = medians(samples, (sample) => sample[key]);
    return [
      { work: `100 nodes, 10,000 parameters: ${what}`, bridge: small, ...judged(small, { atMost }) },
      {
        work: `100 nodes, 100,000 parameters: ${what}`,
        bridge: large,
        ratio: (large / small).toFixed(2),
        ...judged(large / small, { atMost: 10 }, ' ×'),
      },
    ];
  };
  return [...lines('s to serve', 'seconds', 2), ...lines('peak MB', 'megabytes', 200)];
}
