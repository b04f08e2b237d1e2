// Run by discover.test.ts inside a network namespace of its own. Prints what each scene saw.
import { execFileSync } from 'node:child_process';
import dgram from 'node:dgram';
import { once } from 'node:events';
import { runCommand } from '../../support/bridge.js';
import { until } from '../../support/until.js';

const ip = (line: string) => execFileSync('ip', line.split(' '), { encoding: 'utf8' });
if (ip('-o link show up') !== '') throw new Error('This is not a fresh network namespace');
ip('link set lo up');

// Two nodes on one host share the specification's port, so only a broadcast reaches both.
for (const port of [1, 2]) {
  const socket = dgram.createSocket({ type: 'udp4', reuseAddr: true });
  socket.on('message', (question, sender) => {
    if (JSON.parse(String(question)).SECoP === 'discover')
      socket.send(JSON.stringify({ SECoP: 'node', port }), sender.port, sender.address);
  });
  await once(socket.bind(10_767), 'listening');
}

async function found() {
  const { stdout } = await runCommand(['discover', '--json', '--wait', '3']);
  return JSON.parse(stdout).map(({ address }) => address);
}

const [loopbackOnly, noRoute] = await Promise.all([found(), runCommand(['discover', '--to', '192.0.2.9'])]);

ip('link add near type veth peer name far');
ip('address add 192.0.2.1/24 dev near');
ip('address add 203.0.113.1/24 dev far');
ip('link set far up');
ip('link set near up');
await until('the links', () =>
  ['near', 'far'].every((name) => ip(`-o link show ${name}`).includes('state UP')),
);

console.log(JSON.stringify({ loopbackOnly, noRoute, twoNetworks: await found() }));
process.exit(0);
