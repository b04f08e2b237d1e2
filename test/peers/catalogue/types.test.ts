// Every data type, both ways, between libca and Frappy.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ALARM, INVALID, MAJOR, alarmOf } from '../../support/callbacks.js';
import { ALL_TYPES } from '../../support/frappy.js';
import { MASK } from '../../support/libca.js';
import { startRig } from '../../support/rig.js';
import { until } from '../../support/until.js';

let rig, ca;
beforeAll(async () => {
  rig = await startRig(ALL_TYPES);
  ca = rig.ca;
});
afterAll(() => rig.stop());

const pv = (name: string) => `SE:types:${name}`;

async function sentBy(action: () => Promise<unknown>) {
  const before = rig.tap.writes.length;
  await action();
  return rig.tap.writes.slice(before).map((line) => line.replace('types:', ''));
}

test.each([
  ['_double', 'DOUBLE', 1.5, -2.5, '_double -2.5'],
  ['_scaled', 'DOUBLE', 1.25, 0.07, '_scaled 7'],
  ['_int', 'LONG', 7, -9, '_int -9'],
  ['_wide', 'DOUBLE', 2 ** 40, 2 ** 41, `_wide ${2 ** 41}`],
  ['_bool', 'ENUM', 0, 1, '_bool true'],
  ['_enum', 'ENUM', 1, 2, '_enum 5'],
  ['_enum:code', 'LONG', 5, 1, '_enum 1'],
  ['_enum24', 'STRING', 'range3', 'range20', '_enum24 20'],
  ['_string', 'STRING', 'hello', 'Ω"\n', '_string "\\u03a9\\"\\n"'],
  ['_blob', 'CHAR', [1, 2, 255], [0, 254], '_blob "AP4="'],
  ['_doubles', 'DOUBLE', [1.5, 2.5, 3.5], [4.5, 5.5], '_doubles [4.5,5.5]'],
  ['_bools', 'ENUM', [1, 0], [0, 1], '_bools [false,true]'],
  ['_strings', 'STRING', ['a', 'b'], ['c', 'd'], '_strings ["c","d"]'],
  ['_tuple:1', 'STRING', 'one', 'two', '_tuple [1,"two"]'],
  ['_struct:i', 'DOUBLE', 10, 11, '_struct {"p":40,"i":11,"d":2}'],
  ['_table:n', 'LONG', [1, 2], [3, 4], '_table [{"x":0.5,"n":3},{"x":1.5,"n":4}]'],
])('%s is %s, and can be read and written', async (name, type, first, next, sent) => {
  expect([(await ca.info(pv(name))).type, await ca.value(pv(name))]).toEqual([type, first]);
  // A plain put and a get right behind it, as caput makes them.
  const writes = await sentBy(async () =>
    expect((await Promise.all([ca.put(pv(name), next), ca.value(pv(name))]))[1]).toEqual(next),
  );
  expect(writes).toEqual([`change ${sent}`]);
});

test.each([
  ['_double', 10.1],
  ['_scaled', 100.004],
  ['_wide', 0.5],
  ['_enum', 'medium'],
  ['_enum', 3],
  ['_enum:code', 2],
  ['_enum24', 'range25'],
  ['_string.VAL$', 'x'.repeat(201)],
  ['_tuple:1', 'Ω'],
  ['_ints', [1, 1001]],
  ['_struct', '{"p": 1'],
  ['_struct', '{"p": 1, "i": 1, "d": 1, "x": 1}'],
  ['_struct', '{"p": NaN, "i": 1, "d": 1}'],
  ['_struct:p', -1],
  ['_table:n', [1, 2, 3]],
])('%s refuses %j, and nothing is sent', async (name, value) => {
  expect(await sentBy(async () => expect(await ca.putCallback(pv(name), value)).toBe('ECA_PUTFAIL'))).toEqual(
    [],
  );
});

test('a failed write marks its PV until the next good one', async () => {
  await ca.putCallback(pv('_int'), 1001);
  expect(await alarmOf(ca, pv('_int'))).toEqual([MAJOR, ALARM.WRITE]);
  await ca.putCallback(pv('_int'), 1);
  expect(await alarmOf(ca, pv('_int'))).toEqual([0, 0]);
});

test('long text is cut between characters, and whole through $', async () => {
  const text = 'Ω'.repeat(100);
  await ca.putCallback(pv('_string.VAL$'), text);
  expect([await ca.value(pv('_string')), await ca.text(pv('_string.VAL$'))]).toEqual(['Ω'.repeat(19), text]);
});

test('two quick writes to members both land, and the parent is atomic JSON', async () => {
  await Promise.all(['_struct:p', '_struct:d'].map((name) => ca.info(pv(name))));
  await ca.putCallback(pv('_struct'), '{"p": 1, "i": 2, "d": 3}');
  await Promise.all([ca.putCallback(pv('_struct:p'), 7), ca.putCallback(pv('_struct:d'), 8)]);
  expect(JSON.parse(await ca.text(pv('_struct')))).toEqual({ p: 7, i: 2, d: 8 });
});

test('metadata come from datainfo, and limits follow the node', async () => {
  const { metadata } = await ca.get(pv('_double'), { form: 'ctrl' });
  expect(metadata).toMatchObject({ units: 'Ohm', precision: 4, displayLow: -10, controlHigh: 10 });
  const target = await ca.monitor(pv('target'), { form: 'ctrl', mask: MASK.PROPERTY });
  await ca.putCallback(pv('target_limits'), '[-5, 6]');
  await ca.putCallback(pv('_double_max'), 3);
  await target.until(({ metadata }) => metadata.controlLow === -5 && metadata.controlHigh === 6);
  expect([target.last.metadata.units, await ca.value(pv('_double.DRVH'))]).toEqual(['V', 3]);
  expect(await sentBy(() => ca.putCallback(pv('target'), 6.5))).toEqual([]);
});

test('a constant comes from the description, and an unreadable parameter is INVALID', async () => {
  await ca.putCallback(pv('_serial.PROC'), 1);
  expect(await ca.get(pv('_serial'))).toMatchObject({ value: 'SN-42', severity: 0 });
  expect([(await ca.info(pv('_serial'))).write, await alarmOf(ca, pv('_broken'))]).toEqual([
    false,
    [INVALID, ALARM.READ],
  ]);
});

test('a command runs at every non-zero write, and posts even a repeated result', async () => {
  const result = await ca.monitor(pv('_answer:RESULT'));
  const writes = await sentBy(async () => {
    for (const value of [1, 1, 0, 2]) await ca.putCallback(pv('_answer'), value);
  });
  expect([writes.length, result.values]).toEqual([3, [0, 42, 42, 42]]);
  await ca.putCallback(pv('_twice'), 4);
  expect([await ca.value(pv('_twice')), await ca.value(pv('_twice:RESULT'))]).toEqual([4, 8]);
  expect([await ca.putCallback(pv('_fail'), 1), await ca.text(pv('MESSAGE'))]).toEqual([
    'ECA_PUTFAIL',
    'HardwareError: failed on request',
  ]);
});

test('members of an argument are staged, and PROC runs it once all are there', async () => {
  const writes = await sentBy(async () => {
    await ca.putCallback(pv('_add:a'), 1);
    expect(await ca.putCallback(pv('_add.PROC'), 1)).toBe('ECA_PUTFAIL');
    await ca.putCallback(pv('_add:b'), 2);
    expect(await ca.putCallback(pv('_add.PROC'), 1)).toBe('ECA_NORMAL');
  });
  expect([writes, await ca.value(pv('_add:RESULT:0'))]).toEqual([['do _add {"a":1,"b":2}'], 3]);
});

test("the node's own PVs", async () => {
  expect([
    await ca.value('SE:NODE:CONNECTED'),
    await ca.value('SE:NODE:EQUIPMENT_ID'),
    await ca.value('SE:NODE:STORE_OK'),
  ]).toEqual([1, 'test.frappy', 1]);
  const heartbeat = await ca.monitor('SE:NODE:HEARTBEAT');
  await until('a beat', () => heartbeat.events.length > 1);
  expect(heartbeat.values[1]).toBe(heartbeat.values[0] + 1);
});
