// Fields and alarms beside the C IOC's, with equivalent records.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { fieldNames } from '../../../src/records/field-names.js';
import { BridgeProcess } from '../../support/bridge.js';
import { alarmOf } from '../../support/callbacks.js';
import { startIoc } from '../../support/ioc.js';
import { Libca } from '../../support/libca.js';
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
  const node = await ScriptedNode.start(describe({ m: RECORDS }), { 'm:ao': 0 });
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
