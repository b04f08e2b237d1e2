// What odd and broken reports do to a PV.
import { expect, test } from 'vitest';
import { ALARM, INVALID, MAJOR, alarmOf } from '../../support/callbacks.js';
import { DOUBLE, describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';

const DESCRIPTION = describe({
  m: drivable({
    limited: parameter({ ...DOUBLE, min: 0, max: 1 }),
    mode: parameter({ type: 'enum', members: { a: 3, b: 7 } }),
    list: parameter({ type: 'array', maxlen: 2, members: DOUBLE }),
    image: setting({ type: 'matrix', elementtype: '<f4', names: ['x', 'y'], maxlen: [4, 4] }),
    pair: setting({ type: 'tuple', members: [DOUBLE, DOUBLE] }),
  }),
});

test('each report gives the right value and alarm, and the stamps keep rising', async () => {
  const { ca, node } = await scriptedRig(DESCRIPTION);
  const monitors = {};
  for (const [line, name, value, alarm] of [
    ['update m:value [5,{"t":1}]', 'value', 5, [0, 0]],
    ['error_update m:value ["HardwareError","gone",{}]', 'value', 5, [INVALID, ALARM.READ]],
    ['update m [6]', 'value', 6, [0, 0]],
    ['update m:value [null,{}]', 'value', 6, [INVALID, ALARM.READ]],
    ['update m:value [NaN,{}]', 'value', NaN, [INVALID, ALARM.UDF]],
    ['update m:value [-Infinity,{"t":1e12}]', 'value', -Infinity, [0, 0]],
    ['update m:value ["7",{}]', 'value', -Infinity, [INVALID, ALARM.READ]],
    ['update m:value [8,{"t":"soon"},"more"]', 'value', 8, [0, 0]],
    ['update m:value [9,', 'value', 8, [INVALID, ALARM.READ]],
    ['update m:limited [2,{}]', 'limited', 2, [0, 0]],
    ['update m:mode ["b",{}]', 'mode', 1, [0, 0]],
    ['update m:mode [4,{}]', 'mode', 1, [INVALID, ALARM.READ]],
    ['update m:list [[1,2,3],{}]', 'list', [1, 2], [INVALID, ALARM.READ]],
    ['update m:list [[],{}]', 'list', [], [0, 0]],
    ['update m:status [[101,"odd"],{}]', 'status:code', 101, [0, 0]],
    ['update m:status [[302,""],{}]', 'status', 3, [0, 0]],
    ['update m:status [[401,""],{}]', 'status', 4, [MAJOR, ALARM.STATE]],
    ['update m:status [["IDLE","fine"],{}]', 'status:text', 'fine', [0, 0]],
  ]) {
    const monitor = (monitors[name] ??= await ca.monitor(`SE:m:${name}`));
    const before = monitor.events.length;
    node.say('update nobody:x [1,{}]', 'log m:value "noise"', line);
    await monitor.until(() => monitor.events.length > before);
    expect([line, monitor.last.value, await alarmOf(ca, monitor.pv)]).toEqual([line, value, alarm]);
  }
  const stamps = monitors.value.events.map(({ stamp }) => stamp);
  expect(stamps).toEqual([...new Set(stamps)].sort((a, b) => a - b));
  expect(Math.abs(stamps.at(-1) / 1000 - Date.now())).toBeLessThan(600_000);
});

test('a target that cannot be read can be written, but a member of an unknown whole cannot', async () => {
  const { ca, node } = await scriptedRig(DESCRIPTION, { 'm:value': 3 });
  node.say('error_update m:target ["InternalError","not initialized",{}]');
  await (await ca.monitor('SE:m:target')).until(({ severity }) => severity === INVALID);
  expect([await ca.putCallback('SE:m:target', 3), await ca.putCallback('SE:m:pair:0', 1)]).toEqual([
    'ECA_NORMAL',
    'ECA_PUTFAIL',
  ]);
  expect([node.writes, await ca.value('SE:m:pair:0.UDF')]).toEqual([['change m:target 3'], 1]);
});

test('a matrix is a flat array and a shape', async () => {
  const blob = (values: number[]) => Buffer.from(Float32Array.from(values).buffer).toString('base64');
  const { ca, node } = await scriptedRig(DESCRIPTION, {
    'm:image': { len: [2, 3], blob: blob([1, 2, 3, 4, 5, 6]) },
  });
  expect([
    await ca.value('SE:m:image'),
    await ca.value('SE:m:image:SHAPE'),
    await ca.value('SE:m:image.NORD'),
  ]).toEqual([[1, 2, 3, 4, 5, 6], [2, 3], 6]);
  expect([
    await ca.putCallback('SE:m:image', [1, 2]),
    await ca.putCallback('SE:m:image', [6, 5, 4, 3, 2, 1]),
  ]).toEqual(['ECA_PUTFAIL', 'ECA_NORMAL']);
  expect(node.writes).toEqual([`change m:image {"len":[2,3],"blob":"${blob([6, 5, 4, 3, 2, 1])}"}`]);
});

test('the description has the last word on a constant', async () => {
  const { ca } = await scriptedRig(describe({ m: { k: parameter(DOUBLE, { constant: 42 }) } }), { 'm:k': 0 });
  expect(await ca.get('SE:m:k')).toMatchObject({ value: 42, severity: 0 });
});

test('an unknown label is refused like any bad value, for clients that ignore the status', async () => {
  const target = setting({ type: 'enum', members: { off: 0, on: 1 } });
  const { ca, node } = await scriptedRig(describe({ m: drivable({ target }) }));
  expect([await ca.putCallback('SE:m:target', 'onn'), await ca.text('SE:m:OUTCOME')]).toEqual([
    'ECA_PUTFAIL',
    'Refused',
  ]);
  expect([await alarmOf(ca, 'SE:m:target'), node.writes]).toEqual([[MAJOR, ALARM.WRITE], []]);
  expect(await ca.text('SE:m:MESSAGE.VAL$')).toContain('onn');
});
