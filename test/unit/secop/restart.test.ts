// A node that has restarted behind a terminal server sends no updates, until it is activated again.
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

test('a reading that was missed is passed on', async () => {
  const { node, seen } = await connect(QUICK);
  node.values.set('a:value', 3);
  await rounds(node, 3);
  expect([seen.reports, seen.downs]).toEqual([[['a:value', 3]], []]);
});

test('an update that crosses the activation has announced its value', async () => {
  const { node, seen } = await connect(QUICK);
  node.on('activate', (line, say) => {
    node.off('activate');
    node.update('a:target', 4);
    say(...node.usualAnswer(line));
  });
  await rounds(node, 3);
  expect([seen.reports, seen.unannounced]).toEqual([[['a:target', 4]], []]);
});

test('so has a write of ours that does, on a node that works on both at once', async () => {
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
  expect([(await ask('change', 'a:target', 4)).kind, seen.unannounced]).toEqual(['accepted', []]);
});

test('a setting that changed unannounced is news, even while reads keep the link busy', async () => {
  const { node, ask, seen } = await connect(QUICK);
  await ask('read', 'b:value');
  node.values.set('a:target', 10);
  await until('the news', async () => (await ask('read', 'b:value')) && seen.unannounced.length > 0);
  expect(seen.reports).toContainEqual(['a:target', 10]);
  expect(seen).toMatchObject({ unannounced: ['a:target'], ups: 1, downs: [] });
});

test('a node that leaves values out, and is still the same, keeps its link', async () => {
  const { node, seen } = await connect(QUICK);
  node.values.delete('b:value');
  await rounds(node, 3);
  expect({ describes: count(node, 'describe'), downs: seen.downs }).toEqual({ describes: 2, downs: [] });
});

test('a node that swallows requests while it starts up is asked again', async () => {
  const { node, seen } = await connect({ ...QUICK, replyTimeout: 600 });
  node.on('');
  const { length } = node.requests;
  await until('requests that are lost', () => node.requests.length > length + 2);
  node.on('activate', () => node.off('activate'));
  node.values.set('a:target', 10);
  node.off('');
  expect(await until('the new target', () => seen.unannounced[0])).toBe('a:target');
});

test('other equipment on the same line is described anew', async () => {
  const { node, seen } = await connect(QUICK);
  node.description = describe({ a: drivable() });
  node.values.delete('b:value');
  await until('the restart', () => seen.ups === 2);
  expect([...seen.description.modules.keys()]).toEqual(['a']);
});

test.each([
  [['reply a:target [10,{}]'], ['a:target']],
  [['update a:target [10,{}]', 'reply a:target [10,{}]'], []],
  [['reply a:target [0,{}]'], []],
])('a read that is answered with %j finds %j changed unannounced', async (lines, unannounced) => {
  const { node, ask, seen } = await connect();
  node.answer('read', ...lines);
  await ask('read', 'a:target');
  expect(seen.unannounced).toEqual(unannounced);
});
