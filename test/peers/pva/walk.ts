// What every client must be able to do. The client is a process that takes "action name value" lines.
import assert from 'node:assert/strict';
import type { Child } from '../../support/child.js';
import { command, describe, DOUBLE, drivable, parameter, setting } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { startPvaRig } from './rig.js';

const ROW = { type: 'struct', members: { p: DOUBLE, mode: { type: 'enum', members: { off: 0, fast: 5 } } } };
const description = (value: object) =>
  describe({
    T: drivable({
      value: parameter(value),
      pid: setting(ROW),
      zones: setting({ type: 'array', maxlen: 5, members: ROW }),
      image: parameter({ type: 'matrix', elementtype: '<u2', names: ['x', 'y'], maxlen: [2, 1] }),
      trace: setting({ type: 'array', maxlen: 20_000, members: DOUBLE }),
      scale: command({ argument: DOUBLE, result: DOUBLE }),
    }),
  });
const VALUES = {
  'T:value': 4.25,
  'T:status': [100, 'resting'],
  'T:pid': { p: 7.5, mode: 5 },
  'T:zones': [{ p: 8.5, mode: 5 }],
  'T:image': { len: [2, 1], blob: Buffer.from(Uint16Array.of(321, 654).buffer).toString('base64') },
  'T:trace': [],
};
const SHOWN = {
  'T:value': /NTScalar.*4\.25/,
  'T:status': /NTEnum.*IDLE/,
  'T:status:text': /resting/,
  'T:pid': /7\.5.*fast/,
  'T:zones': /NTTable.*8\.5.*fast/,
  'T:image': /NTNDArray.*321.*654/,
  T: /4\.25.*resting/,
};

export async function walk(start: (rig) => Child | Promise<Child>) {
  const rig = await startPvaRig(description(DOUBLE), VALUES);
  const { node } = rig;
  const client = await start(rig);
  const said = (kind: string) => client.stdout.match(new RegExp(`(?<=^${kind} ).*(?=\n)`, 'gm')) ?? [];
  const wait = (what: string, probe) =>
    until(what, probe, 90).catch((error) => assert.fail(`${error.message}\n${client.output}`));
  const ask = (action: string, name: string, value: unknown = '-') => {
    const index = said('answer').length;
    client.process.stdin.write(`${action} SE:${name} ${value}\n`);
    return wait(`the answer to ${action} ${name}`, () => said('answer')[index]);
  };
  const seen = (value: number) => wait(`the update ${value}`, () => Number(said('update').at(-1)) === value);

  for (const [name, pattern] of Object.entries(SHOWN)) assert.match(await ask('get', name), pattern);

  await ask('monitor', 'T:value');
  // More than the pipeline has room for.
  for (let value = 1; value <= 8; value++) {
    node.update('T:value', value);
    await seen(value);
  }

  for (const [target, status, ending] of [
    [12, [100, ''], /^done$/],
    [13, [400, 'heater burnt out'], /^failed: .*Error: .*heater burnt out/],
  ] as const) {
    node.answer('change T:target', 'update T:status [[300,""],{}]', `changed T:target [${target},{}]`);
    const answers = said('answer').length;
    const put = ask('put', 'T:target', target);
    await wait('the change', () => node.writes.includes(`change T:target ${target}`));
    node.update('T:value', target);
    await seen(target);
    assert.equal(said('answer').length, answers, 'the put ended before the move');
    node.update('T:status', status);
    assert.match(await put, ending);
  }

  // Large enough for pvAccessCPP to send it in segments, and for the server to pass it on uncopied.
  assert.equal(await ask('fill', 'T:trace', 20_000), 'done');
  assert.deepEqual(node.values.get('T:trace'), Array(20_000).fill(1));
  assert.match(await ask('get', 'T:trace'), /(1(\.0)?, ?){3}/);
  node.answer('do T:scale 2', 'done T:scale [6.5,{}]');
  assert.match(await ask('call', 'T:scale', 2), /6\.5/);

  // The server ends one channel, and then the server itself ends.
  node.description = description({ ...DOUBLE, unit: 'K' });
  node.values.set('T:value', 20);
  node.cut();
  await seen(20);
  node.values.set('T:value', 21);
  await rig.restart();
  await seen(21);
  assert.equal(node.writes.length, 4, 'a write was repeated');
}
