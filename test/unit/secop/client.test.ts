import { expect, test } from 'vitest';
import { backOff } from '../../../src/secop/client.js';
import { until } from '../../support/until.js';
import { connect } from './linked.js';

test.each([
  ['none', ['a:target', 'c:target', 'b:target', 'a:ramp']],
  ['module', ['a:target', 'c:target', 'b:target']],
  ['class', ['a:target', 'c:target']],
  ['node', ['a:target']],
])('serialize: %s', async (serialize, atOnce) => {
  const { node, ask, sent } = await connect({
    serialize,
    limits: { lineBytes: 1e5, jsonDepth: 64, queuedWrites: 9 },
  });
  node.on('change');
  const order = ['a:target', 'c:target', 'b:target', 'a:ramp', 'a:target'];
  const answers = order.map((specifier, index) => ask('change', specifier, index));
  await until('the first writes', () => node.writes.length >= atOnce.length);
  expect(sent).toEqual(atOnce);
  node.off('change');
  node.say(...node.writes.map((line) => line.replace(/change (\S+) (.*)/, 'changed $1 [$2,{}]')));
  expect((await Promise.all(answers)).map(({ value }) => value)).toEqual([0, 1, 2, 3, 4]);
});

test('a full queue refuses a write, but not a stop, which goes first', async () => {
  const { node, ask, sent } = await connect({ serialize: 'node' });
  node.on('change');
  for (const value of [1, 2, 3, 4]) ask('change', 'a:ramp', value);
  expect(await ask('change', 'b:ramp', 5)).toMatchObject({
    kind: 'unsent',
    reason: expect.stringContaining('queuedWrites'),
  });
  expect([(await ask('do', 'b:stop')).kind, sent]).toEqual(['accepted', ['a:ramp', 'b:stop']]);
});

test('replies may come out of order, and name only the module', async () => {
  const { node, ask, seen } = await connect();
  node.on('change a');
  node.answer('read b', 'reply b [7,{}]', 'changed a [8,{}]', 'update c [9,{}]');
  expect(
    (await Promise.all([ask('change', 'a:target', 8), ask('read', 'b:value')])).map(({ value }) => value),
  ).toEqual([8, 7]);
  expect(seen.reports).toEqual([
    ['b:value', 7],
    ['a:target', 8],
    ['c:value', 9],
  ]);
});

test("a read's reply that an update has overtaken is not news", async () => {
  const { node, ask, seen } = await connect();
  node.answer('read a', 'update a:value [2,{"t":20}]', 'reply a:value [1,{"t":10}]');
  await ask('read', 'a:value');
  expect(seen.reports).toEqual([['a:value', 2]]);
});

test('a time-out drops the link, so the late reply answers nothing and nothing queued is sent', async () => {
  const { node, ask, seen } = await connect({ replyTimeout: 0.5 });
  node.on('change a:target 1');
  const answers = await Promise.all([ask('change', 'a:target', 1), ask('change', 'a:target', 2)]);
  expect(answers.map(({ kind }) => kind)).toEqual(['timeout', 'unsent']);
  await until('the next connection', () => seen.ups === 2);
  expect([(await ask('change', 'a:target', 3)).value, node.writes]).toEqual([
    3,
    ['change a:target 1', 'change a:target 3'],
  ]);
});

test('a link that goes silent is found out by ping; an error reply to a ping will do', async () => {
  const { node, seen } = await connect({ replyTimeout: 0.5, pingInterval: 0.02 }, (node) =>
    node.answer('ping', 'error_ping 1 ["ProtocolError","",{}]'),
  );
  await until('some pings', () => node.requests.includes('ping 3'));
  expect(seen.downs).toEqual([]);
  node.on('ping');
  expect(await until('the end', () => seen.downs[0])).toMatch(/no reply to ping/);
});

test('error_closed means describe again', async () => {
  const { node, seen } = await connect();
  node.say('error_closed');
  await until('the next connection', () => seen.ups === 2);
  expect(node.requests).toEqual(['*IDN?', 'describe', 'activate', '*IDN?', 'describe', 'activate']);
});

test.each([
  [(node) => (node.identification = 'LSCI,MODEL336'), /not a SEC node.*LSCI/],
  [(node) => node.answer('describe', 'describing . {"modules":'), /description cannot be read/],
  [(node) => node.answer('describe', 'describing . []'), /no modules/],
  [(node) => node.answer('activate', 'error_activate  ["Disabled","",{}]'), /error_activate/],
])('a bad opening says what was wrong (%#)', async (prepare, reason) => {
  const { seen } = await connect({ replyTimeout: 0.5 }, prepare);
  expect([seen.ups, seen.downs[0]]).toEqual([0, expect.stringMatching(reason)]);
});

test('retries slow down to a bound, and can be turned off once the link has been up', () => {
  const delays = [0, 2, 4, 2000].map((failures) => backOff(true)(failures, true));
  expect(delays.slice(0, 3)).toEqual(delays.slice(0, 3).toSorted());
  expect(Math.max(...delays)).toBeLessThanOrEqual(1.5);
  expect([backOff(false)(0, false) > 0, backOff(false)(0, true)]).toEqual([true, undefined]);
});

test("a stop that waits for its twin does not hold up another module's", async () => {
  const { node, ask, sent } = await connect({ serialize: 'node' });
  node.on('do a:stop');
  ask('do', 'a:stop');
  ask('do', 'a:stop');
  ask('change', 'c:ramp', 1);
  expect([(await ask('do', 'b:stop')).kind, sent]).toEqual(['accepted', ['a:stop', 'b:stop']]);
});

test('nothing is told of a node until it is active, and then all at once', async () => {
  let activate;
  const { node, client, seen } = await connect();
  node.on('activate', (_, say) => {
    say('update a:value [1,{}]', 'update a:value [2,{}]');
    activate = () => say('active');
  });
  seen.description = undefined;
  client.drop('again');
  await until('the activation', () => activate);
  expect([client.opening, seen.description, seen.reports]).toEqual([true, undefined, []]);
  activate();
  await until('the link', () => client.connected);
  expect([seen.description.equipmentId, seen.reports]).toEqual(['scripted', [['a:value', 2]]]);
});

test.each([
  ['lives', 1],
  ['has died in silence', 2],
])('a successor gets fresh reports over a link that %s', async (_, connections) => {
  const { node, client, seen } = await connect();
  node.values.set('a:status', [300, '']);
  if (connections > 1) node.sockets.forEach((socket) => socket.removeAllListeners('data'));
  client.refresh();
  expect([client.connected, client.opening]).toEqual([false, true]);
  await until('the link', () => client.connected);
  expect(seen.reports).toContainEqual(['a:status', [300, '']]);
  expect([seen.ups, seen.downs, node.requests.filter((line) => line === '*IDN?').length]).toEqual([
    2,
    [],
    connections,
  ]);
});
