// What only PV Access can show: structures, the module as one PV, calls, and failures with their reason.
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { P4p } from '../../support/p4p.js';
import {
  command,
  describe as structureReport,
  DOUBLE,
  drivable,
  setting,
} from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { startPvaRig } from './rig.js';

const MODE = { type: 'enum', members: { off: 0, fast: 5 } };
const PID = { type: 'struct', members: { p: DOUBLE, mode: MODE, on: { type: 'bool' } } };
const PAIR = {
  type: 'tuple',
  members: [
    { type: 'int', min: 0, max: 2 ** 50 },
    { type: 'string', isUTF8: true },
  ],
};
const DESCRIPTION = structureReport({
  T: drivable({
    pid: setting(PID),
    pair: setting(PAIR),
    zones: setting({ type: 'array', maxlen: 5, members: PID }),
    grid: setting({ type: 'array', maxlen: 2, members: { type: 'array', maxlen: 2, members: DOUBLE } }),
    image: setting({ type: 'matrix', elementtype: '<i2', names: ['x', 'y'], maxlen: [3, 2] }),
    tune: command({ argument: PID, result: PAIR }),
    scale: command({ argument: DOUBLE, result: DOUBLE }),
  }),
});
const shorts = (...elements: number[]) => Buffer.from(Int16Array.from(elements).buffer).toString('base64');
const VALUES = {
  'T:pid': { p: 1, mode: 5, on: true },
  'T:pair': [2 ** 40, 'Ω'],
  'T:zones': [
    { p: 1, mode: 0, on: false },
    { p: 2, mode: 5, on: true },
  ],
  'T:grid': [[1, 2], [3]],
  'T:image': { len: [3, 2], blob: shorts(1, 2, 3, 4, 5, -6) },
};

let rig, pva: P4p;

beforeAll(async () => {
  rig = await startPvaRig(DESCRIPTION, VALUES);
  pva = await P4p.start(rig.clientEnv);
});
afterAll(() => Promise.all([rig?.stop(), pva?.stop()]));

/** The answer, and what the node was sent meanwhile. */
async function sent(operation: () => Promise<object>) {
  const before = rig.node.writes.length;
  const answer = await operation();
  const writes = rig.node.writes.slice(before).map((line) => {
    const [action, specifier, ...data] = line.split(' ');
    return [action, specifier, ...(data.length > 0 ? [JSON.parse(data.join(' '))] : [])];
  });
  return [answer, ...writes];
}

describe('a structure', () => {
  it('is whole, beside its alarm and stamp', async () => {
    const { data } = await pva.get('SE:T:pid');
    expect(Object.keys(data)).toEqual(['value', 'alarm', 'timeStamp']);
    expect(data.value).toEqual({ p: 1, mode: { index: 1, choices: ['off', 'fast'] }, on: true });
    expect(await pva.value('SE:T:pair')).toEqual({ _0: 2 ** 40, _1: 'Ω' });
    expect(await pva.value('SE:T:grid')).toEqual([{ value: [1, 2] }, { value: [3] }]);
  });

  it('takes a put as one change, of the marked members and the newest of the rest', async () => {
    const { answers } = await pva.monitor('SE:T:pid');
    rig.node.update('T:pid', { p: 7, mode: 5, on: true });
    await until('the update', () => answers.at(-1).data.value.p === 7);
    expect(await sent(() => pva.putFields('SE:T:pid', { 'value.mode.index': 0, 'value.on': false }))).toEqual(
      [{}, ['change', 'T:pid', { p: 7, mode: 0, on: false }]],
    );
    expect(answers.at(-1).data.value.on).toBe(false);
  });

  it('is JSON text with a closing $', async () => {
    expect(await sent(() => pva.put('SE:T:pair.VAL$', '[3, "é"]'))).toEqual([
      {},
      ['change', 'T:pair', [3, 'é']],
    ]);
    expect(await pva.value('SE:T:pair.VAL$')).toBe('[3,"é"]');
  });
});

it('an array of structs is an NTTable', async () => {
  const { type, data } = await pva.get('SE:T:zones');
  expect([type[1], data.labels, data.value]).toEqual([
    'epics:nt/NTTable:1.0',
    ['p', 'mode', 'on'],
    { p: [1, 2], mode: ['off', 'fast'], on: [false, true] },
  ]);
  const put = (mode: string[]) => sent(() => pva.putFields('SE:T:zones', { 'value.mode': mode }));
  expect(await put(['fast', 'slow'])).toMatchObject([
    { error: 'Refused: value.mode[1]: "slow" is not one of the 2 choices' },
  ]);
  expect(await put(['fast', 'off'])).toEqual([
    {},
    [
      'change',
      'T:zones',
      [
        { p: 1, mode: 5, on: false },
        { p: 2, mode: 0, on: true },
      ],
    ],
  ]);
});

it('a matrix is an NTNDArray', async () => {
  const { type, data } = await pva.get('SE:T:image');
  expect([type[1], data.value, data.dimension.map(({ size }) => size), data.uncompressedSize]).toEqual([
    'epics:nt/NTNDArray:1.0',
    [1, 2, 3, 4, 5, -6],
    [3, 2],
    12,
  ]);
  const put = (member: string, dtype: string, elements: number[]) =>
    sent(() =>
      pva.putFields('SE:T:image', {
        value: { member, dtype, elements },
        dimension: [{ size: 2 }, { size: 1 }],
      }),
    );
  expect(await put('intValue', 'int32', [1, 70_000])).toMatchObject([
    { error: expect.stringContaining('70000 does not fit') },
  ]);
  expect(await put('byteValue', 'int8', [-1, 2])).toEqual([
    {},
    ['change', 'T:image', { len: [2, 1], blob: shorts(-1, 2) }],
  ]);
});

describe('a call', () => {
  it('takes its arguments from the query, as text too, and gives the result', async () => {
    rig.node.answer('do T:tune', 'done T:tune [[4,"ok"],{}]');
    rig.node.answer('do T:scale', 'done T:scale [2.5,{}]');
    expect(await sent(() => pva.rpc('SE:T:tune', { p: '1.5', mode: 'fast', on: 'true' }))).toMatchObject([
      { data: { value: { _0: 4, _1: 'ok' } } },
      ['do', 'T:tune', { p: 1.5, mode: 5, on: true }],
    ]);
    expect(await sent(() => pva.rpc('SE:T:scale', { value: 2 }))).toMatchObject([
      { data: { value: 2.5 } },
      ['do', 'T:scale', 2],
    ]);
    const [answer, write] = await sent(() => pva.rpc('SE:T:stop'));
    expect([answer.error, write.slice(0, 2)]).toEqual([undefined, ['do', 'T:stop']]);
  });

  it.each([
    ['scale', {}, 'one argument, named value'],
    ['scale', { value: 'x' }, '"x" is not a number'],
    ['tune', { p: 1, q: 2 }, 'no member "q"'],
    ['stop', { value: 1 }, 'takes no argument'],
    ['target', { value: 1 }, 'is not a command'],
  ])('of %s with %j is refused, and nothing is sent', async (name, query, reason) => {
    expect(await sent(() => pva.rpc(`SE:T:${name}`, query))).toMatchObject([
      { error: expect.stringContaining(reason) },
    ]);
  });

  it("fails with the node's reason", async () => {
    rig.node.answer('do T:scale', 'error_do T:scale ["HardwareError","relay stuck",{}]');
    expect((await pva.rpc('SE:T:scale', { value: 2 })).error).toContain('relay stuck');
  });
});

describe('a move', () => {
  async function move(target: number, wait: boolean) {
    rig.node.answer(
      'change T:target',
      'update T:status [[300,"ramping"],{}]',
      `changed T:target [${target},{}]`,
    );
    const { answers } = await pva.monitor('SE:T');
    const put = pva.put('SE:T:target', target, { wait });
    await until('the start', () => answers.at(-1).data.busy && answers.at(-1).data.target === target);
    return { put, answers };
  }

  it('ends in one update of the module, which is not writable, and then the put ends', async () => {
    const { put, answers } = await move(12, true);
    await pva.get('SE:T:value');
    expect(put.answers).toEqual([]);
    rig.node.update('T:value', 12);
    await until('the value', () => answers.at(-1).data.value === 12);
    rig.node.update('T:status', [100, 'at target']);
    expect(await put).toEqual({});
    await until('the end', () => !answers.at(-1).data.busy);
    expect(
      answers.find(({ data }, index) => index > 0 && !data.busy && data.target === 12).data,
    ).toMatchObject({
      value: 12,
      status: { code: 100, text: 'at target' },
      outcome: 'Done',
      alarm: { severity: 0 },
    });
    expect(answers.at(-1).changed).toEqual(expect.arrayContaining(['value', 'outcome', 'busy']));
    expect(await sent(() => pva.put('SE:T', 1))).toMatchObject([{ error: 'no write access' }]);
  });

  it("fails its put with the outcome and the node's reason", async () => {
    const { put } = await move(13, true);
    rig.node.update('T:status', [400, 'heater burnt out']);
    expect((await put).error).toMatch(/^Error: .*heater burnt out/);
    rig.node.update('T:status', [100, '']);
  });

  it('goes on after a put that does not block has ended, and after one that does is cancelled', async () => {
    expect(await (await move(14, false)).put).toEqual({});
    const { put } = await move(15, true);
    expect(await sent(() => (put.cancel(), pva.get('SE:T')))).toMatchObject([{ data: { busy: true } }]);
    rig.node.update('T:status', [100, '']);
  });

  it.each(['target', 'MOTOR', 'pid.VAL$'])(
    'that the node refuses fails a put to %s that does not block',
    async (name) => {
      rig.node.on('change', (line, say) =>
        say(`error_change ${line.split(' ')[1]} ["Impossible","interlock open",{}]`),
      );
      const value = name === 'pid.VAL$' ? JSON.stringify(VALUES['T:pid']) : 20;
      expect((await pva.put(`SE:T:${name}`, value)).error).toContain('interlock open');
      rig.node.off('change');
    },
  );
});

it('a node that is lost shows as INVALID, COMM', async () => {
  const monitors = await Promise.all(['SE:T', 'SE:T:pid', 'SE:T:zones'].map((name) => pva.monitor(name)));
  rig.node.cut();
  for (const { answers } of monitors) {
    const { data } = await until('the alarm', () => answers.find(({ data }) => data.alarm.severity === 3));
    expect(data.alarm).toEqual({ severity: 3, status: 2, message: 'COMM' });
  }
});

it("a motor's and a busy record's fields have the types of their record definitions", async () => {
  const kinds = {
    'MOTOR.RBV': 'd',
    'MOTOR.DMOV': 'h',
    'MOTOR.MSTA': 'I',
    'MOTOR.MIP': 'H',
    'MOTOR.FRAC': 'f',
  };
  for (const [name, kind] of Object.entries({
    ...kinds,
    'BUSY.RBV': 'I',
    'BUSY.MLST': 'H',
    'BUSY.HIGH': 'd',
  }))
    expect([name, (await pva.get(`SE:T:${name}`)).type[2][0]]).toEqual([name, ['value', kind]]);
});
