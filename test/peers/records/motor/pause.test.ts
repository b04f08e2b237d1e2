// SPMG Pause, Go and Stop. Each case is judged by what reached the node.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../../support/bridge.js';
import { MAJOR } from '../../../support/callbacks.js';
import { Libca } from '../../../support/libca.js';
import { freshEpicsEnv } from '../../../support/loopback.js';
import { ScriptedNode, command, describe, drivable } from '../../../support/scripted-node.js';
import { until } from '../../../support/until.js';

const [IDLE, BUSY, ERROR] = [100, 300, 400];
const MODULES = ['m', 'picky', 'closed', 'guarded'];
let node: ScriptedNode, bridge: BridgeProcess, ca: Libca;
let seen = 0;

const writes = () => node.writes.slice(seen).map((line) => line.replace(/^(change \w+:target |do \w+:)/, ''));

/** Also waits until the bridge has the reply, by a read behind it: a stop that overtakes one is sent twice. */
async function reaches(write: unknown) {
  await until(`${write} at the node`, () => writes().at(-1) === `${write}`);
  await ca.putCallback('SE:probe:value.PROC', 1);
}

const press = (choice: string, module = 'm') => ca.putCallback(`SE:${module}:MOTOR.SPMG`, choice);
const shows = async (field: string, value: number, module = 'm') =>
  (await ca.monitor(`SE:${module}:MOTOR.${field}`)).until(value);

async function state(module = 'm') {
  const [DMOV, MOVN, SEVR] = await Promise.all(
    ['DMOV', 'MOVN', 'SEVR'].map((field) => ca.value(`SE:${module}:MOTOR.${field}`)),
  );
  return { DMOV, MOVN, SEVR, SPMG: await ca.text(`SE:${module}:MOTOR.SPMG`) };
}

function restAt(position: number, module = 'm') {
  for (const name of ['target', 'value']) node.update(`${module}:${name}`, position);
  node.update(`${module}:status`, [IDLE, '']);
}

/** A move to 10 with a callback, paused at 4. `ended()` gives the callback's status, once it has one. */
async function pausedMove(module = 'm') {
  let status: string | undefined;
  const callback = ca.putCallback(`SE:${module}:MOTOR`, 10).then((result) => (status = result));
  await reaches(10);
  await pause(module);
  return { callback, ended: () => status };
}

async function pause(module = 'm') {
  const pressed = press('Pause', module);
  await reaches('stop');
  restAt(4, module);
  await pressed;
}

async function anotherClientMoves(module: string) {
  node.update(`${module}:target`, 10);
  node.update(`${module}:status`, [BUSY, '']);
  await shows('DMOV', 0, module);
}

beforeAll(async () => {
  node = await ScriptedNode.start(
    describe(Object.fromEntries([...MODULES, 'probe'].map((name) => [name, drivable({ home: command() })]))),
  );
  // Every move, and every stop, lasts until the test calls `restAt`.
  node.on(/^change |^do \w+:home/, (line, say) => {
    node.update(`${/ (\w+):/.exec(line)![1]}:status`, [BUSY, '']);
    say(...node.usualAnswer(line));
  });
  const file = join(scratchFolder(), 'rules.acf');
  writeFileSync(file, 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(shut) { RULE(1, READ) }\n');
  const test = {
    address: node.address,
    prefix: 'SE:',
    completion: { startWindow: 0.1, startLimit: 0.2 },
    modules: { picky: { completion: { failOn: ['Stopped'] } } },
    overrides: { 'closed:target': { readOnly: true } },
  };
  const access = { file, groups: { 'SE:guarded:MOTOR.SPMG': 'DEFAULT', 'SE:guarded:target': 'shut' } };
  const env = await freshEpicsEnv();
  [bridge, ca] = await Promise.all([
    BridgeProcess.start({ nodes: { test }, access }, { env }),
    Libca.start(env),
  ]);
  await bridge.untilLogged('Connected');
});
afterAll(() => Promise.all([bridge?.stop(), ca?.stop(), node?.stop()]));
beforeEach(async () => {
  await (await ca.monitor('SE:NODE:CONNECTED')).until(1);
  await press('Go');
  seen = node.writes.length;
  const ended = ca.putCallback('SE:m:MOTOR', 0);
  await reaches(0);
  restAt(0);
  await ended;
  seen = node.writes.length;
});

test.each(['m', 'picky'])('%s: Pause stops the module, and the move ends only after Go', async (module) => {
  const done = await ca.monitor(`SE:${module}:MOTOR.DMOV`);
  const { callback, ended } = await pausedMove(module);
  expect({ ...(await state(module)), callback: ended() }).toEqual({
    DMOV: 0,
    MOVN: 0,
    SEVR: 0,
    SPMG: 'Pause',
  });
  await ca.put(`SE:${module}:MOTOR.SPMG`, 'Go');
  await reaches(10);
  expect({ ...(await state(module)), callback: ended() }).toEqual({ DMOV: 0, MOVN: 1, SEVR: 0, SPMG: 'Go' });
  await pause(module);
  const resumed = press('Go', module);
  await reaches(10);
  expect(ended()).toBeUndefined();
  restAt(10, module);
  expect(await Promise.all([callback, resumed])).toEqual(['ECA_NORMAL', 'ECA_NORMAL']);
  await press('Go', module);
  expect({ writes: writes(), DMOV: done.values }).toEqual({
    writes: ['10', 'stop', '10', 'stop', '10'],
    DMOV: [1, 0, 1],
  });
});

test('Go before the module has come to rest takes the move up too', async () => {
  const callback = ca.putCallback('SE:m:MOTOR', 10);
  await reaches(10);
  await ca.put('SE:m:MOTOR.SPMG', 'Pause');
  await reaches('stop');
  await ca.put('SE:m:MOTOR.SPMG', 'Go');
  await reaches(10);
  restAt(10);
  expect([await callback, await ca.text('SE:m:OUTCOME')]).toEqual(['ECA_NORMAL', 'Done']);
});

test.each([
  ['the target PV', () => ca.put('SE:m:target', 10).then(() => reaches(10))],
  ['another SECoP client', () => anotherClientMoves('m')],
])('a move that %s began can be paused', async (_, begin) => {
  await begin();
  await pause();
  seen = node.writes.length;
  await ca.put('SE:m:MOTOR.SPMG', 'Go');
  await reaches(10);
  restAt(10);
  await shows('DMOV', 1);
});

test.each([
  ['MOTOR.SPMG', 'Stop'],
  ['MOTOR.STOP', 1],
  ['stop', 1],
])('%s = %s forgets the paused target, and ends the move as a stop does', async (pv, value) => {
  const { callback } = await pausedMove();
  await ca.putCallback(`SE:m:${pv}`, value);
  expect([await callback, await state()]).toMatchObject(['ECA_NORMAL', { DMOV: 1, SEVR: 0 }]);
  await press('Go');
  expect(writes()).toEqual(['10', 'stop', 'stop']);
});

const thenRest = (write: unknown) => () => reaches(write).then(() => restAt(5));

test.each([
  ['a position that is written to MOTOR', () => ca.put('SE:m:MOTOR', 5), []],
  ['a target through another PV', () => ca.put('SE:m:target', 5).then(thenRest(5)), ['5']],
  ['a command', () => ca.put('SE:m:home', 1).then(thenRest('home')), ['home']],
  ["another SECoP client's target", () => restAt(5), []],
  ['a move of its own', () => node.say('update m:status [[300,""],{}]', 'update m:status [[100,""],{}]'), []],
  ['a fault', () => node.update('m:status', [ERROR, 'quench']), []],
  ['a lost link', () => node.cut(), []],
])('%s drops the paused target, and fails the move', async (_, happen, atNode) => {
  const { callback } = await pausedMove();
  const alarms = await ca.monitor('SE:m:MOTOR.SEVR');
  await happen();
  expect(await callback).toBe('ECA_PUTFAIL');
  await shows('DMOV', 1);
  await until('an alarm', () => alarms.values.some((severity) => severity >= MAJOR));
  expect([await press('Go'), writes()]).toEqual(['ECA_NORMAL', ['10', 'stop', ...atNode]]);
});

test('a fault while the module stops fails the move, and Go sends nothing', async () => {
  const callback = ca.putCallback('SE:m:MOTOR', 10);
  await reaches(10);
  await ca.put('SE:m:MOTOR.SPMG', 'Pause');
  await reaches('stop');
  node.update('m:status', [ERROR, 'quench']);
  expect([await callback, await press('Go'), writes()]).toEqual([
    'ECA_PUTFAIL',
    'ECA_NORMAL',
    ['10', 'stop'],
  ]);
});

test.each([
  ['a module at rest', async () => {}, []],
  ['a homing run', () => ca.put('SE:m:home', 1).then(() => shows('DMOV', 0)), ['home']],
  [
    'a move that is being stopped',
    async () => {
      await ca.put('SE:m:MOTOR', 10);
      await reaches(10);
      await ca.put('SE:m:MOTOR.STOP', 1);
      await reaches('stop');
    },
    ['10', 'stop'],
  ],
])('after Pause on %s, Go sends nothing', async (_, begin, before) => {
  await begin();
  const pressed = press('Pause');
  await until('the stop', () => writes().length > before.length);
  restAt(4);
  await pressed;
  expect([await press('Go'), writes()]).toEqual(['ECA_NORMAL', [...before, 'stop']]);
});

test.each(['closed', 'guarded'])('%s: the right to SPMG is no right to send a target', async (module) => {
  await anotherClientMoves(module);
  await pause(module);
  expect([await press('Go', module), writes()]).toEqual(['ECA_PUTFAIL', ['stop']]);
});

test('Go is refused while DISP bars the target, and the move stays paused', async () => {
  const { callback } = await pausedMove();
  await ca.putCallback('SE:m:target.DISP', 1);
  expect([await press('Go'), await state()]).toMatchObject(['ECA_PUTFAIL', { DMOV: 0, SPMG: 'Pause' }]);
  await ca.putCallback('SE:m:target.DISP', 0);
  await ca.put('SE:m:MOTOR.SPMG', 'Go');
  await reaches(10);
  restAt(10);
  expect(await callback).toBe('ECA_NORMAL');
});
