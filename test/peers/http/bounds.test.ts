import { once } from 'node:events';
import net from 'node:net';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { Libca } from '../../support/libca.js';
import { until } from '../../support/until.js';
import { httpOf } from './client.js';
import { startWideNode } from './wide-node.js';

async function start(mapping, options = {}) {
  const bridge = await BridgeProcess.start(mapping, options);
  onTestFinished(async () => void (await bridge.stop()));
  return bridge;
}

async function connect(port) {
  const socket = net.connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  return socket.resume();
}

const SMALL = { busyRecords: { Hold: {} }, http: { port: 0 } };

// These clients take 10 s to time out, so the other tests run meanwhile.
let crowded;
const idle = [];

beforeAll(async () => {
  crowded = await BridgeProcess.start(SMALL);
  for (let index = 0; index < 200; index++) {
    idle.push(net.connect(httpOf(crowded).port, '127.0.0.1').on('error', () => {}));
    await once(idle[index].resume(), 'connect');
    if (index % 2) idle[index].write('GET / HTTP/1.1\r\nHost: loc');
  }
});
afterAll(() => crowded?.stop());

test('idle clients lose their places to new ones', async () => {
  expect((await httpOf(crowded).send('/healthz')).status).toBe(200);
  await until('the oldest to go', () => idle.slice(0, 72).every(({ closed }) => closed));
  expect(idle.at(-1).closed).toBe(false);
});

test('100 nodes with 10,000 parameters give small answers, and Channel Access goes on', async () => {
  const address = await startWideNode(10, 10);
  const nodes = Array.from({ length: 100 }, (_, n) => [
    `n${n}`,
    { address, prefix: `N${n}:`, replyTimeout: 100 },
  ]);
  const bridge = await start({ nodes: Object.fromEntries(nodes), http: { port: 0 } });
  const ca = await Libca.start(bridge.env);
  onTestFinished(() => ca.stop());
  await bridge.untilLogged('Connected', 100);
  const http = httpOf(bridge);

  const paths = [
    '/api/status',
    '/api/modules',
    '/api/modules?status=ERROR',
    '/api/pvs?q=',
    '/api/pvs?q=absent',
    '/metrics',
  ];
  const replies = Promise.all([...paths, ...paths, ...paths].map((path) => http.send(path)));
  expect(await ca.value('N99:m9:value')).toBe(1.5);
  for (const { status, body } of await replies) expect([status, body.length < 250_000]).toEqual([200, true]);

  const page = await http.json('/api/modules?offset=95');
  expect([page.total, page.modules.length]).toEqual([1000, 50]);
  expect([page.modules[0], page.modules[49]]).toMatchObject([
    { node: 'n9', name: 'm5' },
    { node: 'n14', name: 'm4' },
  ]);
  expect(await http.json('/api/pvs?q=value')).toMatchObject({ more: true, pvs: { length: 50 } });
});

test('a client that piles up requests is dropped, and one that takes turns is not', async () => {
  const bridge = await start(SMALL);
  const { port } = httpOf(bridge);
  const request = 'GET /api/status HTTP/1.1\r\nHost: localhost\r\n\r\n';
  const socket = await connect(port);
  let text = '';
  socket.on('data', (bytes) => (text += bytes));
  const answers = () => text.split('"nodeCount"').length - 1;
  for (let count = 1; count <= 20; count++) {
    socket.write(request);
    await until('an answer', () => answers() === count);
  }

  socket.write(request.repeat(1000));
  await until('the end', () => socket.closed);
  expect(answers()).toBeLessThan(25);
  expect(bridge.logged('HTTP request failed')).toEqual([]);
});

test('an unfinished request does not hold up a stop', async () => {
  const bridge = await start(SMALL);
  const socket = await connect(httpOf(bridge).port);
  let text = '';
  socket.on('data', (bytes) => (text += bytes)).write('GET / HT');
  expect(await bridge.stop('SIGTERM')).toBe(0);
  expect(text).not.toContain('408');
});

test.each([
  [true, SMALL],
  [false, { busyRecords: SMALL.busyRecords }],
])('prom-client is loaded only with http: %s', async (loaded, mapping) => {
  const probe = `import { createRequire } from 'node:module';
    process.on('SIGUSR2', () => console.log('loaded:', Object.keys(createRequire('/').cache).join().includes('prom-client')));`;
  const bridge = await start(mapping, {
    nodeFlags: ['--import', `data:text/javascript,${encodeURIComponent(probe)}`],
  });
  bridge.child.process.kill('SIGUSR2');
  expect((await bridge.child.waitFor(/loaded: \S*?(true|false)/))[1]).toBe(String(loaded));
});

test('the idle clients that kept their places time out', async () => {
  await until('all to go', () => idle.every(({ closed }) => closed), 60);
  expect((await httpOf(crowded).send('/healthz')).status).toBe(200);
});
