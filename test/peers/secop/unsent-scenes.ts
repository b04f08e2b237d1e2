// Runs in a network namespace of its own: a write is made while the network is down, something happens to
// its sender, and the network returns. Prints the writes that the node then gets.
import { execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import https from 'node:https';
import net from 'node:net';
import { WebSocketServer } from 'ws';
import { SecopClient } from '../../../src/secop/client.js';
import { ScriptedNode, describe, drivable } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';

const LIMITS = { lineBytes: 1e5, jsonDepth: 64, jsonValues: 1e5, queuedWrites: 9, queuedElements: 9 };
const ENDS = ['nothing', 'drop', 'wss', 'probe', 'crash', 'kill'];

async function sender(address, module: string) {
  let accessible;
  const settings = { address, replyTimeout: 600, pingInterval: 600, serialize: 'module', limits: LIMITS };
  const client = new SecopClient(
    () => settings,
    () => undefined,
    {
      described: ({ modules }) => (accessible = modules.get(module).accessibles.get('target')),
      reported: () => {},
      up: () => {},
      down: () => {},
    },
  );
  client.start();
  await until('the link', () => client.connected);
  return {
    client,
    write: () => client.submit({ action: 'change', accessible, prepare: () => 300, answered: () => {} }),
  };
}

async function secureFront(port: number, folder: string) {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => readFileSync(`${folder}/${name}`));
  const server = https.createServer({ key, cert });
  new WebSocketServer({ server }).on('connection', (client) => {
    const line = net.connect(port, '127.0.0.1').on('data', (bytes) => client.send(String(bytes)));
    client.on('message', (text) => line.write(`${text}\n`)).on('error', () => {});
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { scheme: 'ws', url: `wss://127.0.0.1:${server.address().port}` };
}

const network = (state: string) => execFileSync('ip', ['link', 'set', 'lo', state]);
/** Sockets that hold bytes which the other end has yet to take. */
const stuck = () => readFileSync('/proc/self/net/tcp', 'ascii').match(/ 0[14] (?!0{8})\w{8}:/g)?.length ?? 0;

async function scenes(folder: string) {
  network('up');
  const node = await ScriptedNode.start(describe(Object.fromEntries(ENDS.map((end) => [end, drivable()]))));
  const tcp = { scheme: 'tcp', host: '127.0.0.1', port: node.port };
  const wss = await secureFront(node.port, folder);
  const [nothing, drop, secure, probe] = await Promise.all(
    ENDS.slice(0, 4).map((end) => sender(end === 'wss' ? wss : tcp, end)),
  );
  const [crash, kill] = ['crash', 'kill'].map((end) =>
    fork(process.argv[1], [end, String(node.port)], { silent: true }),
  );
  await Promise.all([crash, kill].map((child) => once(child, 'message')));

  // A node that is silent while it works must not be taken for a cut cable.
  node.on('ping');
  probe.client.probe(0.3);
  await new Promise((resolve) => setTimeout(resolve, 600));
  const silentNodeKept = probe.client.connected;

  network('down');
  for (const { write } of [nothing, drop, secure, probe]) write();
  for (const { client } of [drop, secure]) client.stop('deposed');
  probe.client.probe(0.1);
  for (const child of [crash, kill]) child.send('write');
  await Promise.all([crash, kill].map((child) => once(child, 'exit')));
  await until('only the undisturbed write to be left', () => stuck() === 1).catch(() => {});
  network('up');
  await until('the kernel to deliver what it has', () => stuck() === 0 && node.writes.length > 0);
  console.log(JSON.stringify({ silentNodeKept, writes: node.writes }));
  process.exit();
}

async function child(end: string, port: number) {
  const { write } = await sender({ scheme: 'tcp', host: '127.0.0.1', port }, end);
  process.send('ready');
  await once(process, 'message');
  write();
  if (end === 'crash') throw new Error('a crash');
  setTimeout(() => setImmediate(() => process.kill(process.pid, 'SIGKILL')), 200);
}

const [first, port] = process.argv.slice(2);
await (port ? child(first, Number(port)) : scenes(first));
