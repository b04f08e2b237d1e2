// What a scan loses at each point: from the moment that the equipment is there to the end of the client's wait.
import { once } from 'node:events';
import net from 'node:net';
import { createInterface } from 'node:readline';
import { BridgeProcess } from '../../../test/support/bridge.js';
import { Libca } from '../../../test/support/libca.js';
import { freshEpicsEnv } from '../../../test/support/loopback.js';
import { ScriptedNode, describe } from '../../../test/support/scripted-node.js';
import { LOOP } from '../modules.js';
import { interleave } from '../rounds.js';
import { figure, judged } from '../table.js';

const POINTS = 20;
const MOVE_MS = 5;
const KINDS = {
  conforming: { noise: 0, delay: 0, atMost: 5 },
  noisy: { noise: 0.01, delay: 0, atMost: 5 },
  late: { noise: 0, delay: 50 },
};

/** `busyFor` sums the milliseconds that the equipment itself has needed. */
async function equipment({ noise, delay }) {
  const node = await ScriptedNode.start(describe({ m: LOOP.accessibles }));
  const truth = { node, position: 0, busyFor: 0 };
  const reading = () => JSON.stringify([truth.position + noise * (Math.random() - 0.5) * Math.sqrt(12), {}]);
  node.on('read m:value', (_, say) => say(`reply m:value ${reading()}`));
  node.on('change m:target', (request, say) => {
    const target = Number(request.split(' ')[2]);
    const asked = performance.now();
    const arrive = () => {
      truth.position = target;
      truth.busyFor += performance.now() - asked;
      node.say(`update m:value ${reading()}`);
      node.update('m:status', [100, '']);
    };
    const start = () => {
      node.update('m:status', [300, 'moving']);
      setTimeout(arrive, MOVE_MS);
    };
    if (target !== truth.position && delay > 0) setTimeout(start, delay);
    else if (target !== truth.position) start();
    say(`changed m:target [${target},{}]`);
  });
  return truth;
}

/** It knows whether there will be a move, and waits for nothing else. */
async function directClient(truth) {
  const socket = net.connect({
    port: Number(truth.node.address.split(':').at(-1)),
    host: '127.0.0.1',
    noDelay: true,
  });
  await once(socket, 'connect');
  const lines = createInterface(socket)[Symbol.asyncIterator]();
  const ask = async (request: string, answer: string) => {
    socket.write(`${request}\n`);
    while (!(await lines.next()).value.startsWith(answer));
  };
  await ask('activate', 'active');
  const move = async (target: number) => {
    await ask(`change m:target ${target}`, target === truth.position ? 'changed' : 'update m:status [[100');
    await ask('read m:value', 'reply');
  };
  return { move, stop: () => socket.destroy() };
}

async function bridgeClient({ node }) {
  const env = await freshEpicsEnv();
  const mapping = { nodes: { n: { address: node.address, prefix: 'SE:' } } };
  const [bridge, ca] = await Promise.all([BridgeProcess.start(mapping, { env }), Libca.start(env)]);
  await bridge.untilLogged('Connected');
  await ca.info('SE:m:target');
  const move = async (target: number) => {
    if ((await ca.putCallback('SE:m:target', target)) !== 'ECA_NORMAL') throw new Error('a move failed');
  };
  return { move, stop: () => Promise.all([ca.stop(), bridge.stop()]) };
}

export async function scan() {
  const lines = [];
  for (const [kind, { atMost, ...habits }] of Object.entries<{ noise; delay; atMost? }>(KINDS)) {
    const truths = { bridge: await equipment(habits), direct: await equipment(habits) };
    const clients = { bridge: await bridgeClient(truths.bridge), direct: await directClient(truths.direct) };
    const samples = await interleave({ bridge: 5, direct: 5 }, async (name) => {
      const truth = truths[name];
      const start = performance.now();
      truth.busyFor = 0;
      // Every second point asks for the same target again.
      for (let point = 0; point < POINTS; point++) {
        const target = truth.position + 1 - (point % 2);
        await clients[name].move(target);
        if (truth.position !== target) throw new Error('a wait ended before the move');
      }
      return (performance.now() - start - truth.busyFor) / POINTS;
    });
    for (const part of [clients.bridge, clients.direct, truths.bridge.node, truths.direct.node])
      await part.stop();
    // The mean, so that one long wait shows.
    const [own, direct] = [samples.bridge, samples.direct].map(
      (rounds) => rounds.reduce((a, b) => a + b) / rounds.length,
    );
    lines.push({
      work: `Lost per scan point, ${kind} node: ms`,
      bridge: own,
      others: `direct SECoP ${figure(direct)}`,
      ratio: `${figure(own - direct)} more`,
      ...(atMost && judged(own - direct, { atMost }, ' more')),
    });
  }
  return lines;
}
