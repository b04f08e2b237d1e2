// A scripted node whose values change with no update is one that has restarted behind a terminal server.
import { expect, test } from 'vitest';
import { describe, drivable } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { connect } from './linked.js';

const QUICK = { pingInterval: 0.02 };
const count = (node, line) => node.requests.filter((one) => one === line).length;
const rounds = (node, more) => {
  const wanted = count(node, 'activate') + more;
  return until('more activations', () => count(node, 'activate') >= wanted);
};

test('a node that is merely quiet is activated again, and nobody hears of it', async () => {
  const { node, seen } = await connect(QUICK);
  await rounds(node, 3);
  expect([seen.reports, seen.downs, seen.ups]).toEqual([[], [], 1]);
});

test('a node whose updates flow is left alone', async () => {
  const { node } = await connect({ pingInterval: 0.2 });
  for (let value = 0; value < 100; value++) {
    node.update('a:value', value);
    await new Promise((resolve) => setTimeout(resolve, 10));
  }
  expect(count(node, 'activate')).toBe(1);
});

test('a reading that was missed is passed on, and is no restart', async () => {
  const { node, seen } = await connect(QUICK);
  node.values.set('a:value', 3);
  await rounds(node, 3);
  expect([seen.reports, seen.downs]).toEqual([[['a:value', 3]], []]);
});

test('nor is news that crosses the activation', async () => {
  const { node, seen } = await connect(QUICK);
  node.on('activate', (line, say) => {
    node.off('activate');
    node.update('a:target', 4);
    say(...node.usualAnswer(line));
  });
  await rounds(node, 3);
  expect([seen.reports, seen.downs]).toEqual([[['a:target', 4]], []]);
});

test('nor a write of ours that does, on a node that works on both at once', async () => {
  const { node, ask, seen } = await connect(QUICK);
  let answer;
  node.on('activate', (line, say) => (answer = () => say(...node.usualAnswer(line))));
  node.on('change', () => {
    node.off('activate');
    node.values.set('a:target', 4);
    answer();
    node.say('changed a:target [4,{}]');
  });
  await until('an activation', () => answer);
  expect([(await ask('change', 'a:target', 4)).kind, seen.downs]).toEqual(['accepted', []]);
});

test('a setting that changed unannounced is a restart, even while reads keep the link busy', async () => {
  const { node, ask, seen } = await connect(QUICK);
  node.values.set('a:target', 10);
  await until('the restart', async () => (await ask('read', 'b:value')) && seen.ups === 2);
  expect(seen.downs).toEqual(['the node has restarted: a:target changed with no update']);
  // To open a serial port anew would reset some boards.
  expect([count(node, '*IDN?'), count(node, 'describe')]).toEqual([1, 2]);
});

test('a node that swallows requests while it starts up is asked again', async () => {
  const { node, seen } = await connect({ ...QUICK, replyTimeout: 600 });
  node.on('');
  const { length } = node.requests;
  await until('requests that are lost', () => node.requests.length > length + 2);
  node.on('activate', () => node.off('activate'));
  node.values.set('a:target', 10);
  node.off('');
  await until('the restart', () => seen.ups === 2);
  expect(seen.downs).toEqual([expect.stringMatching(/has restarted/)]);
});

test('other equipment on the same line is described anew', async () => {
  const { node, seen } = await connect(QUICK);
  node.description = describe({ a: drivable() });
  node.values.delete('b:value');
  await until('the restart', () => seen.ups === 2);
  expect([...seen.description.modules.keys()]).toEqual(['a']);
});

test.each([
  [10, 'lost', []],
  [200, 'accepted', [['a:status', [100, '']]]],
])('a poll that finds a move over, with a target of %d, is %s', async (target, kind, reports) => {
  const { node, ask, seen } = await connect();
  node.say('update a:target [200,{}]', 'update a:status [[300,""],{}]');
  await until('the move', () => seen.reports.length === 2);
  seen.reports.length = 0;
  node.values.set('a:status', [100, '']).set('a:target', target);
  expect([(await ask('read', 'a:status')).kind, seen.reports]).toEqual([kind, reports]);
});
