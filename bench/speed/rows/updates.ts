// How many of a node's updates a second reach a monitor.
import { Client } from '../client.js';
import { LOOP, SENSORS } from '../modules.js';
import { LoadNode } from '../node.js';
import { interleave, medians } from '../rounds.js';
import { bridge, pvNames } from '../servers.js';
import { type Line, judged } from '../table.js';

const PVS = 1000;
const STEPS = 250;
/** 250,000 updates a second. */
const PERIOD = 0.004;

export async function updates() {
  const lines: Line[] = [];
  // A Drivable's value costs most: it also feeds the completion machine and MOTOR.
  for (const [kind, module, count] of [
    ['readings', SENSORS, PVS / 10],
    ['Drivable values', LOOP, PVS],
  ] as const) {
    const node = await LoadNode.start(module, count);
    const specifiers = node.numbers.filter((name) => module === SENSORS || name.endsWith(':value'));
    const server = await bridge(node);
    const client = await Client.start(server.env, pvNames(specifiers), 'monitors', [STEPS, 20]);
    const samples = await interleave({ paced: 5, flood: 5 }, async (pace) => {
      await client.round();
      const start = await node.play(specifiers, STEPS, pace === 'paced' ? PERIOD : 0);
      const { events, lost, unfinished, last } = await client.answer();
      if (unfinished > 0 || events + lost !== PVS * STEPS) throw new Error('the final values are wrong');
      return { rate: events / (last - start), lost };
    });
    for (const part of [client, server, node]) await part.stop();
    const { paced, flood } = medians(samples, ({ rate }) => rate);
    const lost = samples.paced.reduce((sum, sample) => sum + sample.lost, 0);
    const work = `Updates of ${kind}`;
    lines.push(
      { work: `${work}, 250,000 offered: per second`, bridge: paced, ...judged(paced, { atLeast: 200_000 }) },
      { work: `${work}, 250,000 offered: lost`, bridge: lost, ...judged(lost, { atMost: 0 }) },
      { work: `${work}, flood: per second`, bridge: flood },
    );
  }
  return lines;
}
