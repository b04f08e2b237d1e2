// MOTOR over a module that does not get where it is sent.
import { expect, test } from 'vitest';
import { ALARM, INVALID, MAJOR, alarmOf } from '../../../support/callbacks.js';
import { DOUBLE, command, describe, drivable, parameter, setting } from '../../../support/scripted-node.js';
import { scriptedRig } from '../../../support/scripted-rig.js';
import { until } from '../../../support/until.js';

const NODE = describe({ m: drivable({ ramp: setting(DOUBLE), clear_errors: command() }) });
const BUSY = 'update m:status [[300,""],{}]';
const IDLE = 'update m:status [[100,""],{}]';

async function rig(values = {}) {
  const completion = { startWindow: 0.1, startLimit: 0.2 };
  const started = await scriptedRig(NODE, { 'm:ramp': 1, ...values }, { completion });
  const { ca, node } = started;
  const arriveWithOffset = (offset: number) =>
    node.on('change m:target', (line, say) => {
      const target = Number(line.split(' ')[2]);
      say(BUSY, `changed m:target [${target},{}]`, `update m:value [${target + offset},{}]`, IDLE);
    });
  const step = async () => {
    arriveWithOffset(0);
    await ca.putCallback('SE:m:MOTOR.RLV', 0.5);
    return node.writes.at(-1);
  };
  return { ...started, arriveWithOffset, step };
}

test('a module that stays where it is fails the move, and a step then counts from RBV', async () => {
  const { ca, step } = await rig();
  expect(await ca.putCallback('SE:m:MOTOR', 9)).toBe('ECA_PUTFAIL');
  expect([await ca.text('SE:m:OUTCOME'), await ca.value('SE:m:MOTOR.MISS')]).toEqual(['OffTarget', 1]);
  expect(await alarmOf(ca, 'SE:m:MOTOR.RBV')).toEqual([MAJOR, ALARM.WRITE]);
  expect([await step(), await alarmOf(ca, 'SE:m:MOTOR.RBV')]).toEqual(['change m:target 0.5', [0, 0]]);
});

test('so it does after a fault, though the command that clears it ends well', async () => {
  const { ca, node, step } = await rig();
  node.answer('change m:target', BUSY, 'changed m:target [9,{}]', 'update m:status [[400,"tripped"],{}]');
  node.answer('do m:clear_errors', BUSY, 'done m:clear_errors [null,{}]', IDLE);
  await ca.putCallback('SE:m:MOTOR', 9);
  await ca.putCallback('SE:m:clear_errors', 1);
  expect(await step()).toBe('change m:target 0.5');
});

test("so it does after another client's move that halts on the way", async () => {
  const { ca, node, step } = await rig();
  const done = await ca.monitor('SE:m:MOTOR.DMOV');
  node.say('update m:target [9,{}]', BUSY);
  await done.until(0);
  node.say('update m:value [4,{}]', IDLE);
  await until('the end', () => done.last.value === 1);
  expect(await step()).toBe('change m:target 4.5');
});

test('a step counts from the target only where a move was seen to arrive there', async () => {
  const { ca, arriveWithOffset, step } = await rig({ 'm:target': 9 });
  expect(await step()).toBe('change m:target 0.5');
  arriveWithOffset(0.125);
  await ca.putCallback('SE:m:MOTOR', 20);
  await ca.putCallback('SE:m:MOTOR.RLV', 0.25);
  expect(await step()).toBe('change m:target 20.75');
});

test('VAL and VELO show that target and ramp cannot be read, and RBV does not fail moves for it', async () => {
  const { ca, node } = await rig();
  const value = await ca.monitor('SE:m:MOTOR');
  const alarms = () => Promise.all(['DVAL', 'VELO', 'RBV'].map((one) => alarmOf(ca, `SE:m:MOTOR.${one}`)));
  await alarms();
  node.say(...['ramp', 'target'].map((name) => `error_update m:${name} ["HardwareError","",{}]`));
  await value.until(({ severity }) => severity === INVALID);
  const unreadable = [INVALID, ALARM.READ];
  expect(await alarms()).toEqual([unreadable, unreadable, [0, 0]]);
  node.update('m:target', 0);
  await value.until(({ severity }) => severity === 0);
});

test('a move that is Done but unconfirmed is no failure, and leaves RBV without alarm', async () => {
  const { ca, arriveWithOffset } = await rig();
  const readback = await ca.monitor('SE:m:MOTOR.RBV');
  arriveWithOffset(-3);
  expect(await ca.putCallback('SE:m:MOTOR', 10)).toBe('ECA_NORMAL');
  expect(await ca.get('SE:m:OUTCOME', { type: 'STRING' })).toMatchObject({ value: 'Done', severity: 1 });
  expect({ last: readback.last.value, alarms: readback.events.filter(({ severity }) => severity) }).toEqual({
    last: 7,
    alarms: [],
  });
});

test('MRES is the resolution that the node declares or shows, unless the mapping sets it', async () => {
  const typed = (value: object, target = value) =>
    drivable({ value: parameter(value), target: setting(target) });
  const modules = {
    plain: typed(DOUBLE),
    formatted: typed({ ...DOUBLE, fmtstr: '%.3f' }),
    declared: typed(
      { ...DOUBLE, absolute_resolution: 0.02, fmtstr: '%.3f' },
      { ...DOUBLE, absolute_resolution: 0.01 },
    ),
    scaled: typed({ type: 'scaled', scale: 0.25, min: 0, max: 100 }),
    whole: typed({ type: 'int', min: 0, max: 9 }),
    mapped: typed(DOUBLE),
  };
  const { ca } = await scriptedRig(describe(modules), {}, { overrides: { 'mapped:MOTOR': { MRES: 0.05 } } });
  const resolutions = Object.keys(modules).map(async (name) => [
    name,
    await ca.value(`SE:${name}:MOTOR.MRES`),
  ]);
  expect(Object.fromEntries(await Promise.all(resolutions))).toEqual({
    plain: 1e-6,
    formatted: 0.001,
    declared: 0.02,
    scaled: 0.25,
    whole: 1,
    mapped: 0.05,
  });
});
