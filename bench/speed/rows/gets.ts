// Pipelined gets: one for each of 10,000 channels, then a wait for all.
import { Client } from '../client.js';
import { interleave } from '../rounds.js';
import { threeServers } from '../servers.js';
import { type Line, versusIoc } from '../table.js';

const ROUND_SECONDS = 0.2;
const KINDS = [
  ['TIME_DOUBLE', false],
  ['TIME_DOUBLE', true],
  ['CTRL_DOUBLE', false],
  ['STRING', false],
] as const;

export async function gets() {
  const { names, servers, stop } = await threeServers(10_000);
  const lines: Line[] = [];
  for (const [type, preemptive] of KINDS) {
    const clients = {};
    for (const [name, { env }] of Object.entries(servers)) {
      clients[name] = await Client.start(env, names, 'gets', [`DBR_${type}`, ROUND_SECONDS], preemptive);
      if (name !== 'caproto') await clients[name].round();
    }
    const samples = await interleave({ bridge: 15, ioc: 15, caproto: 1 }, async (name) => {
      const before = servers[name].cpu();
      const { gets, seconds } = await clients[name].round();
      return { rate: gets / seconds, cpu: (servers[name].cpu() - before) / gets };
    });
    for (const name in clients) await clients[name].stop();
    const work = `${type} gets, ${preemptive ? 'preemptive' : 'non-preemptive'}`;
    lines.push(
      versusIoc(`${work}: per second`, samples, ({ rate }) => rate, { atLeast: 1 }),
      versusIoc(`${work}: CPU, ns each`, samples, ({ cpu }) => cpu * 1e9, { atMost: 1 }),
    );
  }
  await stop();
  return lines;
}
