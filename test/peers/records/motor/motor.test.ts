import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../../support/bridge.js';
import { ALL_TYPES, LATE_BUSY, SCRIPTED, WITH_GO } from '../../../support/frappy.js';
import { Libca } from '../../../support/libca.js';
import { startRig } from '../../../support/rig.js';
import { until } from '../../../support/until.js';
import { MENUS, NATIVE_TYPES } from './real-fields.js';

const MORE = `
Mod('narrow', 'drivables.Scripted', 'has limits from the mapping')
Mod('picky', 'drivables.Scripted', 'fails on Stopped alone')
Mod('guarded', 'drivables.Ramp', 'its target is in a group that cannot write')
Mod('unstoppable', 'drivables.Ramp', 'its stop and ramp are in that group')
`;
const NODE = {
  completion: { linkGrace: 600 },
  modules: {
    godev: { completion: { autoGo: false, startWindow: 0.1, startLimit: 0.1 } },
    picky: { completion: { failOn: ['Stopped'] } },
  },
  aliases: { 'BL:m1': 'dev:MOTOR', 'BL:m1:pos': 'dev:MOTOR.RBV' },
  overrides: { 'narrow:target': { DRVL: 5 }, 'narrow:MOTOR': { DRVH: 50 } },
};
const WATCHED = ['dev', 'godev', 'picky', 'narrow', 'late'];
const [NONE, MINOR, MAJOR, INVALID] = [0, 1, 2, 3];

let rig: Awaited<ReturnType<typeof startRig>>;
let ca: Libca;

beforeAll(async () => {
  const file = join(scratchFolder(), 'rules.acf');
  writeFileSync(file, 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(shut) { RULE(1, READ) }\n');
  const groups = {
    'SE:guarded:target': 'shut',
    'SE:unstoppable:stop': 'shut',
    'SE:unstoppable:ramp': 'shut',
  };
  rig = await startRig(SCRIPTED + WITH_GO + LATE_BUSY + ALL_TYPES + MORE, NODE, { access: { file, groups } });
  ca = rig.ca;
  // DMOV first, so that the order of events owes nothing to the order of subscriptions.
  for (const field of ['DMOV', 'RBV'])
    await Promise.all(WATCHED.map((name) => ca.monitor(`SE:${name}:MOTOR.${field}`)));
});
afterAll(() => rig?.stop());
// Each request costs Frappy 40 ms, so only what the last test has changed is put back.
beforeEach(async () => {
  for (const name of WATCHED.slice(0, -1)) {
    for (const [item, value] of Object.entries({ _refuse: 0, _ending: 1, ramp: 3000 }))
      if ((await ca.value(`SE:${name}:${item}`)) !== value) await put(`${name}:${item}`, value);
    if ((await ca.value(`SE:${name}:status:code`)) !== 100) await put(`${name}:_force`, 1);
    if (`${await read(name, 'VAL RBV DMOV SEVR LVIO')}` !== '10,10,1,0,0') await put(`${name}:MOTOR`, 10);
  }
  rig.tap.writes.length = ca.journal.length = 0;
});

const attempt = (pv, value) => ca.putCallback(`SE:${pv}`, value);
const put = async (pv, value) => expect(await attempt(pv, value), pv).toBe('ECA_NORMAL');
const read = (name, fields) =>
  Promise.all(fields.split(' ').map((one) => ca.value(`SE:${name}:MOTOR.${one}`)));
const reaches = (pv, value) => until(`${pv} = ${value}`, async () => (await ca.value(`SE:${pv}`)) === value);

/** What a client's monitor of RBV held each time that DMOV came back to 1. */
function arrivals(name) {
  const found = [];
  let moving = false;
  let readback;
  for (const { kind, pv, value, severity } of ca.journal) {
    if (kind !== 'event') continue;
    if (pv === `SE:${name}:MOTOR.RBV`) readback = { value, severity };
    if (pv !== `SE:${name}:MOTOR.DMOV`) continue;
    if (moving && value === 1) found.push(readback ?? 'unchanged');
    moving = value === 0;
  }
  return found;
}

/** Waits for the first arrival, and for any that wrongly follows it. */
async function arrivalsOf(name) {
  await until('DMOV to rise', () => arrivals(name).length > 0);
  await put(`${name}:MOTOR.PROC`, 1);
  const found = arrivals(name);
  ca.journal.length = 0;
  return found;
}

async function stall(name) {
  await put(`${name}:ramp`, 0);
  await ca.put(`SE:${name}:MOTOR`, 14);
  await reaches(`${name}:status:code`, 300);
  // A read behind the target, since a stop that overtakes the reply is sent twice.
  await put(`${name}:MOTOR.PROC`, 1);
}

test('every field has the native type and the menu of a real motor record', async () => {
  const check = async (field, type, labels?) => {
    const pv = `SE:dev:MOTOR.${field}`;
    expect([field, (await ca.info(pv)).type]).toEqual([field, type]);
    if (labels) expect((await ca.get(pv, { form: 'ctrl' })).metadata.labels).toEqual(labels);
  };
  await Promise.all([
    ...Object.entries(NATIVE_TYPES).flatMap(([type, names]) =>
      names.split(/\s+/).map((one) => check(one, type)),
    ),
    ...Object.entries(MENUS).flatMap(([names, menu]) =>
      names.split(' ').map((one) => check(one, 'ENUM', menu)),
    ),
  ]);
  expect(await read('dev', 'RTYP EGU PREC')).toEqual(['motor', 'K', 3]);
});

test('a field with no meaning takes the value that it has, and refuses another', async () => {
  const fields = 'OFF DIR FOFF ACCL MRES FRAC SREV BDST RTRY CNEN RMOD HLM LLM DHLM VMAX RDBD'.split(' ');
  const check = async (field) => {
    const [value] = await read('dev', field);
    const verdicts = [value, value === 1 ? 0 : 1].map((one) => attempt(`dev:MOTOR.${field}`, one));
    expect([field, ...(await Promise.all(verdicts))]).toEqual([field, 'ECA_NORMAL', 'ECA_PUTFAIL']);
    expect(await read('dev', field)).toEqual([value]);
  };
  await Promise.all(fields.map(check));
  expect(rig.tap.writes).toEqual([]);
});

test.each(['dev', 'late', 'godev'])('%s: DMOV rises once a put, after the final RBV', async (name) => {
  await ca.put(`SE:${name}:MOTOR`, 13);
  expect(await arrivalsOf(name)).toEqual([{ value: 13, severity: NONE }]);
  await ca.put(`SE:${name}:MOTOR`, 13);
  expect(await arrivalsOf(name)).toEqual(['unchanged']);
  const lines = [`change ${name}:target 13`, ...(name === 'godev' ? ['do godev:go'] : [])];
  expect(rig.tap.writes).toEqual([...lines, ...lines]);
});

test('DRBV bears the time of the last readback, not of the last target', async () => {
  await put('narrow:_work', 1);
  const [status, readback] = [await ca.get('SE:narrow:status'), await ca.get('SE:narrow:MOTOR.DRBV')];
  expect(readback.value).toBe(13);
  expect(readback.stamp).toBeGreaterThanOrEqual(status.stamp - 1000);
});

test.each([
  ['ERROR', 3, MAJOR],
  ['DISABLED', 0, INVALID],
  ['WARN', 2, NONE],
])('a move that ends in %s has its alarm before DMOV, and the next has none', async (_, ending, severity) => {
  await put('dev:_ending', ending);
  await ca.put('SE:dev:MOTOR', 12);
  expect(await arrivalsOf('dev')).toEqual([{ value: 12, severity }]);
  await put('dev:_ending', 1);
  await ca.put('SE:dev:MOTOR', 11);
  expect(await arrivalsOf('dev')).toEqual([{ value: 11, severity: NONE }]);
});

const REFUSALS = [
  ['dev', 'VAL', 2000, 0],
  ['dev', 'VAL', NaN, 0],
  ['dev', 'VAL', 12, 1],
  ['dev', 'HOMF', 1, 0],
  ['dev', 'RVAL', 5, 0],
  ['godev', 'VAL', 12, 1],
  ['picky', 'VAL', 12, 1],
  ['narrow', 'VAL', 51, 0],
] as const;

test.each(REFUSALS)('%s.%s = %d, refused, is one pulse with an alarm', async (name, field, value, refuse) => {
  await put(`${name}:_refuse`, refuse);
  for (const write of [ca.put, ca.putCallback]) {
    await write.call(ca, `SE:${name}:MOTOR.${field}`, value);
    const found = await arrivalsOf(name);
    expect(found).toEqual([write === ca.put ? { value: 10, severity: MAJOR } : expect.anything()]);
    expect((await ca.get(`SE:${name}:MOTOR.RBV`)).severity).toBe(MAJOR);
  }
  await put(`${name}:_refuse`, 0);
  await ca.put(`SE:${name}:MOTOR`, 11);
  expect(await arrivalsOf(name)).toEqual([{ value: 11, severity: NONE }]);
});

test.each(REFUSALS)('%s.%s = %d, refused in mid-move, marks its end', async (name, field, value, refuse) => {
  await stall(name);
  await put(`${name}:_refuse`, refuse);
  await attempt(`${name}:MOTOR.${field}`, value);
  expect(await read(name, 'DMOV SEVR')).toEqual([0, MAJOR]);
  await put(`${name}:ramp`, 3000);
  expect(await arrivalsOf(name)).toEqual([{ value: 14, severity: MAJOR }]);
});

test("the node's late answer to one put does not hide the refusal of the next", async () => {
  rig.tap.silence();
  await ca.put('SE:dev:MOTOR', 12);
  await attempt('dev:MOTOR', 2000);
  rig.tap.resume();
  expect(await arrivalsOf('dev')).toEqual([{ value: 12, severity: MAJOR }]);
});

test('tweaks and RLV count from the target, also one that the node has yet to answer', async () => {
  await put('dev:MOTOR', 10);
  await put('dev:MOTOR.TWV', 0.5);
  await put('dev:MOTOR.TWF', 1);
  expect(await read('dev', 'RBV TDIR TWF')).toEqual([10.5, 1, 0]);
  await put('dev:MOTOR.RLV', -2);
  expect(await read('dev', 'RBV TDIR RLV')).toEqual([8.5, 0, 0]);
  await ca.info('SE:dev:MOTOR.TWR');
  rig.tap.silence();
  const tweaks = [put('dev:MOTOR.TWR', 1), put('dev:MOTOR.TWR', 1)];
  await read('dev', 'DMOV');
  rig.tap.resume();
  await Promise.all(tweaks);
  expect(await read('dev', 'RBV VAL DIFF')).toEqual([7.5, 7.5, 0]);
  ca.journal.length = 0;
  await put('dev:MOTOR.RLV', 0);
  expect(await arrivalsOf('dev')).toEqual(['unchanged']);
});

test('STOP ends a move, with an alarm only if failOn says so', async () => {
  for (const [name, severity] of Object.entries({ dev: NONE, picky: MAJOR })) {
    await stall(name);
    expect(await read(name, 'MOVN MSTA')).toEqual([1, 0x4401]);
    await put(`${name}:MOTOR.STOP`, 1);
    expect(await read(name, 'DMOV STOP VAL SEVR')).toEqual([1, 0, 10, severity]);
  }
  await put('types:MOTOR.STOP', 1);
});

test('SPMG at Stop stops the module and bars moves; Go starts nothing', async () => {
  await stall('dev');
  await put('dev:MOTOR.SPMG', 'Stop');
  const verdicts = [await attempt('dev:MOTOR', 12), await attempt('dev:MOTOR.SPMG', 'Move')];
  expect(await read('dev', 'SPMG DMOV')).toEqual([0, 1]);
  await put('dev:MOTOR.SPMG', 'Go');
  expect(verdicts).toEqual(['ECA_PUTFAIL', 'ECA_PUTFAIL']);
  expect(rig.tap.writes).toEqual(['change dev:ramp 0', 'change dev:target 14', 'do dev:stop']);
});

test('after a refused SET, the position that was meant for it is no move', async () => {
  expect([await attempt('dev:MOTOR.SET', 'Set'), await attempt('dev:MOTOR', 500)]).toEqual([
    'ECA_PUTFAIL',
    'ECA_PUTFAIL',
  ]);
  await attempt('dev:MOTOR.SSET', 1);
  await put('dev:MOTOR.SET', 'Use');
  await put('dev:MOTOR', 11);
  expect(rig.tap.writes).toEqual(['change dev:target 11']);
});

test('VELO is the ramp per second', async () => {
  const velocity = await ca.monitor('SE:dev:MOTOR.VELO', { form: 'ctrl' });
  expect([velocity.last.value, velocity.last.metadata.units]).toEqual([50, 'K/s']);
  await put('dev:ramp', 0);
  await velocity.until(1);
  await put('dev:MOTOR.VELO', 0.1);
  await put('dev:MOTOR.VELO', 1);
  expect([await attempt('dev:MOTOR.VELO', 0), await attempt('types:MOTOR.VELO', 2)]).toEqual([
    'ECA_PUTFAIL',
    'ECA_PUTFAIL',
  ]);
  expect(rig.tap.writes).toEqual([0, 6, 60].map((ramp) => `change dev:ramp ${ramp}`));
});

test.each([0, 1, 3000])('with a ramp of %d, writing back what was read sends nothing', async (ramp) => {
  await put('dev:ramp', ramp);
  await put('dev:MOTOR.SPMG', 'Stop');
  rig.tap.writes.length = 0;
  // A position is a request to move, whatever it is.
  const fields = Object.values(NATIVE_TYPES)
    .flatMap((names) => names.split(/\s+/))
    .filter((one) => !/^D?VAL$/.test(one));
  await Promise.all(
    fields.map(async (field) => {
      const { write, type } = await ca.info(`SE:dev:MOTOR.${field}`);
      const [value] = await read('dev', field);
      if (write) await put(`dev:MOTOR.${field}`, type === 'DOUBLE' ? Math.fround(value) : value);
    }),
  );
  await put('dev:MOTOR.SPMG', 'Go');
  expect(rig.tap.writes).toEqual([]);
});

test.each([
  ['MOTOR.VELO', 2],
  ['ramp', 120],
])('VELO takes back a write to %s that the node has not answered yet', async (name, value) => {
  await Promise.all(['MOTOR.VELO', name].map((one) => ca.info(`SE:dev:${one}`)));
  rig.tap.silence();
  const puts = [put(`dev:${name}`, value), put('dev:MOTOR.VELO', 50)];
  await read('dev', 'DMOV');
  rig.tap.resume();
  await Promise.all(puts);
  expect(rig.tap.writes).toEqual(['change dev:ramp 120', 'change dev:ramp 3000']);
});

test('limits follow the node and the mapping as they change', async () => {
  const high = await ca.monitor('SE:types:MOTOR.HLM');
  expect(high.last.value).toBe(100);
  await put('types:target_limits', '[-5, 7]');
  await high.until(7);
  expect((await ca.get('SE:types:MOTOR', { form: 'ctrl' })).metadata).toMatchObject({ controlHigh: 7 });
  expect(await attempt('types:MOTOR', 8)).toBe('ECA_PUTFAIL');
  expect(await read('types', 'LLM DLLM DHLM LVIO')).toEqual([-5, -5, 7, 1]);
  await put('types:MOTOR', 7);
  expect(await read('types', 'RBV LVIO')).toEqual([7, 0]);

  expect(await read('narrow', 'LLM HLM')).toEqual([5, 50]);
  await rig.bridge.reload(
    rig.mappingWith({ ...NODE, overrides: { 'narrow:target': { DRVL: 2, DRVH: 70 } } }),
  );
  expect(await read('narrow', 'LLM HLM')).toEqual([2, 70]);
});

test('an alias has the fields and the completion', async () => {
  expect(await ca.putCallback('BL:m1.VAL', 12)).toBe('ECA_NORMAL');
  expect(await ca.putCallback('BL:m1.RLV', 1)).toBe('ECA_NORMAL');
  const values = await Promise.all(['BL:m1.RBV', 'BL:m1:pos', 'BL:m1.RTYP'].map((pv) => ca.value(pv)));
  expect(values).toEqual([13, 13, 'motor']);
});

test('no field is a way round the access group of target, stop or ramp', async () => {
  const open = async (name) => {
    const fields = 'VAL DVAL RLV TWF TWR STOP SPMG VELO'.split(' ');
    const rights = await Promise.all(fields.map((field) => ca.info(`SE:${name}:MOTOR.${field}`)));
    return fields.filter((_, index) => rights[index].write).join(' ');
  };
  expect([await open('guarded'), await open('unstoppable')]).toEqual(['STOP VELO', 'VAL DVAL RLV TWF TWR']);
});

test('a move outlasts a short link loss; a put during it is refused', async () => {
  const cut = async () => {
    rig.tap.refuse();
    rig.tap.cut();
    await reaches('NODE:CONNECTED', 0);
  };
  const mend = async () => {
    rig.tap.resume();
    await reaches('NODE:CONNECTED', 1);
  };
  await stall('dev');
  await cut();
  const during = await read('dev', 'DMOV SEVR MSTA');
  await mend();
  expect(during).toEqual([0, INVALID, 0x5601]);
  await put('dev:ramp', 3000);
  expect(await arrivalsOf('dev')).toEqual([{ value: 14, severity: NONE }]);

  await cut();
  await ca.put('SE:dev:MOTOR', 12);
  await until('the pulse', () => arrivals('dev').length > 0).finally(mend);
  expect(arrivals('dev')).toEqual([{ value: 14, severity: INVALID }]);
});

test('a link that stays down ends the move with an alarm', async () => {
  await rig.bridge.reload(rig.mappingWith({ ...NODE, completion: { linkGrace: 0.1 } }));
  await stall('dev');
  rig.tap.refuse();
  rig.tap.cut();
  await until('the end', () => arrivals('dev').length > 0).finally(() => rig.tap.resume());
  expect(arrivals('dev')).toEqual([{ value: 10, severity: INVALID }]);
  await reaches('NODE:CONNECTED', 1);
  expect(await read('dev', 'DMOV SEVR')).toEqual([0, MAJOR]);
});

test('a move whose callback was lost is in alarm until it ends', async () => {
  await put('dev:ramp', 0);
  void ca.putCallback('SE:dev:MOTOR.DVAL', 14);
  await reaches('dev:status:code', 300);
  expect(await read('dev', 'SEVR')).toEqual([NONE]);
  await ca.clear('SE:dev:MOTOR.DVAL');
  await reaches('dev:MOTOR.SEVR', MINOR);

  await rig.bridge.stop();
  const [successor, client] = await Promise.all([
    BridgeProcess.start(rig.mappingWith(), { env: rig.env }),
    Libca.start(rig.env),
  ]);
  try {
    await successor.untilLogged('Connected');
    await ca.stop();
    ca = client;
    for (const field of ['DMOV', 'RBV']) await ca.monitor(`SE:dev:MOTOR.${field}`);
    expect(await read('dev', 'DMOV SEVR')).toEqual([0, MINOR]);
    await put('dev:ramp', 3000);
    expect(await arrivalsOf('dev')).toEqual([{ value: 14, severity: NONE }]);
  } finally {
    await Promise.all([successor.stop(), client.stop()]);
  }
});
