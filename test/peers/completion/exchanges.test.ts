// The exchanges that SECoP prescribes, and the ways in which nodes depart from them, line by line.
import { expect, test } from 'vitest';
import { atLastCallback, held } from '../../support/callbacks.js';
import {
  DOUBLE,
  command,
  describe,
  drivable,
  parameter,
  setting,
  status,
} from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';

const ONE = describe({ m: drivable() });
const NO_WINDOW = { completion: { startWindow: 600 } };
const BUSY = 'update m:status [[300,"ramping"],{}]';
const IDLE = 'update m:status [[100,"OK"],{}]';
const CHANGED = ['update m:target [12,{}]', 'changed m:target [12,{}]'];

test('the busy sequence: BUSY, the reply, values, IDLE', async () => {
  const { ca, node } = await scriptedRig(ONE, {}, NO_WINDOW);
  node.answer('change m:target 12', BUSY, ...CHANGED, 'update m:value [0.01,{}]');
  const value = await ca.monitor('SE:m:value');
  const move = held(ca, 'SE:m:target', 12);
  await value.until(0.01);
  expect([await ca.value('SE:m:BUSY'), move.eca]).toEqual([1, undefined]);
  // The last value is never pushed: the bridge has to ask for it.
  node.values.set('m:value', 11.98);
  node.say(IDLE);
  expect([await move.ended, atLastCallback(ca, [value.pv])]).toEqual(['ECA_NORMAL', [11.98]]);
});

test('a client that did nothing sees the move of another', async () => {
  const { ca, node } = await scriptedRig(ONE);
  const [busy, target] = await Promise.all([ca.monitor('SE:m:BUSY'), ca.monitor('SE:m:target')]);
  node.say(BUSY, 'update m:target [12,{}]');
  await Promise.all([busy.until(1), target.until(12)]);
  node.say('update m:value [12,{}]', IDLE);
  await busy.until(0);
  expect([await ca.text('SE:m:OUTCOME'), node.writes]).toEqual(['Done', []]);
});

test('quick commands end at their reply, with the result in place', async () => {
  const pid = { type: 'struct', members: { p: DOUBLE, i: DOUBLE, d: DOUBLE } };
  const result = { type: 'tuple', members: [{ type: 'int', min: 0, max: 99 }, { type: 'string' }] };
  const { ca, node } = await scriptedRig(
    describe({ m: drivable({ setpid: command({ argument: pid, result }) }) }),
    {},
    NO_WINDOW,
  );
  node.answer('do m:setpid', 'done m:setpid [[42,"control active"],{}]');
  const pvs = ['SE:m:setpid:RESULT:0', 'SE:m:setpid:RESULT:1'];
  for (const pv of pvs) await ca.monitor(pv);
  expect(await ca.putCallback('SE:m:stop', 1)).toBe('ECA_NORMAL');
  expect(await ca.putCallback('SE:m:setpid', '{"p": 100, "i": 5, "d": 1.2}')).toBe('ECA_NORMAL');
  expect(atLastCallback(ca, pvs)).toEqual([42, 'control active']);
  expect(node.writes).toEqual(['do m:stop', 'do m:setpid {"p":100,"i":5,"d":1.2}']);
});

test('an error reply after BUSY fails the put, and BUSY stays 1 until the module rests', async () => {
  const { ca, node } = await scriptedRig(ONE);
  node.answer('change', BUSY, 'error_change m:target ["CommunicationFailed","no answer",{}]');
  const busy = await ca.monitor('SE:m:BUSY');
  expect([await ca.putCallback('SE:m:target', 12), busy.values]).toEqual(['ECA_PUTFAIL', [0, 1]]);
  node.say(IDLE);
  await busy.until(0);
  expect([await ca.text('SE:m:OUTCOME'), await ca.text('SE:m:MESSAGE')]).toEqual([
    'Refused',
    'CommunicationFailed: no answer',
  ]);
});

const writable = (others: string) => ({
  value: parameter(DOUBLE),
  status: status({ IDLE: 100, ERROR: 400 }),
  target: setting(DOUBLE),
  controlled_by: parameter({ type: 'enum', members: { self: 0, [others]: 1 } }),
  control_active: parameter({ type: 'bool' }),
});

test('a controller and its actuator pass control back and forth', async () => {
  const description = describe({
    T: drivable({ control_active: parameter({ type: 'bool' }) }),
    P: writable('T'),
  });
  const { ca, node } = await scriptedRig(
    description,
    { 'T:control_active': true, 'P:controlled_by': 'T', 'P:control_active': false },
    NO_WINDOW,
  );
  const handOver = (to: string) => [
    `update P:controlled_by ["${to}",{}]`,
    `update T:control_active [${to === 'T'},{}]`,
    `update P:control_active [${to !== 'T'},{}]`,
  ];
  node.answer(
    'change P:target',
    ...handOver('self'),
    'update P:target [5.5,{}]',
    'changed P:target [5.5,{}]',
  );
  node.answer(
    'change T:target',
    ...handOver('T'),
    'update T:target [300,{}]',
    'update T:status [[300,""],{}]',
    'changed T:target [300,{}]',
  );
  const pvs = ['SE:P:controlled_by', 'SE:T:control_active', 'SE:P:control_active'];
  const [controlledBy] = await Promise.all(pvs.map((pv) => ca.monitor(pv, { type: 'STRING' })));

  expect([await ca.putCallback('SE:P:target', 5.5), atLastCallback(ca, pvs)]).toEqual([
    'ECA_NORMAL',
    ['self', 'false', 'true'],
  ]);
  const move = held(ca, 'SE:T:target', 300);
  await controlledBy.until('T');
  node.say('update T:value [300,{}]', 'update T:status [[100,""],{}]');
  expect([await move.ended, atLastCallback(ca, pvs)]).toEqual(['ECA_NORMAL', ['T', 'true', 'false']]);
  expect(await ca.text('SE:P:OUTCOME')).toBe('Done');
});

test('two exclusive writables swap, and one that loses control in mid-move fails', async () => {
  const description = describe({ I: { ...writable('V'), status: status() }, V: writable('I') });
  const values = {
    'I:controlled_by': 0,
    'I:control_active': true,
    'V:controlled_by': 1,
    'V:control_active': false,
  };
  const { ca, node } = await scriptedRig(description, values, NO_WINDOW);
  node.answer(
    'change I:target',
    'update I:status [[300,""],{}]',
    'update I:target [3,{}]',
    'changed I:target [3,{}]',
  );
  node.answer(
    'change V:target',
    ...['I:controlled_by ["V",{}]', 'I:control_active [false,{}]', 'V:controlled_by ["self",{}]'].map(
      (rest) => `update ${rest}`,
    ),
    ...['update V:control_active [true,{}]', 'update V:target [12,{}]', 'changed V:target [12,{}]'],
  );
  const pvs = ['SE:I:controlled_by', 'SE:I:control_active', 'SE:V:controlled_by', 'SE:V:control_active'];
  for (const pv of pvs) await ca.monitor(pv, { type: 'STRING' });
  const current = held(ca, 'SE:I:target', 3);
  await ca.get('SE:I:target');
  expect([await ca.putCallback('SE:V:target', 12), await current.ended]).toEqual([
    'ECA_NORMAL',
    'ECA_PUTFAIL',
  ]);
  expect(atLastCallback(ca, pvs)).toEqual(['V', 'false', 'self', 'true']);
  expect([await ca.text('SE:I:OUTCOME'), await ca.text('SE:I:MESSAGE')]).toEqual([
    'ControlLost',
    'V took control',
  ]);
});

test('IDLE after the reply ends nothing; a status that is never pushed is found by polling', async () => {
  const { ca, node, asked, bridge } = await scriptedRig(ONE, {}, NO_WINDOW);
  const move = held(ca, 'SE:m:target', 12);
  await asked('read m:status', 2);
  expect([await ca.value('SE:m:BUSY'), move.eca]).toEqual([1, undefined]);
  node.values.set('m:status', [300, '']);
  await bridge.untilLogged(/turned BUSY/);
  node.values.set('m:value', 11.9).set('m:status', [100, '']);
  expect([await move.ended, await ca.value('SE:m:value')]).toEqual(['ECA_NORMAL', 11.9]);
});

test('a status that cannot be read does not end a move', async () => {
  const { ca, node, asked } = await scriptedRig(ONE, { 'm:value': 12 }, { completion: { startWindow: 0 } });
  node.answer('read m:status', 'error_read m:status ["HardwareError","",{}]');
  const move = held(ca, 'SE:m:target', 12);
  await asked('read m:status', 2);
  expect([await ca.value('SE:m:BUSY'), move.eca]).toEqual([1, undefined]);
  node.off('read m:status');
  expect(await move.ended).toBe('ECA_NORMAL');
});

test.each([
  ['the status alone decides, and startWindow has passed', ONE, { startWindow: 0.2, startLimit: 0 }],
  ['the value is within tolerance', ONE, { startWindow: 600, tolerance: 0.5 }],
  [
    'the status enum has no BUSY',
    describe({ m: drivable({ status: status({ IDLE: 100 }) }) }),
    { startWindow: 600 },
  ],
  ['the module has no status', describe({ m: { target: setting(DOUBLE) } }), { startWindow: 600 }],
])('a module that never goes BUSY is done when %s', async (_, description, completion) => {
  const { ca } = await scriptedRig(description, {}, { completion });
  expect([await ca.putCallback('SE:m:target', 0.4), await ca.text('SE:m:OUTCOME')]).toEqual([
    'ECA_NORMAL',
    'Done',
  ]);
});

test('the final value passes a deadband', async () => {
  const { ca, node } = await scriptedRig(ONE, {}, { overrides: { 'm:value': { MDEL: 5 } } });
  node.answer('change', BUSY, ...CHANGED, 'update m:value [10,{}]', 'update m:value [12,{}]', IDLE);
  const value = await ca.monitor('SE:m:value');
  await ca.putCallback('SE:m:target', 12);
  expect(value.values).toEqual([0, 10, 12]);
});

test('Timeout: no reply in time drops the link, and the write is not repeated', async () => {
  const { ca, node, bridge } = await scriptedRig(describe({ m: drivable() }, { timeout: 1 }));
  node.on('change');
  expect([await ca.putCallback('SE:m:target', 12), await ca.text('SE:m:OUTCOME')]).toEqual([
    'ECA_PUTFAIL',
    'Timeout',
  ]);
  await bridge.untilLogged('Connected', 2);
  expect(node.writes).toEqual(['change m:target 12']);
});

test.each([
  ['took', 12, 'ECA_NORMAL', 'Done'],
  ['never got', 0, 'ECA_PUTFAIL', 'LinkLost'],
])(
  'when the reply is lost, the target shows that the node %s the write',
  async (_, reached, eca, outcome) => {
    const { ca, node } = await scriptedRig(ONE, {}, NO_WINDOW);
    node.on('change', () => {
      node.values.set('m:target', reached).set('m:value', reached);
      node.cut();
    });
    expect([
      await ca.putCallback('SE:m:target', 12),
      await ca.text('SE:m:OUTCOME'),
      node.writes.length,
    ]).toEqual([eca, outcome, 1]);
  },
);
