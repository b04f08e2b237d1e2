import dgram from 'node:dgram';
import { once } from 'node:events';
import pino from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { CaServer } from '../../../src/ca/server.js';
import { loopbackSettings } from '../../../src/ca/settings.js';
import { freePort } from '../../support/loopback.js';
import { CMD, connectRaw, DBR, frame, reasonOf, search, STATUS, unframe } from '../../support/raw-ca.js';
import { until } from '../../support/until.js';
import { directoryOf, SoftPv } from '../pv/soft-pv.js';

async function start(pvs, { settings = {}, ...options } = {}) {
  const logs = [];
  const log = pino({}, { write: (line) => logs.push(JSON.parse(line).msg) });
  const directory = directoryOf(pvs);
  const server = new CaServer({
    directory,
    log,
    settings: { ...loopbackSettings(0), ...settings },
    ...options,
  });
  onTestFinished(() => server.close());
  await server.listen();
  const connect = async () => {
    const client = await connectRaw(server.tcpPort);
    onTestFinished(() => void client.socket.destroy());
    return client.greet();
  };
  return { server, logs, connect };
}

async function udpPeer(address = '127.0.0.1') {
  const socket = dgram.createSocket('udp4');
  const frames = [];
  socket.on('message', (datagram) => frames.push(...unframe(datagram)[0]));
  await once(socket.bind(0, address), 'listening');
  onTestFinished(() => void socket.close());
  const send = (port, ...parts) => new Promise((sent) => socket.send(parts, port, '127.0.0.1', sent));
  return { frames, send, port: socket.address().port };
}

test('a search gets the TCP port and its sequence number, unless its host is ignored', async () => {
  const { server } = await start([new SoftPv('T', 'DOUBLE', 1)], { settings: { ignored: ['127.0.0.2'] } });
  const [peer, ignored] = [await udpPeer(), await udpPeer('127.0.0.2')];
  await ignored.send(server.udpPort, search('T', 1));
  const version = frame(CMD.VERSION, { type: 1, count: 13, p1: 42 });
  await peer.send(server.udpPort, version, search('none', 2, 10), search('T.$', 3), search('T', 4));
  await until('the reply', () => peer.frames.length);
  expect(peer.frames).toMatchObject([
    { command: CMD.VERSION, type: 1, count: 13, p1: 42 },
    { command: CMD.SEARCH, type: server.tcpPort, p1: 0xffffffff, p2: 4 },
  ]);
  expect([ignored.frames, server.stats().searches]).toEqual([[], 3]);
});

test('beacons count up, and announce() brings the next ones forward', async () => {
  const peer = await udpPeer();
  const { server } = await start([], { settings: loopbackSettings(0, peer.port) });
  // Left alone, the twentieth beacon would take minutes.
  await until('beacons', () => (server.announce(), peer.frames.length >= 20));
  const beacon = { command: CMD.RSRV_IS_UP, type: 13, count: server.tcpPort };
  expect(peer.frames.slice(0, 3)).toMatchObject([0, 1, 2].map((p1) => ({ ...beacon, p1 })));
});

test('a second server shares the UDP port and takes another for TCP', async () => {
  const settings = { port: await freePort() };
  const [first, second] = [await start([], { settings }), await start([], { settings })];
  expect([first.server.tcpPort, second.server.udpPort]).toEqual([settings.port, settings.port]);
  expect(second.server.tcpPort).not.toBe(settings.port);
  expect(second.logs).toEqual([expect.stringMatching(/is taken/)]);
  await (await second.connect()).sync();
});

test('a client over the limit is told so, and gets in when another leaves', async () => {
  const { server, connect } = await start([], { limits: { clients: 1 } });
  const first = await connect();
  await first.sync();
  const second = await connectRaw(server.tcpPort);
  await until('the refusal', () => second.socket.closed);
  expect(reasonOf(second.all(CMD.ERROR)[0])).toMatch(/clients \(1\)/);
  first.socket.resetAndDestroy();
  await until('the first to be gone', () => server.stats().clients === 0);
  await (await connect()).sync();
});

test('a slow reader gets whole, newest values and then its callback, and delays nobody', async () => {
  const image = new SoftPv('W', 'DOUBLE', [0], { capacity: 4000 });
  const target = new SoftPv('T', 'DOUBLE', 0, { holds: true });
  const { server, connect } = await start([image, target]);
  const [slow, quick] = [await connect(), await connect()];
  const monitor = slow.monitor(await slow.open('W'));
  const callback = slow.putCallback(await slow.open('T'), 1);
  await slow.sync();
  slow.socket.pause();
  for (let n = 1; n <= 2000; n++) image.set(new Array(4000).fill(n));
  target.held[0].reply();
  expect(server.stats().coalescedEvents).toBeGreaterThan(1000);
  const { payload } = await quick.reply(quick.get(await quick.open('W'), DBR.DOUBLE, 1));
  expect(payload.readDoubleBE(0)).toBe(2000);

  slow.socket.resume();
  expect((await slow.reply(callback)).p1).toBe(STATUS.NORMAL);
  expect([slow.values(monitor).at(-1), slow.received.at(-1)?.p2]).toEqual([2000, callback]);
  const torn = slow
    .all(CMD.EVENT_ADD)
    .filter(({ payload }) => !payload.subarray(0, -8).equals(payload.subarray(8)));
  expect(torn).toEqual([]);
});

test('a client that leaves in mid-backlog frees everything', async () => {
  const image = new SoftPv('W', 'DOUBLE', [0], { capacity: 100_000, holds: true });
  const { server, connect } = await start([image]);
  const client = await connect();
  const channel = await client.open('W');
  client.socket.pause();
  client.monitor(channel);
  client.putCallback(channel, 1);
  await until('the put', () => image.held.length);
  image.held[0].accept();
  for (let n = 0; n < 500; n++) client.get(channel, DBR.DOUBLE, 100_000);
  await until('some gets', () => server.stats().gets);
  expect(server.stats()).toMatchObject({ clients: 1, channels: 1, monitors: 1, callbacks: 1 });
  expect(server.stats().gets).toBeLessThan(100);
  const cancelled = new Promise((resolve) => (image.held[0].onCancel = () => resolve(true)));
  client.socket.destroy();
  expect(await cancelled).toBe(true);
  await until('the client to be gone', () => server.stats().clients === 0);
});

test('close() sends pending events, and does not wait for a client that never reads', async () => {
  const pv = new SoftPv('T', 'DOUBLE', 0);
  const { server, connect } = await start([pv, new SoftPv('W', 'DOUBLE', [], { capacity: 1e6 })]);
  const [client, deaf] = [await connect(), await connect()];
  const monitor = client.monitor(await client.open('T'));
  client.send(CMD.EVENTS_OFF);
  await client.sync();
  const channel = await deaf.open('W');
  deaf.socket.pause();
  for (let n = 0; n < 10; n++) deaf.get(channel, DBR.DOUBLE, 1e6);
  await until('a get', () => server.stats().gets);
  pv.set(1);
  await server.close();
  await until('the end', () => client.socket.closed);
  expect([client.values(monitor), server.stats().clients]).toEqual([[0, 1], 0]);
});
