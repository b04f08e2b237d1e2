// 1,000 PVs at 10 Hz to 20 clients.
import { Client } from '../client.js';
import { interleave } from '../rounds.js';
import { threeServers } from '../servers.js';
import { figure, judged, versusIoc } from '../table.js';

const CLIENTS = 20;
const STEPS = 20;
const PERIOD = 0.1;
/** What has not come this long after it was due counts as lost. */
const GRACE = 1;

export async function events() {
  const { node, names, servers, stop } = await threeServers(1000, true);
  const measure = async (name: string) => {
    const server = servers[name];
    const start = () => Client.start(server.env, names, 'monitors', [STEPS, STEPS * PERIOD + GRACE]);
    const clients = await Promise.all(Array.from({ length: CLIENTS }, start));
    await Promise.all(clients.map((client) => client.round()));
    const before = server.cpu();
    if (name === 'bridge') await node.play(node.numbers, STEPS, PERIOD);
    if (name === 'caproto') server.child.process.kill('SIGUSR1');
    const results = await Promise.all(clients.map((client) => client.answer()));
    const cpu = server.cpu() - before;
    await Promise.all(clients.map((client) => client.stop()));
    const total = (key: string) => results.reduce((sum, result) => sum + result[key], 0);
    return { cpu: cpu / total('events'), lost: total('lost') };
  };
  // caproto goes last: it falls behind, and its backlog would take a core from the others.
  const samples = {
    ...(await interleave({ bridge: 5, ioc: 5 }, measure)),
    ...(await interleave({ caproto: 1 }, measure)),
  };
  await stop();
  const [bridge, ioc, caproto] = Object.values(samples).map(
    (list) =>
      (100 * list.reduce((sum, { lost }) => sum + lost, 0)) / (list.length * CLIENTS * STEPS * names.length),
  );
  const work = '1,000 PVs, 10 Hz, 20 clients';
  return [
    {
      work: `${work}: % lost`,
      bridge,
      ioc,
      others: `caproto ${figure(caproto)}`,
      ...judged(bridge, { atMost: 0 }),
    },
    versusIoc(`${work}: CPU, ns an event`, samples, ({ cpu }) => cpu * 1e9, { atMost: 1 }),
  ];
}
