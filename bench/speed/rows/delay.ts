// From a new value in the node to a monitor's event, beside fastcs-secop.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../client.js';
import { SENSORS } from '../modules.js';
import { LoadNode, now } from '../node.js';
import { median } from '../rounds.js';
import { bridge, fastcs } from '../servers.js';
import { hasFastcs } from '../setup.js';
import { figure } from '../table.js';

const THERMOMETER = { ...SENSORS, accessibles: { value: SENSORS.accessibles.value } };

/** Both serve one node, so they see the same changes. A poller needs them further apart than its period. */
async function compare(pollSeconds: number, changes: number, spacing: number) {
  const node = await LoadNode.start(THERMOMETER, 1);
  const servers = [await bridge(node), ...(hasFastcs() ? [await fastcs(node, pollSeconds)] : [])];
  const names = ['B:m0:value', 'B:M0:Value'];
  const clients = await Promise.all(
    servers.map(({ env }, index) => Client.start(env, [names[index]], 'arrivals', [changes])),
  );
  await Promise.all(clients.map((client) => client.round()));
  const sent: number[] = [];
  while (sent.length < changes) {
    await sleep(spacing * 1000);
    const update = node.step(node.numbers);
    sent.push(now());
    node.send(update);
  }
  const arrivals: number[][] = await Promise.all(clients.map((client) => client.answer()));
  for (const part of [...clients, ...servers, node]) await part.stop();
  const [own, other] = arrivals.map((times) => median(times.map((time, at) => (time - sent[at]) * 1000)));
  return {
    work: `Update to monitor, ${figure(spacing * 1000)} ms apart: median ms`,
    bridge: own,
    others: `fastcs-secop ${other === undefined ? 'not installed' : `${figure(other)} (${pollSeconds} s polls)`}`,
  };
}

/** One second is its default. */
export async function delay() {
  return [await compare(0.01, 100, 0.047), await compare(1, 10, 1.1)];
}
