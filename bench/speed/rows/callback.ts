// From the node's IDLE to the end of the client's wait.
import { Client } from '../client.js';
import { LOOP } from '../modules.js';
import { LoadNode } from '../node.js';
import { interleave, quantile } from '../rounds.js';
import { bridge, pvNames } from '../servers.js';
import { figure, judged } from '../table.js';

const MOVES = 200;

export async function callback() {
  const nodes = { bridge: await LoadNode.start(LOOP, 1), direct: await LoadNode.start(LOOP, 1) };
  const server = await bridge(nodes.bridge);
  const clients = {
    bridge: await Client.start(server.env, pvNames(['m0:value', 'm0:target']), 'moves', [MOVES]),
    direct: await Client.start(server.env, [], 'direct-moves', [MOVES, nodes.direct.port]),
  };
  const samples = await interleave({ bridge: 5, direct: 5 }, async (name) => {
    const ends: number[] = await clients[name].round();
    const idles = nodes[name].idleTimes.splice(0);
    const delays = ends.map((end, move) => (end - idles[move]) * 1000);
    if (idles.length !== MOVES) throw new Error(`${MOVES} puts made ${idles.length} moves`);
    if (delays.some((delay) => delay <= 0)) throw new Error('a callback came before IDLE');
    return delays;
  });
  for (const part of [clients.bridge, clients.direct, server, nodes.bridge, nodes.direct]) await part.stop();
  const line = (name: string, share: number, atMost: number) => {
    const [own, direct] = [samples.bridge, samples.direct].map((rounds) => quantile(rounds.flat(), share));
    return {
      work: `IDLE to callback, ${name}: ms`,
      bridge: own,
      others: `direct SECoP ${figure(direct)}`,
      ratio: `${figure(own - direct)} more`,
      ...judged(own - direct, { atMost }, ' more'),
    };
  };
  return [line('median', 0.5, 1), line('99th percentile', 0.99, 5)];
}
