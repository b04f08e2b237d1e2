// Views through libca and p4p. Writes are judged by what the node got.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, runCommand, scratchFolder } from '../../support/bridge.js';
import { ALARM, INVALID, MAJOR, MINOR, alarmOf, atLastCallback, held } from '../../support/callbacks.js';
import { P4p } from '../../support/p4p.js';
import { describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';

const KELVIN = { type: 'double', unit: 'K', min: 0, max: 300, fmtstr: '%.2f' };
const SITE = describe({
  T: drivable({
    value: parameter(KELVIN),
    target: setting(KELVIN),
    mode: setting({ type: 'enum', members: { direct: 1, ramp: 5, table: 7, broken: 9 } }),
    steps: setting({ type: 'int', min: 0, max: 100 }),
    pid: setting({ type: 'struct', members: { p: KELVIN } }),
  }),
});
const VALUES = { 'T:value': 83.1, 'T:target': 83.1, 'T:mode': 7, 'T:steps': 3, 'T:pid': { p: 1 } };
const views = {
  RBV: { of: 'T:value', unit: 'degC' },
  Down: { of: 'T:value', scale: -2, MDEL: 10 },
  Warm: { of: 'T:value', unit: 'degC', HIGH: -150, HSV: 'MINOR' },
  SP: { of: 'T:target', unit: 'degC', DRVL: -270 },
  'SP:RBV': { of: 'T:target', unit: 'degC', readOnly: true },
  Now: { of: 'T:target', wait: false },
  RampOn: { of: 'T:mode', states: { Off: ['direct', 'table'], On: 'ramp' } },
  Half: { of: 'T:steps', scale: 0.5 },
  Typed: { of: 'T:steps', scale: 0.5, text: true, PREC: 1 },
  Pid: { of: 'T:pid', readOnly: true },
  Stop: { of: 'T:stop', readOnly: true },
  Model: { value: '2408' },
  Note: { value: '', readOnly: false },
  Bad: { of: 'T:value', unit: 'T' },
};
const update = (specifier, value) => `update ${specifier} [${JSON.stringify(value)},{}]`;
const moveTo = (node, target) =>
  node.answer(`change T:target ${target}`, update('T:status', [300, '']), `changed T:target [${target},{}]`);

test('a view converts values, limits and deadbands, and has the alarms and stamps of the PV behind', async () => {
  const overrides = { 'T:value': { HIHI: 200, HHSV: 'MAJOR', MDEL: 1, DESC: 'Sample' } };
  const { ca, node, bridge } = await scriptedRig(SITE, VALUES, { views, overrides });
  await bridge.untilLogged(/views.Bad.unit: Bad is not served/);
  const rbv = await ca.monitor('RBV');
  expect(rbv.last).toMatchObject({ value: -190.05, severity: 0, stamp: (await ca.get('SE:T:value')).stamp });
  expect((await ca.get('RBV', { form: 'ctrl' })).metadata).toMatchObject({
    units: 'degC',
    precision: 2,
    displayHigh: 26.85,
    hihi: -73.15,
  });
  const fields = ['RBV.NAME', 'RBV.DESC', 'RBV.MDEL', 'Down.LOLO', 'Down.MDEL', 'Model'];
  expect(await Promise.all(fields.map((pv) => ca.value(pv)))).toEqual(['RBV', 'Sample', 1, -400, 10, '2408']);

  node.say(update('T:value', 83.6), update('T:value', 150));
  await rbv.until(-123.15);
  expect(rbv.values).toEqual([-190.05, -123.15]);
  expect(rbv.last.stamp).toBe((await ca.get('SE:T:value')).stamp);
  expect(await alarmOf(ca, 'Warm')).toEqual([MINOR, ALARM.HIGH]);
  await ca.putCallback('SE:T:value.HIHI', 100);
  expect(await alarmOf(ca, 'RBV')).toEqual([MAJOR, ALARM.HIHI]);
  expect(await ca.value('RBV.HIHI')).toBe(-173.15);

  expect(await ca.text('RampOn')).toBe('Off');
  node.say(update('T:mode', 9));
  await (await ca.monitor('RampOn')).until(({ severity }) => severity === INVALID);
  await node.stop();
  await rbv.until(({ severity, status }) => severity === INVALID && status === ALARM.COMM);
  expect(await alarmOf(ca, 'SP:RBV')).toEqual([INVALID, ALARM.COMM]);
});

test('writes reach the node in its own terms, over both protocols', async () => {
  const { ca, env, node, asked } = await scriptedRig(SITE, VALUES, { views }, { pva: true });
  const p4p = await P4p.start(env);
  onTestFinished(() => p4p.stop());
  expect(await ca.putCallback('RampOn', 'On')).toBe('ECA_NORMAL');
  await p4p.put('RampOn', 0, { wait: true });
  expect(await ca.putCallback('Half', 3.5)).toBe('ECA_NORMAL');
  expect(await ca.value('Typed')).toBe('3.5');
  for (const bad of ['', '4 K', '0x4', '51']) expect(await ca.putCallback('Typed', bad)).toBe('ECA_PUTFAIL');
  expect(await ca.putCallback('Typed', ' 4.5')).toBe('ECA_NORMAL');
  for (const outside of [26.86, -271, NaN]) expect(await ca.putCallback('SP', outside)).toBe('ECA_PUTFAIL');
  await ca.putCallback('SP', 27);
  expect(await ca.text('SE:T:MESSAGE.VAL$')).toBe('27 is above the limit of 26.85 degC');
  for (const closed of ['SP:RBV', 'Pid', 'Stop', 'Model']) expect((await ca.info(closed)).write).toBe(false);
  expect(await ca.putCallback('Stop.PROC', 1)).toBe('ECA_PUTFAIL');
  expect(await p4p.value('Pid')).toEqual(await p4p.value('SE:T:pid'));

  moveTo(node, 300);
  const move = held(ca, 'SP', 26.85);
  await (await ca.monitor('SP:RBV')).until(26.85);
  expect(move.eca).toBeUndefined();
  node.values.set('T:value', 300).set('T:target', 300);
  node.say(update('T:value', 300), update('T:status', [100, '']));
  expect(await move.ended).toBe('ECA_NORMAL');

  moveTo(node, 4);
  expect(await ca.putCallback('Now', 4)).toBe('ECA_NORMAL');
  expect(await ca.value('SE:T:BUSY')).toBe(1);
  await asked('change T:target 4');
  expect(node.writes).toEqual([
    'change T:mode 5',
    'change T:mode 1',
    'change T:steps 7',
    'change T:steps 9',
    'change T:target 300',
    'change T:target 4',
  ]);
});

test('THERE follows a move, and the value between moves', async () => {
  const settings = {
    completion: { tolerance: 0.5 },
    views: { Ready: { of: 'T:THERE', labels: { true: 'Ready' } } },
  };
  const { ca, node } = await scriptedRig(SITE, VALUES, settings);
  const there = await ca.monitor('SE:T:THERE');
  expect(there.last).toMatchObject({ value: 1, severity: 0 });
  moveTo(node, 100);
  const move = held(ca, 'SE:T:target', 100);
  await there.until(0);
  node.update('T:value', 99.9);
  await (await ca.monitor('SE:T:value')).until(99.9);
  expect(await ca.value('SE:T:THERE')).toBe(0);
  node.update('T:status', [100, '']);
  expect(await move.ended).toBe('ECA_NORMAL');
  expect(atLastCallback(ca, ['SE:T:THERE'])).toEqual([1]);
  expect(await ca.text('Ready')).toBe('Ready');

  node.update('T:value', 99);
  await there.until(0);
  await ca.putCallback('SE:T:WITHIN', 2);
  await there.until(1);
  node.update('T:status', [400, 'quench']);
  await there.until(0);
  node.update('T:status', [100, '']);
  await there.until(1);
  expect(there.values).toEqual([1, 0, 1, 0, 1, 0, 1]);
  await node.stop();
  await there.until(
    ({ value, severity, status }) => value === 0 && severity === INVALID && status === ALARM.COMM,
  );
});

test('a reload keeps an unchanged view connected, and a restart keeps a soft PV', async () => {
  const top = { state: join(scratchFolder(), 'state.json') };
  const good = { ...views, Bad: undefined };
  const { ca, env, node, bridge, mappingWith } = await scriptedRig(SITE, VALUES, { views: good }, top);
  const [rbv, down] = await Promise.all([ca.monitor('RBV'), ca.monitor('Down')]);
  await ca.putCallback('Note', 'sample 7');
  await ca.putCallback('RBV.DESC', 'Mine');
  const changed = { views: { ...good, Down: { of: 'T:value', scale: -3 }, Model: { of: 'T:MESSAGE' } } };
  await bridge.reload(mappingWith(changed));
  await until('Down to be dropped', () =>
    ca.journal.some(({ pv, connected }) => pv === 'Down' && connected === false),
  );
  await down.stop();
  await ca.clear('Down');
  node.say(update('T:value', 100));
  await rbv.until(-173.15);
  expect(await ca.value('Down')).toBe(-300);
  expect(await ca.value('Model')).toBe('');
  expect(ca.journal.filter(({ pv, connected }) => pv === 'RBV' && connected === false)).toEqual([]);
  const { stdout } = await runCommand(['list', bridge.file]);
  expect(stdout).toMatch(/^SP:RBV +DOUBLE +r +degC +view of parameter T:target/m);

  await bridge.stop();
  await Promise.all(['Note', 'RBV.DESC'].map((pv) => ca.clear(pv)));
  const next = await BridgeProcess.start(mappingWith(changed), { env });
  onTestFinished(() => next.stop());
  await next.untilLogged('Serving');
  expect([await ca.value('Note'), await ca.value('RBV.DESC')]).toEqual(['sample 7', 'Mine']);
});
