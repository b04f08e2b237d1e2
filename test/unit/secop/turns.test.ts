// Nodes that take their time.
import { expect, test, vi } from 'vitest';
import { until } from '../../support/until.js';
import { connect } from './linked.js';

/** Answers one line at a time, pings too. A line that matches `slow` takes until `finish`, or `seconds`. */
function oneAtATime(node, slow: RegExp, seconds?: number) {
  const worker = { begun: [], finish: undefined };
  let last = Promise.resolve();
  node.on('', (line, say) => {
    last = last.then(async () => {
      if (!line.startsWith('ping')) worker.begun.push(line);
      if (slow.test(line))
        await new Promise((resolve) =>
          seconds ? setTimeout(resolve, seconds * 1000) : (worker.finish = resolve),
        );
      say(...node.usualAnswer(line));
    });
  });
  return worker;
}

const kinds = async (answers) => (await Promise.all(answers)).map(({ kind }) => kind);

test.each(['module', 'none'])(
  'serialize: %s times no request while the node serves an earlier one',
  async (serialize) => {
    const { node, ask, seen } = await connect({ serialize, replyTimeout: 1.2 });
    oneAtATime(node, /^change/, 0.5);
    const writes = ['a', 'b', 'c'].map((module) => ask('change', `${module}:ramp`, 1));
    expect([await kinds(writes), seen.downs]).toEqual([Array(3).fill('accepted'), []]);
  },
);

test('a stop waits for one request at most, and is sent again behind the write that it overtook', async () => {
  const { node, ask } = await connect({ serialize: 'node' });
  const worker = oneAtATime(node, /^change a/);
  const writes = ['a', 'c', 'b'].map((module) => ask('change', `${module}:ramp`, 1));
  await until('the first write', () => worker.finish);
  const stop = ask('do', 'c:stop');
  worker.finish();
  await Promise.all([stop, ...writes]);
  const stopLine = 'do c:stop null';
  expect(worker.begun).toEqual(['change a:ramp 1', stopLine, 'change c:ramp 1', stopLine, 'change b:ramp 1']);
});

test('a partial change is built after a read of its own, and is not sent if that fails', async () => {
  const { node, ask, seen } = await connect();
  const partial = () =>
    ask('change', 'a:ramp', 0, { readFirst: true, prepare: () => seen.reports.at(-1)[1] + 1 });
  expect(await partial()).toEqual({
    kind: 'unsent',
    reason: 'the rest of a:ramp cannot be read: ReadFailed: no value',
  });
  node.values.set('a:ramp', 10);
  await Promise.all([partial(), partial()]);
  expect(node.writes).toEqual(['change a:ramp 11', 'change a:ramp 12']);
});

test.each(['none', 'module', 'node'])(
  'serialize: %s lets a go keep the turn of its target',
  async (serialize) => {
    const { node, client, seen } = await connect({ serialize });
    const { accessibles } = seen.description.modules.get('a');
    for (const value of [1, 2]) {
      const go = { action: 'do', accessible: accessibles.get('go'), answered: () => {} };
      const target = {
        action: 'change',
        accessible: accessibles.get('target'),
        prepare: () => value,
        answered: () => client.submit({ ...go, follows: true }),
      };
      client.submit(target);
    }
    await until('all four', () => node.writes.length === 4);
    expect(node.writes).toEqual(['change a:target 1', 'do a:go', 'change a:target 2', 'do a:go']);
  },
);

test('a write takes the place of one that is unsent, and of no other', async () => {
  const { node, client, seen } = await connect();
  const accessible = seen.description.modules.get('a').accessibles.get('ramp');
  const ends = [];
  let replaces;
  for (let value = 1; value <= 50; value++) {
    replaces = {
      action: 'change',
      accessible,
      replaces,
      prepare: () => value,
      answered: ({ kind }) => ends.push(kind),
    };
    client.submit(replaces);
  }
  await until('every end', () => ends.length === 50);
  expect(node.writes).toEqual(['change a:ramp 1', 'change a:ramp 50']);
  expect(ends.filter((kind) => kind === 'replaced')).toHaveLength(48);
});

test('a write does not take the place of one that has another write behind it', async () => {
  const { node, client, ask, seen } = await connect({ serialize: 'node' });
  const accessible = seen.description.modules.get('a').accessibles.get('ramp');
  const first = { action: 'change', accessible, prepare: () => 1, answered: () => {} };
  ask('read', 'c:value');
  client.submit(first);
  await Promise.all([ask('change', 'b:ramp', 2), ask('change', 'a:ramp', 3, { replaces: first })]);
  expect(node.writes).toEqual(['change a:ramp 1', 'change b:ramp 2', 'change a:ramp 3']);
});

test('a read that a living node leaves unanswered marks its parameter, and leaves the link up', async () => {
  const { node, ask, seen } = await connect({ replyTimeout: 0.6 });
  node.on('read a:value');
  expect(await kinds([ask('read', 'a:value'), ask('change', 'a:ramp', 1)])).toEqual(['timeout', 'accepted']);
  expect(seen.reports[0]).toEqual(['a:value', 'no reply to "read a:value" within 0.6 s']);
  // The late reply must not answer a later read.
  expect((await ask('read', 'a:value')).kind).toBe('timeout');
  expect(node.requests.filter((line) => line === 'read a:value')).toHaveLength(1);
  node.off('read a:value');
  node.say('reply a:value [7,{}]');
  await until('the late reply', () => seen.reports.at(-1)[1] === 7);
  expect([(await ask('read', 'a:value')).kind, seen.downs]).toEqual(['accepted', []]);
});

test('a read that blocks a node whose updates go on leaves the link up', async () => {
  const { node, ask, seen } = await connect({ replyTimeout: 0.6 });
  const worker = oneAtATime(node, /^read a/);
  const [read, write] = [ask('read', 'a:value'), ask('change', 'b:ramp', 1)];
  await until('a ping', () => node.requests.some((line) => line.startsWith('ping')));
  const updates = setInterval(() => node.update('c:value', 1), 20);
  expect((await read.finally(() => clearInterval(updates))).kind).toBe('timeout');
  worker.finish();
  expect([(await write).kind, seen.downs]).toEqual(['accepted', []]);
});

test('a read that silences the node costs two links, and is then left alone until a write', async () => {
  const { node, client, ask, seen } = await connect({ replyTimeout: 0.5 });
  node.on('read a:value');
  node.on('ping');
  for (let count = 0; count < 5; count++) {
    expect((await ask('read', 'a:value')).kind).toBe('timeout');
    await until('the link', () => client.connected);
  }
  expect(seen.downs).toHaveLength(2);
  node.off('read a:value');
  expect(await kinds([ask('change', 'a:target', 1), ask('read', 'a:value')])).toEqual([
    'accepted',
    'accepted',
  ]);
});

test('secop-rs answers a read with an update, and refuses in the form of the drafts', async () => {
  const { node, ask, seen } = await connect();
  node.answer('read a', 'update a:value [5,{}]');
  node.on('change', (line, say) => say(`error BadValue ${JSON.stringify([line, 'too low', {}])}`));
  const answers = [
    await ask('read', 'a:value'),
    await ask('read', 'a:value'),
    await ask('change', 'a:ramp', -1),
  ];
  const read = { kind: 'accepted', value: 5 };
  expect([answers, seen.downs]).toEqual([
    [read, read, { kind: 'rejected', reason: 'BadValue: too low' }],
    [],
  ]);
});

test('on a node that replies, an update does not answer a read', async () => {
  const { node, ask } = await connect();
  await ask('read', 'a:value');
  node.answer('read a', 'update a:value [5,{}]');
  const read = ask('read', 'a:value');
  await ask('read', 'b:value');
  node.say('reply a:value [6,{}]');
  expect((await read).value).toBe(6);
});

test('microSECoP needs null for no argument, and names no request in some errors', async () => {
  const { node, ask } = await connect();
  node.answer(/^do \S+$/, 'error_do a:stop ["BadValue","expected null",{}]');
  node.answer('change', 'error  ["ProtocolError","invalid UTF8",{}]');
  expect(await kinds([ask('do', 'a:stop'), ask('change', 'a:ramp', 1)])).toEqual(['accepted', 'rejected']);
});

test('a held write keeps back all but a stop, and a slider cannot replace it for ever', async () => {
  const { node, client, ask, sent } = await connect({ serialize: 'node' });
  const submit = vi.spyOn(client, 'submit');
  let held = true;
  const slide = (value: number) =>
    ask('change', 'a:ramp', value, { held: () => held, replaces: submit.mock.lastCall?.[0] });
  const answers = [slide(1), slide(2), slide(3), ask('read', 'b:value')];
  await ask('do', 'c:stop');
  expect(sent).toEqual(['c:stop']);
  held = false;
  client.resume();
  expect(await kinds(answers.slice(0, 3))).toEqual(['accepted', 'replaced', 'accepted']);
  expect(node.writes).toEqual(['do c:stop', 'change a:ramp 1', 'change a:ramp 3']);
});
