import { writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCommand, scratchFolder, writeMapping } from '../../support/bridge.js';
import { DOUBLE, describe, drivable, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';

const NODE = describe({ m: drivable({ ramp: setting(DOUBLE) }) });
const { username } = userInfo();

function accessFile(experts: string, file = join(scratchFolder(), 'site.acf')) {
  const rules =
    'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(MAGNET) { RULE(1, READ) RULE(1, WRITE, TRAPWRITE) { UAG(experts) } }';
  writeFileSync(file, `UAG(experts) { "${experts}" }\n${rules}\n`);
  return file;
}

const mayWrite = async (ca, pvs: string[]) => Promise.all(pvs.map(async (pv) => (await ca.info(pv)).write));

test.each([
  ['a node', { readOnly: true }, {}, true],
  ['the bridge', {}, { readOnly: true }, false],
])('readOnly for %s closes every door, and a link opens none', async (_, settings, top, holdWritable) => {
  const busyRecords = { Hold: { OUT: 'SE:m:MOTOR PP' } };
  const { ca, node } = await scriptedRig(
    NODE,
    {},
    { ...settings, aliases: { Old: 'm:target' } },
    { ...top, busyRecords },
  );
  const pvs = [
    'SE:m:target',
    'Old',
    'SE:m:stop',
    'SE:m:stop.PROC',
    'SE:m:BUSY',
    'SE:m:MOTOR',
    'SE:m:MOTOR.TWF',
    'SE:m:value.DESC',
  ];
  expect(await mayWrite(ca, [...pvs, 'Hold'])).toEqual([...pvs.map(() => false), holdWritable]);
  expect([await ca.putCallback('Hold', 1), node.writes]).toEqual([
    holdWritable ? 'ECA_PUTFAIL' : 'ECA_NOWTACCESS',
    [],
  ]);
});

test('a group covers fields, aliases and MOTOR, and new rights are pushed on a reload', async () => {
  const file = accessFile('somebody-else');
  const top = { access: { file, groups: { 'SE:m:target': 'MAGNET' } }, busyRecords: { Hold: {} } };
  const { ca, bridge, node } = await scriptedRig(NODE, {}, { aliases: { Old: 'm:target' } }, top);
  const guarded = ['SE:m:target', 'SE:m:target.HIHI', 'Old', 'Old.DESC', 'SE:m:MOTOR', 'SE:m:MOTOR.RLV'];
  expect(await mayWrite(ca, [...guarded, 'SE:m:ramp', 'SE:m:MOTOR.STOP'])).toEqual([
    ...guarded.map(() => false),
    true,
    true,
  ]);
  expect([await ca.putCallback('Hold.OUT', 'SE:m:target PP'), node.writes]).toEqual(['ECA_PUTFAIL', []]);

  const inputs = [await ca.putCallback('Hold.DOL', 'Old PP'), await ca.putCallback('Hold.DOL', 'Old')];
  expect(inputs).toEqual(['ECA_PUTFAIL', 'ECA_NORMAL']);

  accessFile(username, file);
  await bridge.reload();
  await until('the new rights', async () => (await mayWrite(ca, guarded)).every(Boolean));
  expect(await ca.putCallback('Old', 0)).toBe('ECA_NORMAL');
  expect(await bridge.untilLogged('Write', 2)).toMatchObject({
    pv: 'SE:m:target',
    channel: 'Old',
    trap: true,
  });
  expect(ca.journal.filter(({ kind, connected }) => kind === 'connection' && !connected)).toEqual([]);
});

test('every write is logged with user, host, and old and new value', async () => {
  const { ca, bridge } = await scriptedRig(NODE, { 'm:ramp': 1 });
  await ca.putCallback('SE:m:ramp', 2);
  await ca.putCallback('SE:m:ramp', NaN);
  const who = { pv: 'SE:m:ramp', user: username, host: expect.stringMatching(/./), address: '127.0.0.1' };
  expect(await bridge.untilLogged('Write')).toMatchObject({ ...who, old: 1, new: 2 });
  expect(await bridge.untilLogged('Write refused')).toMatchObject({
    ...who,
    old: 2,
    new: 'NaN',
    cause: expect.stringContaining('finite'),
  });
});

test.each([
  ['ASG(MAGNET) {\n INPA(X)\n RULE(1, WRITE) { CALC("A=1") } }', /site\.acf:3: CALC/],
  ['ASG(MAGENT) { RULE(1, READ) }', /no ASG "MAGNET"; the nearest is "MAGENT"/],
])('a rule that cannot be applied stops the start (%#)', async (text, message) => {
  const file = join(scratchFolder(), 'site.acf');
  writeFileSync(file, text);
  const { status, stderr } = await runCommand([
    'check',
    writeMapping({ busyRecords: { B: {} }, access: { file, groups: { B: 'MAGNET' } } }),
  ]);
  expect([status, stderr]).toEqual([2, expect.stringMatching(message)]);
});
