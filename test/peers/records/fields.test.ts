// Fields and alarms beside the C IOC's, with equivalent records.
import { readFileSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { fieldNames } from '../../../src/records/field-names.js';
import { BridgeProcess } from '../../support/bridge.js';
import { alarmOf } from '../../support/callbacks.js';
import { PYTHON } from '../../support/child.js';
import { startIoc } from '../../support/ioc.js';
import { Libca, MASK } from '../../support/libca.js';
import { epicsEnv, freePort } from '../../support/loopback.js';
import { DOUBLE, ScriptedNode, describe, parameter, setting } from '../../support/scripted-node.js';

const INT = { type: 'int', min: 0, max: 9 };
const ENUM = { type: 'enum', members: { a: 1 } };
const RECORDS = {
  ai: parameter(DOUBLE),
  ao: setting(DOUBLE),
  longin: parameter(INT),
  longout: setting(INT),
  bi: parameter({ type: 'bool' }),
  bo: setting({ type: 'bool' }),
  mbbi: parameter(ENUM),
  mbbo: setting(ENUM),
  stringin: parameter({ type: 'string' }),
  stringout: setting({ type: 'string' }),
  waveform: parameter({ type: 'array', maxlen: 3, members: DOUBLE }),
};

const IOC_FIELDS = { waveform: 'field(FTVL, "DOUBLE")', mbbo: 'field(ZRST, "a")' };

let ca, peers;
beforeAll(async () => {
  const [ours, theirs, repeater] = [await freePort(), await freePort(), await freePort()];
  const node = await ScriptedNode.start(describe({ m: RECORDS }), {
    'm:ao': 0,
    'm:longin': 0,
    'm:longout': 0,
    'm:bi': false,
    'm:ai': 0,
  });
  const db = Object.keys(RECORDS).map(
    (type) => `record(${type}, "IOC:m:${type}") { ${IOC_FIELDS[type] ?? ''} }`,
  );
  peers = await Promise.all([
    Libca.start(epicsEnv(ours, repeater, [theirs])),
    startIoc(db.join('\n'), epicsEnv(theirs, repeater)),
    BridgeProcess.start(
      { nodes: { n: { address: node.address, prefix: 'SE:' } } },
      { env: epicsEnv(ours, repeater) },
    ),
    node,
  ]);
  ca = peers[0];
  await peers[2].untilLogged('Connected');
});
afterAll(() => Promise.all(peers.map((peer) => peer.stop())));

test.each(Object.keys(RECORDS))("each field of %s has the IOC's native type and menu", async (type) => {
  const survey = (prefix: string) =>
    Promise.all(
      fieldNames(type).map(async (field) => {
        const pv = `${prefix}m:${type}.${field}`;
        const { type: native } = await ca.info(pv);
        const isMenu = native === 'ENUM' && field !== 'VAL' && field !== 'DTYP';
        return [field, native, isMenu ? (await ca.get(pv, { form: 'ctrl' })).metadata.labels : undefined];
      }),
    );
  expect(await survey('SE:')).toEqual(await survey('IOC:'));
  expect(await ca.value(`SE:m:${type}.RTYP`)).toBe(type);
});

test('limit alarms with hysteresis follow the same course', async () => {
  const fields = {
    HIHI: 20,
    HIGH: 10,
    LOW: -10,
    LOLO: -20,
    HYST: 2,
    HHSV: 'MAJOR',
    HSV: 'MINOR',
    LSV: 'MINOR',
    LLSV: 'INVALID',
  };
  const course = async (pv: string) => {
    for (const [field, value] of Object.entries(fields)) await ca.putCallback(`${pv}.${field}`, value);
    const alarms = [];
    for (const value of [0, 9, 10, 8, 7.9, 9, 25, 18, 17.9, 8.5, -10, -8, -20, -18, -17, -7]) {
      await ca.putCallback(pv, value);
      alarms.push([value, ...(await alarmOf(ca, pv)), await ca.text(`${pv}.STAT`)]);
    }
    const { lolo, low, high, hihi } = (await ca.get(pv, { form: 'ctrl' })).metadata;
    return [alarms, lolo, low, high, hihi];
  };
  expect(await course('SE:m:ao')).toEqual(await course('IOC:m:ao'));
});

test('an operator may set display fields of a read-only parameter, but not its units', async () => {
  expect([await ca.putCallback('SE:m:ai.DESC', 'Sample'), await ca.putCallback('SE:m:ai.HOPR', 50)]).toEqual([
    'ECA_NORMAL',
    'ECA_NORMAL',
  ]);
  expect([
    await ca.value('SE:m:ai.DESC'),
    (await ca.get('SE:m:ai', { form: 'ctrl' })).metadata.displayHigh,
  ]).toEqual(['Sample', 50]);
  expect([(await ca.info('SE:m:ai')).write, (await ca.info('SE:m:ai.EGU')).write]).toEqual([false, false]);
});

test('every common field that a client can reach is there, and reads as on an IOC', async () => {
  const base = execFileSync(PYTHON, ['-c', 'import epicscorelibs; print(epicscorelibs.__path__[0])']);
  const dbd = readFileSync(`${String(base).trim()}/dbd/dbCommon.dbd`, 'utf8');
  const fields = [...dbd.matchAll(/field\((\w+), *DBF_(?!NOACCESS)/g)].map(([, field]) => field);
  expect(fields).toEqual(expect.arrayContaining(['AMSG', 'TSE', 'SDIS', 'ACKS']));
  const own = ['NAME', 'DESC', 'ASG', 'DTYP', 'SCAN'];
  const survey = (prefix: string) =>
    Promise.all(
      [...fields, 'VERS'].map(async (field) => {
        const text = await ca.text(`${prefix}m:longin.${field}`);
        return [field, own.includes(field) || text];
      }),
    );
  await Promise.all(['SE:', 'IOC:'].map((prefix) => ca.putCallback(`${prefix}m:longin.PROC`, 0)));
  await ca.putCallback('IOC:m:longin', 0);
  expect(await survey('SE:')).toEqual(await survey('IOC:'));
});

test('alarms are latched and acknowledged in the same way', async () => {
  const course = async (pv: string) => {
    const limits = { HIGH: 5, HIHI: 8, HSV: 'MINOR', HHSV: 'MAJOR' };
    for (const [field, value] of Object.entries(limits)) await ca.putCallback(`${pv}.${field}`, value);
    await ca.putCallback(pv, 0);
    await ca.putCallback(pv, 3, { type: 'PUT_ACKS' });
    const monitor = await ca.monitor(pv, { type: 'STSACK_STRING', mask: MASK.ALARM });
    const seen = [];
    // prettier-ignore
    const steps = [
      [6], [9], [0], [1, 'PUT_ACKS'], [2, 'PUT_ACKS'], [9], [2, 'PUT_ACKS'], [6], [9], [6], [0, 'PUT_ACKT'], [9], [0],
      [1, 'PUT_ACKT'], [6], [0],
    ];
    for (const [value, type] of steps) {
      expect(await ca.putCallback(pv, value, { type })).toBe('ECA_NORMAL');
      const { severity, acks, ackt } = await ca.get(pv, { type: 'STSACK_STRING' });
      await monitor.until(
        (event) => event.severity === severity && event.acks === acks && event.ackt === ackt,
      );
      seen.push([severity, acks, ackt, await ca.value(`${pv}.ACKS`), await ca.value(`${pv}.ACKT`)]);
    }
    return [seen, monitor.events.length];
  };
  expect(await course('SE:m:longout')).toEqual(await course('IOC:m:longout'));
});

test('the alarm of a read-only parameter is acknowledged through a field', async () => {
  await ca.putCallback('SE:m:bi.PROC', 0);
  const acks = await ca.monitor('SE:m:bi.ACKS');
  const ways = [
    () => ca.putCallback('SE:m:bi.ACKS', 'MAJOR'),
    () => ca.putCallback('SE:m:bi.DESC', 2, { type: 'PUT_ACKS' }),
  ];
  for (const acknowledge of ways) {
    for (const severity of ['MAJOR', 'NO_ALARM']) await ca.putCallback('SE:m:bi.ZSV', severity);
    expect(acks.last.value).toBe(2);
    expect([await acknowledge(), acks.last.value]).toEqual(['ECA_NORMAL', 0]);
  }
});

test.each([
  ['SE:m:longout', 10],
  ['SE:m:longout', 'ten'],
  ['SE:m:ai.MDEL', NaN],
])('each refused put to %s of %s posts the value once, as news', async (pv, value) => {
  const monitor = await ca.monitor(pv, { mask: MASK.VALUE });
  for (let put = 0; put < 3; put++) expect(await ca.putCallback(pv, value)).toBe('ECA_PUTFAIL');
  expect(monitor.values).toEqual(Array(4).fill(monitor.values[0]));
  expect(new Set(monitor.events.map(({ stamp }) => stamp)).size).toBe(4);
});

test('a small number is readable as text, in a field too', async () => {
  for (const pv of ['SE:m:ao', 'SE:m:ao.MDEL']) {
    await ca.putCallback(pv, 1.2345e-5);
    expect(await ca.text(pv)).toBe('1.2345e-05');
  }
});
