// From the first search until 10,000 channels are connected.
import { setTimeout as delay } from 'node:timers/promises';
import { Client } from '../client.js';
import { interleave } from '../rounds.js';
import { threeServers } from '../servers.js';
import { versusIoc } from '../table.js';

export async function connect() {
  const { names, servers, stop } = await threeServers(10_000);
  const samples = await interleave({ bridge: 21, ioc: 21, caproto: 1 }, async (name) => {
    const client = await Client.start(servers[name].env, names, 'connecting');
    const seconds = await client.round();
    await client.stop();
    // The server is still clearing that client's channels.
    await delay(name === 'caproto' ? 500 : 50);
    return seconds * 1000;
  });
  await stop();
  const firsts = Object.fromEntries(Object.entries(samples).map(([name, [first]]) => [name, [first]]));
  return [
    versusIoc('Connecting 10,000 channels: ms', samples, Number, { atMost: 1.2 }),
    versusIoc("The same, a new server's first client: ms", firsts, Number),
  ];
}
