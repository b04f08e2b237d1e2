import { expect, onTestFinished, test } from 'vitest';
import { held } from '../../support/callbacks.js';
import { DOUBLE, ScriptedNode, describe, drivable, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';

const NODE = describe({ m: drivable({ ramp: setting(DOUBLE), gain: setting(DOUBLE) }) });
const VALUES = { 'm:ramp': 1, 'm:gain': 2 };
const disconnected = (ca) =>
  ca.journal.filter(({ kind, connected }) => kind === 'connection' && !connected).map(({ pv }) => pv);

test('a reload changes what it must, and untouched channels and held callbacks go on', async () => {
  const { ca, node, bridge, mappingWith } = await scriptedRig(
    NODE,
    VALUES,
    {},
    { busyRecords: { Hold: {}, Gone: {} } },
  );
  const other = await ScriptedNode.start(NODE, { 'm:value': 9 });
  onTestFinished(() => other.stop());
  node.answer(
    'change m:target',
    'update m:status [[300,""],{}]',
    'update m:target [5,{}]',
    'changed m:target [5,{}]',
  );
  const [move, hold] = [held(ca, 'SE:m:target', 5), held(ca, 'Hold', 1)];
  const [description] = await Promise.all(
    ['SE:m:value.DESC', 'SE:m:ramp', 'SE:m:gain', 'Gone'].map((pv) => ca.monitor(pv)),
  );
  await Promise.all([ca.get('SE:m:target'), ca.get('Hold')]);

  const overrides = { 'm:value': { DESC: 'Sample' }, 'm:gain': { EGU: 'dB' }, 'm:target': { DRVH: 6 } };
  const mapping = mappingWith(
    { aliases: { Old: 'm:gain' }, exclude: ['m:ramp'], overrides },
    { busyRecords: { Hold: { FLNK: 'Added' }, Added: {} } },
  );
  mapping.nodes.other = { address: other.address, prefix: 'B:' };
  expect((await bridge.reload(mapping)).msg).toBe('Reloaded');

  await description.until('Sample');
  expect([await ca.get('Old'), await ca.value('Old.EGU'), await ca.value('Hold')]).toMatchObject([
    { value: 2, severity: 0 },
    'dB',
    1,
  ]);
  await (await ca.monitor('B:m:value')).until(9);
  expect([disconnected(ca).sort(), move.eca, hold.eca]).toEqual([
    ['Gone', 'SE:m:gain', 'SE:m:ramp'],
    undefined,
    undefined,
  ]);
  node.say('update m:value [5,{}]', 'update m:status [[100,""],{}]');
  await ca.put('Hold', 0);
  expect([await move.ended, await hold.ended, await ca.putCallback('SE:m:target', 7)]).toEqual([
    'ECA_NORMAL',
    'ECA_NORMAL',
    'ECA_PUTFAIL',
  ]);
  expect([node.writes, node.requests.filter((line) => line === 'describe')]).toEqual([
    ['change m:target 5'],
    ['describe'],
  ]);

  await bridge.reload(mappingWith());
  await until('the other node to be let go', () => other.sockets.size === 0 && !ca.connected('B:m:value'));
});

test('a bad file is reported and changes nothing', async () => {
  const { ca, bridge, mappingWith } = await scriptedRig(NODE, VALUES);
  await ca.monitor('SE:m:ramp');
  for (const [mapping, cause] of [
    ['nodes: [', /mapping.yaml:\d/],
    [mappingWith({ exclude: ['m:ramp'], redOnly: true }), /nearest is "readOnly"/],
    [mappingWith({ exclude: ['m:ramp'], aliases: { Old: 'm:gian' } }), /nearest is "m:gain"/],
    [
      mappingWith({ exclude: ['m:ramp'] }, { access: { file: 'missing.acf' } }),
      /missing.acf: cannot be read/,
    ],
  ]) {
    expect(await bridge.reload(mapping)).toMatchObject({
      msg: expect.stringMatching(/^Not reloaded/),
      cause: expect.stringMatching(cause),
    });
  }
  expect([await ca.value('SE:m:ramp'), disconnected(ca)]).toEqual([1, []]);
});

test('a setting that needs a restart says so', async () => {
  const { bridge, mappingWith } = await scriptedRig(NODE, VALUES);
  await bridge.reload(mappingWith({}, { instance: 'other', limits: { clients: 5 } }));
  expect((await bridge.untilLogged(/next start/)).keys).toEqual(['instance', 'clients']);
});

test('a new address is like a short link loss', async () => {
  const { ca, node, bridge, mappingWith } = await scriptedRig(NODE, VALUES);
  const moved = await ScriptedNode.start(NODE, { 'm:target': 5, 'm:status': [300, ''] });
  onTestFinished(() => moved.stop());
  node.answer('change m:target', 'update m:status [[300,""],{}]', 'changed m:target [5,{}]');
  const move = held(ca, 'SE:m:target', 5);
  await ca.get('SE:m:target');
  await bridge.reload(mappingWith({ address: moved.address }));
  await bridge.untilLogged('Connected', 2);
  moved.say('update m:value [5,{}]', 'update m:status [[100,""],{}]');
  expect([await move.ended, disconnected(ca), moved.writes]).toEqual(['ECA_NORMAL', [], []]);
});
