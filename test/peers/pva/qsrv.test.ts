// The bridge beside a QSRV 2 IOC that has equivalent records, under one client.
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { VALUE_TABLES } from '../../../src/records/values/fields.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { byNameServer, startQsrv } from '../../support/qsrv.js';
import { command, describe as structureReport, parameter, setting } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';
import { startPvaRig } from './rig.js';

const REAL = { type: 'double', min: -5, max: 50, unit: 'K', fmtstr: '%.2f' };
const WHOLE = { type: 'int', min: -9, max: 90 };
const MENU = { type: 'enum', members: { low: 0, middle: 1, high: 2 } };
const TEXT = { type: 'string' };
const list = (members: object) => ({ type: 'array', maxlen: 4, members });
const LEVELS = {
  HIHI: 40,
  HIGH: 30,
  LOW: 0,
  LOLO: -2,
  HHSV: 'MAJOR',
  HSV: 'MINOR',
  LSV: 'MINOR',
  LLSV: 'MAJOR',
};
const REAL_FIELDS = { EGU: 'K', PREC: 2, LOPR: -5, HOPR: 50 };
const STATES = { ZRST: 'low', ONST: 'middle', TWST: 'high' };
const BINARY = { ZNAM: 'false', ONAM: 'true' };
const waveform = (FTVL: string, value: unknown[], more = {}) => ({ FTVL, NELM: 4, INP: value, ...more });

/** Each parameter, its first value, and the record that is like it. */
const RECORDS = {
  ai: [parameter(REAL), 1.5, 'ai', { VAL: 1.5, ...REAL_FIELDS, ...LEVELS }],
  ao: [setting(REAL), 1.5, 'ao', { VAL: 1.5, ...REAL_FIELDS, DRVL: -5, DRVH: 50 }],
  longin: [parameter(WHOLE), 3, 'longin', { VAL: 3, LOPR: -9, HOPR: 90 }],
  longout: [setting(WHOLE), 3, 'longout', { VAL: 3, LOPR: -9, HOPR: 90, DRVL: -9, DRVH: 90 }],
  bi: [parameter({ type: 'bool' }), true, 'bi', { VAL: 1, ...BINARY }],
  bo: [setting({ type: 'bool' }), true, 'bo', { VAL: 1, ...BINARY }],
  mbbi: [parameter(MENU), 2, 'mbbi', { VAL: 2, ...STATES }],
  mbbo: [setting(MENU), 2, 'mbbo', { VAL: 2, ...STATES }],
  stringin: [parameter(TEXT), 'abc', 'stringin', { VAL: 'abc' }],
  stringout: [setting(TEXT), 'abc', 'stringout', { VAL: 'abc' }],
  doubles: [setting(list(REAL)), [1, 2], 'waveform', waveform('DOUBLE', [1, 2], REAL_FIELDS)],
  longs: [setting(list(WHOLE)), [1, 2], 'waveform', waveform('LONG', [1, 2], { LOPR: -9, HOPR: 90 })],
  texts: [setting(list(TEXT)), ['a', 'b'], 'waveform', waveform('STRING', ['a', 'b'])],
  blob: [setting({ type: 'blob', maxbytes: 4 }), 'Af8=', 'waveform', waveform('CHAR', [1, -1])],
  wide: [
    setting({ type: 'int', min: 0, max: 2 ** 50 }),
    2 ** 40,
    'int64out',
    { VAL: 2 ** 40, HOPR: 2 ** 50, DRVH: 2 ** 50 },
  ],
} as const;
const KINDS = Object.entries(RECORDS);
const name = (kind: string) => `SE:m:${kind}`;

let rig, ioc, ours: P4p, theirs: P4p;

beforeAll(async () => {
  const accessibles = Object.fromEntries(KINDS.map(([kind, [accessible]]) => [kind, accessible]));
  const values = Object.fromEntries(KINDS.map(([kind, [, value]]) => [`m:${kind}`, value]));
  const database = KINDS.map(([kind, [, , type, fields]]) => {
    const lines = Object.entries({ ...fields, DESC: 'd', PINI: 'YES' }).map(
      ([field, value]) => `field(${field}, ${JSON.stringify(Array.isArray(value) ? value : String(value))})`,
    );
    return `record(${type}, "${name(kind)}") { ${lines.join(' ')} }`;
  });
  database.push(`record(ai, "${name('never:RESULT')}") {}`);
  const env = await freshEpicsEnv();
  [rig, ioc] = await Promise.all([
    startPvaRig(structureReport({ m: { ...accessibles, never: command({ result: REAL }) } }), values),
    startQsrv(database.join('\n'), env),
  ]);
  [ours, theirs] = await Promise.all([rig.clientEnv, byNameServer(env)].map(P4p.start));
  for (const [field, value] of Object.entries(LEVELS)) await ours.put(`${name('ai')}.${field}`, value);
});
afterAll(() => Promise.all([rig?.stop(), ioc?.stop(), ours?.stop(), theirs?.stop()]));

const both = <T>(ask: (client: P4p) => Promise<T>) => Promise.all([ask(ours), ask(theirs)]);
// The bridge marks more fields than QSRV 2, which leaves out those that a record type lacks.
const unstamped = ({ data, type }) => ({ type, data: { ...data, timeStamp: undefined } });
const ALARM = ['alarm.message', 'alarm.severity', 'alarm.status'];
const leaves = (data, prefix = '') =>
  Object.entries(data).flatMap(([name, member]) =>
    typeof member === 'object' && !Array.isArray(member)
      ? leaves(member, `${prefix}${name}.`)
      : prefix + name,
  );

it.each(Object.keys(RECORDS))('%s has the same type and data, and every field is sent', async (kind) => {
  const [bridge, qsrv] = await both((client) => client.get(name(kind)));
  expect(unstamped(bridge)).toEqual(unstamped(qsrv));
  expect(bridge.changed).toEqual(leaves(bridge.data).sort());
  expect(Math.abs(bridge.data.timeStamp.secondsPastEpoch - Date.now() / 1000)).toBeLessThan(120);
});

it('a PV that has never had a value has the same alarm and stamp', async () => {
  const [bridge, qsrv] = await both((client) => client.get(name('never:RESULT'), 'field(alarm,timeStamp)'));
  expect(bridge).toEqual(qsrv);
});

it.each(KINDS.slice(0, 11))('every field of %s has the same type', async (kind, [, , type]) => {
  const fields = [...VALUE_TABLES[type].keys(), 'VAL', 'NAME$', 'DESC$'];
  const types = async (client: P4p) => {
    const answers = await Promise.all(fields.map((field) => client.get(`${name(kind)}.${field}`)));
    return Object.fromEntries(answers.map(({ type, error }, index) => [fields[index], error ?? type]));
  };
  const [bridge, qsrv] = await both(types);
  expect(bridge).toEqual(qsrv);
});

it.each(['field(value)', 'field(alarm.severity,timeStamp)', 'field(display.form,none)'])(
  '%s selects the same, and the alarm',
  async (request) => {
    const [bridge, qsrv] = await both((client) => client.get(name('ai'), request));
    expect([bridge.type, bridge.changed]).toEqual([
      qsrv.type,
      [...new Set([...qsrv.changed, ...ALARM])].sort(),
    ]);
  },
);

it.each([
  'doubles.[1:1]',
  'doubles.{"arr":{"s":1,"e":3}}',
  'ai.{"dbnd":{"d":1}}',
  'stringin.VAL$',
  'stringin.VAL$[0:1]',
])('%s has the same type and value', async (pv) => {
  const [bridge, qsrv] = await both((client) => client.get(name(pv), 'field(value)'));
  expect([bridge.type, bridge.data.value]).toEqual([qsrv.type, qsrv.data.value]);
});

it('a monitor has the same alarms at each level', async () => {
  const monitors = await both((client) => client.monitor(name('ai')));
  for (const [index, value] of [2, 35, 36, 45, -1, -3, 5].entries()) {
    rig.node.update('m:ai', value);
    await theirs.put(name('ai'), value);
    await until('both updates', () => monitors.every(({ answers }) => answers.length > index + 1));
  }
  const [bridge, qsrv] = monitors.map(({ answers }) => answers.map(unstamped));
  expect(bridge).toEqual(qsrv);
});

describe('a put', () => {
  it.each([
    ['ao', 2.25],
    ['ao', '3.5'],
    ['longout', 7.9],
    ['longout', '-4'],
    ['bo', 'false'],
    ['mbbo', 'middle'],
    ['mbbo', 0],
    ['stringout', 'x y'],
    ['stringout', ''],
    ['doubles', [3, 4, 5]],
    ['doubles', []],
    ['longs', [7]],
    ['texts', ['c', '', 'd']],
    ['blob', { dtype: 'int8', elements: [-128, 0, 127] }],
    ['wide', 2 ** 49 + 1],
    ['ao.DESC', 'new'],
    ['ao.DESC$', { dtype: 'int8', elements: [65, 66, 0] }],
    ['ao.HHSV', 'MAJOR'],
    ['ao.PROC', 0],
  ])('to %s of %j leaves the same value', async (pv, value) => {
    expect(await both((client) => client.put(name(pv), value, { wait: true }))).toEqual([{}, {}]);
    const [bridge, qsrv] = await both((client) => client.value(name(pv)));
    expect(bridge).toEqual(qsrv);
  });

  it.each([
    ['ao', 60, 50, /60/],
    ['mbbo', 7, { index: 7, choices: ['low', 'middle', 'high'] }, /7 is not one of the 3 choices/],
    ['doubles', [1, 2, 3, 4, 5], [1, 2, 3, 4], /5 elements, but room for 4/],
  ])('to %s of %j, which QSRV 2 takes as %j, is refused', async (pv, value, taken, reason) => {
    const writes = rig.node.writes.length;
    const [bridge, qsrv] = await both((client) => client.put(name(pv), value));
    expect([qsrv, await theirs.value(name(pv))]).toEqual([{}, taken]);
    expect([bridge.error, rig.node.writes.length]).toEqual([expect.stringMatching(reason), writes]);
  });

  it('of long text is whole, where QSRV 2 cuts it', async () => {
    const text = 'x'.repeat(300);
    await both((client) => client.put(name('stringout'), text));
    expect(await both((client) => client.value(name('stringout')))).toEqual([text, text.slice(0, 39)]);
  });
});

it("an IOC's pva links read and write the bridge", async () => {
  const env = await freshEpicsEnv();
  const database = `record(ai, "in") { field(INP, {pva: {pv: "${name('ao')}", proc: "CP"}}) }
record(ao, "out") { field(OUT, {pva: "${name('ao')}"}) }`;
  const { EPICS_PVA_NAME_SERVERS } = rig.clientEnv;
  const linked = await startQsrv(database, { ...byNameServer(env), EPICS_PVA_NAME_SERVERS });
  const client = await P4p.start(byNameServer(env));
  onTestFinished(async () => void (await Promise.all([linked.stop(), client.stop()])));
  rig.node.update('m:ao', 8);
  await until('the input link', async () => (await client.value('in')) === 8);
  expect(await client.put('out', 9, { wait: true })).toEqual({});
  await until('the output link', async () => (await client.value('in')) === 9);
  expect(rig.node.writes.filter((line) => line === 'change m:ao 9')).toHaveLength(1);
});
