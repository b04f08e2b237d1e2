import { expect, test } from 'vitest';
import { requestLine, restorablePvs } from '../../../src/catalogue/restorable.js';
import { guardOf } from '../../../src/records/base/definition.js';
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

test('no target is restored that would take control from another module', () => {
  const controlled_by = parameter({ type: 'enum', members: { self: 0, T: 1 } });
  const loop = drivable({ control_active: parameter({ type: 'bool' }) });
  const modules = { T: drivable(), heater: drivable({ controlled_by }), loop, mf: drivable() };
  expect(restorablePvs([catalogue(describe(modules))], true).map(requestLine)).toEqual(['P:mf:target']);
});

test.each([
  ['user', ['one']],
  ['advanced', ['one', 'two']],
  ['expert', ['one', 'two', 'three']],
])('with visibility as a number, %s sees %j', (visibility, seen) => {
  const [one, two, three] = [1, 2, 3].map((level) => setting(DOUBLE, { visibility: level }));
  const { pvs } = catalogue(describe({ T: { one, two, three } }), { visibility });
  expect(pvs.flatMap(({ source }) => source.accessible?.name ?? [])).toEqual(seen);
});

const MEANT = describe({ T: drivable(), mf: drivable() });
MEANT.modules.mf.meaning = ['temperature', 10];
const WAYS_BY_MEANING = [
  { aliases: { SP: '@temperature:target' } },
  { aliases: { SP: '@temperature:MOTOR' } },
  { views: { SP: { of: '@temperature:target' } } },
];

test.each(WAYS_BY_MEANING)('%j never leads to what is excluded', (way) => {
  for (const exclude of ['mf', 'mf:target', '*']) {
    const { names, problems } = catalogue(MEANT, { ...way, exclude });
    expect(names).not.toContain('SP');
    expect(problems).toMatchObject([{ level: 'warning', text: expect.stringMatching(/which is excluded/) }]);
  }
  const { names, texts } = catalogue(MEANT, { ...way, include: 'T' });
  expect(names).toContain('SP');
  expect(texts).toEqual([expect.stringMatching(/^SP opens a way to mf:\w+, which is not served/)]);
});

test.each(WAYS_BY_MEANING)("%j adds its group, and leaves the module's own", (way) => {
  const withGroups = (groups) => {
    const { pvs, pv, texts } = catalogue(MEANT, way, access(groups));
    const byName = pvs.find(({ name, aliases }) => name === 'SP' || aliases[0]?.name === 'SP');
    const [own, alias] = [pv('mf:target'), byName].map((settings) => guardOf({ settings }, 'VAL').groups);
    expect(alias).toEqual(own);
    return { own, texts };
  };
  expect(withGroups({ SP: 'OPEN', 'P:mf:*': 'MAGNET' })).toEqual({
    own: ['MAGNET', 'OPEN'],
    texts: [expect.stringMatching(/^SP opens a way to mf:\w+, which is in MAGNET/)],
  });
  expect(withGroups({ SP: 'OPEN' }).own).toEqual(['DEFAULT', 'OPEN']);
  expect(withGroups({ 'P:mf:*': 'MAGNET' }).texts).toHaveLength(1);
  expect(withGroups({ 'P:mf:*': 'MAGNET', '*': 'REST' }).own).toEqual(['MAGNET']);
  expect(withGroups({ '*': 'ALL' })).toEqual({ own: ['ALL'], texts: [] });
});

test("a parameter that takes an alias's name does not take its group from the PV", () => {
  const report = describe({ T: drivable({ SP: setting(DOUBLE) }) });
  const { pv } = catalogue(report, { aliases: { 'P:T:SP': 'T:target' } }, access({ 'P:T:SP': 'A' }));
  expect(pv('T:target')).toMatchObject({ aliases: [], accessGroup: 'A' });
});

test('an alias by meaning to MOTOR.STOP does not open an excluded stop', () => {
  const { pv } = catalogue(MEANT, { exclude: 'mf:stop', aliases: { Stop: '@temperature:MOTOR.STOP' } });
  expect(guardOf({ settings: pv('mf:MOTOR') }, 'STOP').closed).toBe(true);
});
