import { once } from 'node:events';
import net from 'node:net';
import { userInfo } from 'node:os';
import { createInterface } from 'node:readline';
import { expect, onTestFinished, test } from 'vitest';
import { PutLog } from '../../../src/bridge/site/put-log.js';
import { freePort } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { connectRaw } from '../../support/raw-ca.js';
import { DOUBLE, describe, drivable, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';
import { httpOf } from '../http/client.js';

/** As `log_msg` in caPutLogTask.c writes it. */
const LINE = /^(\d\d-[A-Z][a-z]{2}-\d\d \d\d:\d\d:\d\d) (\S+) (\S+) (\S+) new=(".*"|\S+) old=(".*"|\S+)$/;
const change = (line) => LINE.exec(line)?.slice(4).join(' ') ?? `not caPutLog's format: ${line}`;

/** Like base's iocLogServer, it shuts down its own direction at once, and splits at line feeds. */
async function startLogServer(port, { reads = true } = {}) {
  const lines = [];
  const sockets = [];
  const read = (socket) =>
    createInterface({ input: socket })
      .on('line', (line) => lines.push(line))
      .on('error', () => {});
  const server = net.createServer({ allowHalfOpen: true, pauseOnConnect: true }, (socket) => {
    sockets.push(socket.on('error', () => {}).end());
    if (reads) read(socket);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  const stop = async () => {
    sockets.forEach((socket) => socket.destroy());
    await new Promise((resolve) => server.close(resolve));
  };
  onTestFinished(stop);
  const untilLines = (count) => until(`${count} lines`, () => lines.length >= count);
  return { lines, sockets, stop, untilLines, startReading: () => sockets.forEach(read) };
}

const NODE = describe({
  T: drivable({ ramp: setting({ ...DOUBLE, max: 10 }), note: setting({ type: 'string', maxchars: 30 }) }),
});
const VALUES = { 'T:ramp': 2, 'T:note': 'old' };

test('each put is one line, in either format and from either protocol', async () => {
  const [port, otherPort] = [await freePort(), await freePort()];
  const server = await startLogServer(port);
  const settings = { aliases: { Ramp: 'T:ramp' }, views: { PerHour: { of: 'T:ramp', scale: 60 } } };
  const top = { putLog: `127.0.0.1:${port}`, pva: true };
  const { bridge, ca, node, env, mappingWith } = await scriptedRig(NODE, VALUES, settings, top);
  const p4p = await P4p.start(env);
  onTestFinished(() => p4p.stop());

  await ca.putCallback('SE:T:ramp', 2.5);
  expect(await ca.putCallback('SE:T:ramp', 11)).toBe('ECA_PUTFAIL');
  await ca.putCallback('Ramp', 3.5);
  await ca.putCallback('PerHour', 180);
  await ca.putCallback('SE:T:note', 'say "hi"');
  await ca.putCallback('SE:T:ramp.HIGH', 8);
  await p4p.put('SE:T:ramp', 4, { wait: true });
  node.answer('change T:ramp', 'error_change T:ramp ["HardwareError","no",{}]');
  expect(await ca.putCallback('SE:T:ramp', 5)).toBe('ECA_PUTFAIL');
  await server.untilLines(7);
  expect(LINE.exec(server.lines[0])[3]).toBe(userInfo().username);
  expect(Math.abs(Date.parse(LINE.exec(server.lines[0])[1]) - Date.now())).toBeLessThan(120_000);

  expect(bridge.logged('Write')).toContainEqual(
    expect.objectContaining({ pv: 'SE:T:ramp', channel: 'PerHour', old: 3.5, new: 3 }),
  );

  const other = await startLogServer(otherPort);
  await bridge.reload(
    mappingWith(settings, { ...top, putLog: { to: `127.0.0.1:${otherPort}`, format: 'json' } }),
  );
  await bridge.untilLogged('Put log connected', 2);
  await ca.putCallback('SE:T:note', 'last');
  await bridge.stop('SIGTERM');
  await other.untilLines(1);
  expect(other.lines.map((line) => JSON.parse(line))).toMatchObject([
    { user: userInfo().username, pv: 'SE:T:note', new: 'last', old: 'say "hi"' },
  ]);
  expect(server.lines.map(change)).toEqual([
    'SE:T:ramp 2.5 2',
    'Ramp 3.5 2.5',
    'SE:T:ramp 3 3.5',
    'SE:T:note "say \\"hi\\"" "old"',
    'SE:T:ramp.HIGH 8 0',
    'SE:T:ramp 4 3',
    'SE:T:ramp 5 4',
  ]);
});

test('puts go on while the server is absent, and their lines come when it is back', async () => {
  const port = await freePort();
  const top = { putLog: `127.0.0.1:${port}`, http: { port: 0 } };
  const { bridge, env } = await scriptedRig(NODE, VALUES, {}, top);
  const client = (await connectRaw(Number(env.EPICS_CAS_SERVER_PORT))).greet('the\nboss', 'my host');
  onTestFinished(() => void client.socket.destroy());
  const ramp = await client.open('SE:T:ramp');
  await client.reply(client.putCallback(ramp, 3));
  await bridge.untilLogged('Put log not connected');
  expect(await httpOf(bridge).metrics()).toMatchObject({ put_log_connected: 0, put_log_dropped_total: 0 });

  const first = await startLogServer(port);
  await first.untilLines(1);
  expect(LINE.exec(first.lines[0]).slice(2)).toEqual(['my_host', 'the\\nboss', 'SE:T:ramp', '3', '2']);
  expect(await httpOf(bridge).metrics()).toMatchObject({ put_log_connected: 1 });

  // The bridge cannot see this restart until it writes.
  await first.stop();
  const second = await startLogServer(port);
  await client.reply(client.putCallback(ramp, 4));
  await until('the line', () => second.lines.map(change).includes('SE:T:ramp 4 3'));
});

test('a server that does not read costs a bounded queue, and the log says what was left out', async () => {
  const port = await freePort();
  const server = await startLogServer(port, { reads: false });
  const warnings = [];
  const log = { info() {}, warn: (facts, message) => warnings.push(message ? { ...facts, message } : facts) };
  const putLog = new PutLog({ to: { host: '127.0.0.1', port }, format: 'json' }, log);
  onTestFinished(() => putLog.close());
  await until('a connection', () => putLog.connected && server.sockets.length > 0);

  let sent = 0;
  const client = { host: 'h', user: 'u' };
  const previous = 'x'.repeat(400);
  const burst = () => {
    const before = putLog.dropped;
    for (let i = 0; i < 3000; i++)
      putLog.add({ pv: { type: 'STRING' }, channelName: 'pv', client, previous, value: String(sent++) });
    return putLog.dropped - before;
  };
  // Once the kernel's buffers are full too, nothing more is taken.
  let refusedSince;
  await until('a second in which every line is dropped', () => {
    refusedSince = burst() === 3000 ? (refusedSince ?? performance.now()) : undefined;
    return performance.now() - refusedSince > 1000;
  });
  const kept = sent - putLog.dropped;
  expect(kept * 500).toBeLessThan(32 * 2 ** 20);

  server.startReading();
  await server.untilLines(kept);
  const numbers = server.lines.map((line) => Number(JSON.parse(line).new));
  expect(numbers.every((number, index) => index === 0 || number > numbers[index - 1])).toBe(true);
  const reported = () => warnings.reduce((sum, { puts = 0 }) => sum + puts, 0);
  await until('the count in the log', () => reported() === putLog.dropped);
  expect(numbers).toHaveLength(kept);
});
