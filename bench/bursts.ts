// Bursts of writes through this build and through release 0.2.0, by turns: `tsx bench/bursts.ts`.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { BridgeProcess } from '../test/support/bridge.js';
import { CMD, connectRaw } from '../test/support/raw-ca.js';
import { releaseCommand } from '../test/support/release.js';
import { DOUBLE, ScriptedNode, describe, drivable, setting } from '../test/support/scripted-node.js';

const MODULES = Array.from({ length: 10 }, (_, index) => `m${index}`);
const WRITES = 500;
const BURSTS = 10;
const ROUNDS = 5;
const KINDS = {
  'callbacks to settings': { name: 'ramp', modules: MODULES, command: CMD.WRITE_NOTIFY },
  'callbacks to targets': { name: 'target', modules: MODULES, command: CMD.WRITE_NOTIFY },
  'plain puts to integers': { name: 'gain', modules: MODULES, command: CMD.WRITE },
  // 0.2.0 left most of these out, and so broke their order.
  'ten sliders by turns': { name: 'ramp', modules: MODULES, command: CMD.WRITE },
  'a slider': { name: 'ramp', modules: ['m0'], command: CMD.WRITE },
};

/** Of the main thread, which does all the work. Only Linux tells. */
function cpuMilliseconds({ child }: BridgeProcess): number {
  return Number(readFileSync(`/proc/${child.process.pid}/schedstat`, 'ascii').split(' ')[0]) / 1e6;
}

async function start(command?: string[]) {
  const description = describe(
    Object.fromEntries(
      MODULES.map((name) => [
        name,
        drivable({ ramp: setting(DOUBLE), gain: setting({ type: 'int', min: 0, max: WRITES }) }),
      ]),
    ),
  );
  const node = await ScriptedNode.start(
    description,
    Object.fromEntries(
      MODULES.flatMap((name) => [
        [`${name}:ramp`, 0],
        [`${name}:gain`, 0],
      ]),
    ),
  );
  node.on(/^change \S+:target/, (line, say) => {
    const [, specifier, value] = line.split(' ');
    const module = specifier.split(':')[0];
    const status = (code: number): string => `update ${module}:status [[${code},""],{}]`;
    say(status(300), ...node.usualAnswer(line), `update ${module}:value [${value},{}]`, status(100));
  });
  const bridge = await BridgeProcess.start(
    { nodes: { node: { address: node.address, prefix: 'SE:' } } },
    { command },
  );
  await bridge.untilLogged('Connected');
  const client = (await connectRaw(Number(bridge.env.EPICS_CA_SERVER_PORT))).greet();
  return { node, bridge, client };
}

async function measure(
  { node, bridge, client }: Awaited<ReturnType<typeof start>>,
  kind: (typeof KINDS)[keyof typeof KINDS],
) {
  const channels = await Promise.all(kind.modules.map((module) => client.open(`SE:${module}:${kind.name}`)));
  const read = await client.open('SE:m0:value.PROC');
  const before = { cpu: cpuMilliseconds(bridge), wall: performance.now() };
  for (let burst = 0; burst < BURSTS; burst++) {
    client.socket.cork();
    for (let value = 1; value <= WRITES; value++)
      client.put(channels[value % channels.length], value, kind.command);
    client.socket.uncork();
    // A read of the node queues behind the writes.
    client.putCallback(read, 1);
    const replies = kind.command === CMD.WRITE ? 1 : WRITES + 1;
    while (client.all(CMD.WRITE_NOTIFY).length < replies) await once(client.socket, 'data');
    client.received.length = 0;
  }
  node.requests.length = 0;
  return { cpu: cpuMilliseconds(bridge) - before.cpu, wall: performance.now() - before.wall };
}

const median = (numbers: number[]): number =>
  Number(numbers.toSorted((a, b) => a - b)[numbers.length >> 1]?.toFixed(2));
const [release, build] = [await start(await releaseCommand('0.2.0')), await start()];
const rows = [];
for (const [name, kind] of Object.entries(KINDS)) {
  const pairs = [];
  for (let round = 0; round <= ROUNDS; round++)
    pairs.push([await measure(release, kind), await measure(build, kind)]);
  // The first round warms the compiler.
  pairs.shift();
  rows.push({
    burst: name,
    'CPU µs a write': median(pairs.map(([, now]) => (1000 * now.cpu) / (WRITES * BURSTS))),
    'CPU ratio to 0.2.0': median(pairs.map(([old, now]) => now.cpu / old.cpu)),
    'time ratio to 0.2.0': median(pairs.map(([old, now]) => now.wall / old.wall)),
  });
}
console.table(rows);
for (const { node, bridge, client } of [release, build]) {
  client.socket.destroy();
  await Promise.all([bridge.stop(), node.stop()]);
}
