// All of 127/8 is this host's, so the tests say when it "has" the address.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import pino from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { CaServer } from '../../../src/ca/server.js';
import { loopbackSettings } from '../../../src/ca/settings.js';
import { FloatingAddress } from '../../../src/pv/network/floating-address.js';
import { freePort } from '../../support/loopback.js';
import { CMD, connectRaw, search, unframe } from '../../support/raw-ca.js';
import { until } from '../../support/until.js';
import { directoryOf, SoftPv } from '../pv/soft-pv.js';

const ADDRESS = '127.0.0.77';
const SENDER = 0xffffffff;

async function start(has: boolean) {
  const host = { has };
  const warnings: string[] = [];
  const log = pino({ level: 'warn' }, { write: (line) => warnings.push(JSON.parse(line).msg) });
  const floating = new FloatingAddress(ADDRESS, log, () => host.has);
  const directory = directoryOf([new SoftPv('T', 'DOUBLE', 1)]);
  const server = new CaServer({ directory, settings: loopbackSettings(await freePort()), log, floating });
  await server.listen();
  const udp = dgram.createSocket('udp4');
  const answers = [];
  udp.on('message', (bytes) => answers.push(unframe(bytes)[0].at(-1)));
  await once(udp.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(async () => void (await Promise.all([server.close(), udp.close(), floating.close()])));
  let lastId = 0;
  /** The address in the answer. Searches until there is one. */
  const named = async (destination = '127.0.0.1') => {
    const id = ++lastId;
    const answer = await until('an answer', () => {
      udp.send(search('T', id), server.udpPort, destination);
      return answers.find(({ p2 }) => p2 === id);
    });
    return answer.p1;
  };
  return { host, floating, server, named, warnings };
}

async function connectTo(port: number) {
  const socket = net.connect(port, ADDRESS).on('error', () => {});
  await once(socket.resume(), 'connect');
  return socket;
}

test('search replies name the address for as long as the host has it, and it is served', async () => {
  const { host, floating, server, named } = await start(false);
  expect(await named()).toBe(SENDER);
  host.has = true;
  expect(await named(ADDRESS)).toBe(0x7f00004d);
  const client = await connectRaw(server.tcpPort);
  client.sendBytes(search('T', 9));
  expect(await client.reply(9)).toMatchObject({ command: CMD.SEARCH, p1: 0x7f00004d });
  host.has = false;
  await until('the loss', () => !floating.present);
  expect(await named()).toBe(SENDER);
});

test('no search is answered while the address is on its way', async () => {
  const { host, floating, server, named } = await start(false);
  floating.expect();
  const answer = named();
  await until('searches', () => server.stats().searches > 1);
  host.has = true;
  expect(await answer).toBe(0x7f00004d);
});

test('only the clients of the address are listed, with word of each change', async () => {
  const { floating, server } = await start(true);
  const lists = [];
  floating.onClients(() => lists.push(floating.clients()));
  await connectRaw(server.tcpPort);
  const socket = await connectTo(server.tcpPort);
  const client = { address: socket.localAddress, port: socket.localPort, serverPort: server.tcpPort };
  socket.end();
  await until('two changes', () => lists.length === 2);
  expect(lists).toEqual([[client], []]);
});

test('a reset comes from the very port that the server listens on, and spares its own clients', async () => {
  const { floating, server, warnings } = await start(true);
  const own = await connectTo(server.tcpPort);
  await until('the client', () => floating.clients().length === 1);
  const sources = [];
  const witness = net.createServer((socket) => {
    sources.push([socket.on('error', () => {}).remoteAddress, socket.remotePort]);
  });
  await once(witness.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void witness.close());
  const old = (port: number) => ({ address: '127.0.0.1', port, serverPort: server.tcpPort });

  await floating.reset([...floating.clients(), old(witness.address().port), old(await freePort())]);
  await until('the witness', () => sources.length > 0);
  expect([sources, warnings, own.closed]).toEqual([[[ADDRESS, server.tcpPort]], [], false]);
  await connectTo(server.tcpPort);

  await floating.reset([old(1e6)]);
  expect(warnings).toEqual([expect.stringMatching(/1 of 1 old connections/)]);
});
