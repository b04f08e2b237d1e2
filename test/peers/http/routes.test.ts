import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { runCommand, writeMapping } from '../../support/bridge.js';
import { ROOT } from '../../support/child.js';
import { SCRIPTED } from '../../support/frappy.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { connectRaw } from '../../support/raw-ca.js';
import { startRig } from '../../support/rig.js';
import { until } from '../../support/until.js';
import { httpOf } from './client.js';

let rig, http;

beforeAll(async () => {
  rig = await startRig(SCRIPTED, {}, { http: { port: 0 }, busyRecords: { Hold: {} } });
  http = httpOf(rig.bridge);
});
afterAll(() => rig?.stop());

test('a move shows in the history, the black box and the metrics', async () => {
  expect(await rig.ca.putCallback('SE:dev:target', 11)).toBe('ECA_NORMAL');
  expect(await rig.ca.putCallback('SE:dev:target', 2000)).toBe('ECA_PUTFAIL');

  const history = '/api/history?node=test&parameter=dev:target';
  const values = async (more) => (await http.json(history + more)).entries.map(({ value }) => value);
  // The node reports the new target twice: as an update, and in its reply.
  expect(await values('')).toEqual([10, 11, 11]);
  expect(await values('&limit=1')).toEqual([11]);
  expect(await values('&offset=2')).toEqual([10]);
  expect(await values('&offset=4')).toEqual([]);
  expect((await http.json('/api/blackbox?node=test')).entries).toMatchObject([
    {
      pv: 'SE:dev:target',
      request: 'change dev:target',
      value: 11,
      outcome: 'Done',
      duration: expect.any(Number),
    },
    { value: 2000, outcome: 'Refused' },
  ]);
  const metrics = await http.metrics();
  expect(metrics).toMatchObject({
    ready: 1,
    ca_clients: 1,
    ca_puts_total: 2,
    'node_connected{node="test"}': 1,
    'node_serving{node="test"}': 1,
    'node_store_ok{node="test"}': 1,
    'node_requests_total{node="test",outcome="Done"}': 1,
    'node_requests_total{node="test",outcome="Refused"}': 1,
    'node_requests_total{node="test",outcome="Timeout"}': 0,
  });
  expect(metrics['node_updates_total{node="test"}']).toBeGreaterThan(5);
  expect(metrics.process_resident_memory_bytes).toBeGreaterThan(0);
  expect(
    Object.keys(metrics).filter((name) => !name.startsWith('nodejs') && Number.isNaN(metrics[name])),
  ).toEqual([]);
});

test('the log, the status and the metrics tell the version', async () => {
  const { version } = JSON.parse(readFileSync(`${ROOT}package.json`, 'utf8'));
  expect(rig.bridge.logged('Listening')).toMatchObject([{ version }]);
  expect(await http.json('/api/status')).toMatchObject({ version, faults: [] });
  expect(await http.metrics()).toMatchObject({
    [`build_info{version="${version}"}`]: 1,
    'pair_faults{kind="udp"}': 0,
  });
});

test('a reading that failed is an error in the history, and invalid in the search', async () => {
  await rig.ca.putCallback('SE:dev:_unreadable', 1);
  await rig.ca.putCallback('SE:dev:value.PROC', 1);

  const { entries } = await http.json('/api/history?node=test&parameter=dev:value&limit=1');
  expect(entries).toEqual([{ t: expect.any(Number), error: expect.stringContaining('sensor unplugged') }]);
  expect((await http.json('/api/pvs?q=VALUE+se:dev')).pvs).toMatchObject([
    {
      name: 'SE:dev:value',
      description: 'temperature',
      value: { unit: 'K', severity: 'INVALID', alarm: 'READ' },
    },
  ]);
});

test('held callbacks are counted, and the oldest 100 listed', async () => {
  await rig.ca.putCallback('SE:dev:ramp', 0);
  const client = (await connectRaw(Number(rig.env.EPICS_CAS_SERVER_PORT))).greet('alice', 'console');
  client.putCallback(await client.open('Hold'), 1);
  client.putCallback(await client.open('SE:dev:target'), 20);
  for (let index = 0; index < 120; index++) client.putCallback(await client.open('SE:dev:BUSY'), 1);
  await client.sync();

  const { waiting } = await http.json('/api/status');
  expect(waiting.count).toBe(122);
  expect(waiting.puts).toHaveLength(100);
  expect(waiting.puts).toContainEqual({
    pv: 'Hold',
    user: 'alice',
    host: 'console',
    value: 1,
    age: expect.any(Number),
  });
  const metrics = await http.metrics();
  expect(metrics).toMatchObject({ held_callbacks: 122, 'node_held_callbacks{node="test"}': 121 });
  expect(metrics['node_oldest_callback_age_seconds{node="test"}']).toBeGreaterThan(0);

  client.socket.destroy();
  await until('the callbacks to go', async () => (await http.metrics()).held_callbacks === 0);
});

test.each([
  ['/nothing', 404, 'no such route'],
  ['/page/../../package.json', 404, 'no such route'],
  ['/page/%2e%2e%2fserver.js', 404, 'no such route'],
  ['//', 404, 'no such route'],
  ['*', 400, 'starts with /'],
  ['/api/blackbox', 400, '"node" is missing'],
  ['/api/blackbox?node=__proto__', 404, 'no node "__proto__"'],
  ['/api/blackbox?node=%ff%', 404, 'no node'],
  ['/api/blackbox?node=test&node=test', 400, 'more than once'],
  ['/api/blackbox?node=test&limit=1001', 400, 'from 1 to 1000'],
  ['/api/blackbox?node=test&limt=1', 400, '"limt" is unknown'],
  ['/api/history?node=test', 400, '"parameter" is missing'],
  ['/api/history?node=test&parameter=dev:stop', 404, 'no parameter "dev:stop"'],
  ['/api/trace?node=test', 400, '"module" is missing'],
  ['/api/trace?node=test&module=none', 404, 'no module "none"'],
  ['/api/modules?offset=-1', 400, 'whole number'],
  ['/api/modules?status=BUSY', 400, 'must be ERROR'],
  ['/api/module?node=test&name=none', 404, 'no module'],
])('%s gives %i', async (path, status, reason) => {
  const reply = await http.send(path);
  expect([reply.status, JSON.parse(reply.body).error]).toEqual([status, expect.stringContaining(reason)]);
});

test('HEAD has the headers of GET, and no other method is taken', async () => {
  const [get, head] = [await http.send('/'), await http.send('/', { method: 'HEAD' })];
  expect(head).toMatchObject({
    status: 200,
    body: '',
    headers: { 'content-length': String(get.body.length) },
  });
  expect(get.headers['content-security-policy']).toContain("default-src 'none'");
  for (const method of ['POST', 'PUT', 'DELETE', 'OPTIONS'])
    expect(await http.send('/api/status', { method })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD' },
    });
});

test.each([
  ['localhost:9000', 200],
  ['[::1]:9000', 200],
  ['127.0.0.1', 200],
  ['other.example', 403],
  ['127.0.0.1.other.example', 403],
  ['localhost:80@other.example', 403],
])('on loopback, Host: %s gives %i', async (host, status) => {
  expect((await http.send('/api/status', { headers: { host } })).status).toBe(status);
});

test('a port in use ends the start with a clear error', async () => {
  const file = writeMapping({ busyRecords: { Other: {} }, http: { port: http.port } });
  expect(await runCommand(['run', file], await freshEpicsEnv())).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(`Cannot serve HTTP on 127.0.0.1:${http.port}: the port is in use`),
  });
});

test('a node that leaves the mapping leaves the metrics', async () => {
  await rig.bridge.reload({ busyRecords: { Hold: {} }, http: { port: 0 } });
  expect(Object.keys(await http.metrics()).filter((name) => name.includes('node="test"'))).toEqual([]);
});
