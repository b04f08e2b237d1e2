import { expect, test } from 'vitest';
import { requestLine, restorablePvs } from '../../../src/catalogue/restorable.js';
import { guardOf } from '../../../src/records/base/guard.js';
import { DOUBLE, command, describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { catalogue } from './site.js';

const SITE = describe({
  T: drivable({
    ramp: setting(DOUBLE, { visibility: 'wrr' }),
    pid: setting({ type: 'struct', members: { p: DOUBLE, i: DOUBLE } }),
    mode: setting({ type: 'enum', members: { off: 0, on: 1 } }),
    note: setting({ type: 'string' }),
    factory: setting(DOUBLE, { visibility: 'rrr' }),
    target_max: setting(DOUBLE),
    tune: command({ argument: { type: 'struct', members: { a: DOUBLE } }, result: DOUBLE }),
  }),
});

function guards(node, top) {
  const { all } = catalogue(SITE, node, top);
  return (way: string) => {
    const [key, field = 'VAL'] = way.split('.');
    return guardOf({ settings: all.find((pv) => pv.key === `T:${key}`) }, field);
  };
}

const access = (groups) => ({ access: { file: 'unread', groups } });

test.each([
  [
    { Old: 'A', 'P:*': 'B' },
    { target: 'A', MOTOR: 'A', ANSWER: 'A', SETTLE: 'A', 'MOTOR.VELO': 'B', 'MOTOR.SPMG': 'A B' },
  ],
  [{ 'P:T:MOTOR': 'A' }, { target: 'A', REQUEST: 'A', 'MOTOR.STOP': 'DEFAULT', 'MOTOR.DESC': 'A' }],
  [
    { Shown: 'A', 'P:*': 'B' },
    { 'MOTOR.RBV': 'A', MOTOR: 'B', target: 'B' },
  ],
  [
    { '*.VELO': 'A', '*.DISP': 'B' },
    { ramp: 'A', 'mode.DISP': 'B', mode: 'DEFAULT' },
  ],
  [{ 'P:T:tune:a': 'A' }, { tune: 'A DEFAULT', 'tune.PROC': 'A DEFAULT', 'tune:a': 'A' }],
  [{ 'P:T:pid': 'A' }, { pid: 'A', 'pid:p': 'A' }],
  [{ 'P:T:pid': 'A', 'P:*': 'B' }, { 'pid:p': 'A B' }],
  [{ 'P:T:pid:p': 'A' }, { pid: 'A DEFAULT', 'pid.DISP': 'A DEFAULT', 'pid:p': 'A', 'pid:i': 'DEFAULT' }],
  [
    { 'P:T:mode:code': 'A', 'P:T:tune': 'B', 'P:*': 'C' },
    { mode: 'A', 'tune:RESULT': 'B' },
  ],
])('with groups %j, writes need %j', (groups, needed) => {
  const guard = guards({ aliases: { Old: 'T:target', Shown: 'T:MOTOR.RBV' } }, access(groups));
  expect(Object.keys(needed).map((way) => guard(way).groups.join(' '))).toEqual(Object.values(needed));
});

const only = { readOnly: true };

test.each([
  [{}, [], ['ramp', 'factory']],
  [{ exclude: ['T:pid:p', 'T:stop'] }, ['pid', 'MOTOR.STOP', 'MOTOR.SPMG'], ['pid:i', 'pid.DESC', 'MOTOR']],
  [
    { exclude: ['T:stop'], aliases: { A: 'T:MOTOR.STOP', B: 'T:MOTOR.SPMG' } },
    ['MOTOR.SPMG'],
    ['MOTOR.STOP'],
  ],
  [{ exclude: ['*:MOTOR', '*:code'] }, [], ['target', 'mode']],
  [{ exclude: ['*'], aliases: { M: 'T:MOTOR', Pid: 'T:pid' } }, ['target'], ['MOTOR', 'MOTOR.STOP', 'pid']],
  [{ exclude: ['T:pid', 'T:pid:i'], aliases: { Pid: 'T:pid' } }, ['pid'], []],
  [{ overrides: { 'T:target': only } }, ['target.DESC', 'MOTOR.RLV', 'REQUEST'], ['MOTOR.STOP', 'MOTOR.TWV']],
  [{ overrides: { 'T:pid': only, 'T:mode:code': only } }, ['pid:p', 'mode'], ['ramp']],
  [{ overrides: { '*': only, 'T:target': { readOnly: false } } }, ['MOTOR.VELO'], ['target', 'MOTOR']],
  [
    { modules: { T: only }, overrides: { 'T:ramp': { readOnly: false } } },
    ['ramp', 'BUSY', 'value.PROC'],
    [],
  ],
  [{ visibility: 'user' }, ['ramp', 'MOTOR.VELO', 'factory'], ['target', 'ramp.DESC']],
  [{ visibility: 'expert' }, ['factory'], ['ramp']],
  [{ visibility: 'user', overrides: { 'T:ramp': { readOnly: false } } }, [], ['MOTOR.VELO']],
])('%j closes %j and leaves %j', (node, closed, open) => {
  const guard = guards(node, {});
  expect([...closed, ...open].filter((way) => guard(way).closed)).toEqual(closed);
});

test.each([
  [{ 'P:T:tagret': 'A' }, 'error', /protects nothing; the nearest is "P:T:target"/],
  [{ '*:tagret': 'A' }, 'warning', /no PV of the nodes that answered/],
  [{ 'P:T:*': 'A', 'P:T:stop': 'B' }, 'warning', /earlier patterns decide/],
  [{ 'P:T:pid': 'A', 'P:T:*': 'B' }, 'warning', /member T:pid:p.*needs both/],
])('while another node is off, %j is reported', (groups, level, text) => {
  const nodes = { off: { address: 'h:2', prefix: 'Q:', aliases: { Later: 'm:x' } } };
  const { problems } = catalogue(SITE, {}, { nodes, ...access({ ...groups, 'Q:m:*': 'A', Later: 'A' }) });
  expect(problems).toMatchObject([{ level, text: expect.stringMatching(text) }]);
});

test('a pattern that can match nothing does not stop a start', () => {
  expect(catalogue(undefined, {}, access({ 'X:*': 'A' })).problems).toMatchObject([{ level: 'warning' }]);
});

test('each setting is restored once, limits first, and a target only when asked for', () => {
  const lines = (node, targets) => restorablePvs([catalogue(SITE, node)], targets).map(requestLine);
  const settings = ['P:T:target_max', 'P:T:ramp', 'P:T:pid', 'P:T:mode', 'P:T:note.VAL$'];
  expect(lines({ aliases: { Old: 'T:ramp' } }, false)).toEqual(settings);
  expect(lines({}, true)).toEqual([...settings, 'P:T:target']);
  expect(lines({ include: 'T:pid', overrides: { 'T:pid:i': only } }, true)).toEqual(['P:T:pid:p']);
});

test("a heater's target is restored before that of the loop which controls it", () => {
  const controlled_by = parameter({ type: 'enum', members: { self: 0, T: 1 } });
  const pvs = restorablePvs(
    [catalogue(describe({ T: drivable(), heater: drivable({ controlled_by }) }))],
    true,
  );
  expect(pvs.map(requestLine)).toEqual(['P:heater:target', 'P:T:target']);
});
