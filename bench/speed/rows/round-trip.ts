// One get at a time.
import { Client } from '../client.js';
import { interleave, median } from '../rounds.js';
import { threeServers } from '../servers.js';
import { type Line, versusIoc } from '../table.js';

export async function roundTrip() {
  const { names, servers, stop } = await threeServers(10);
  const lines: Line[] = [];
  for (const preemptive of [false, true]) {
    // A new client each round, since the cores that its threads land on decide much of the time.
    const samples = await interleave({ bridge: 21, ioc: 21, caproto: 3 }, async (name) => {
      const client = await Client.start(servers[name].env, [names[0]], 'round-trips', [0.15], preemptive);
      const times = await client.round();
      await client.stop();
      return median(times) * 1e6;
    });
    const work = `Round trip, ${preemptive ? 'preemptive' : 'non-preemptive'}: µs`;
    lines.push(versusIoc(work, samples, Number, { atMost: 1.2 }));
  }
  await stop();
  return lines;
}
