import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../support/bridge.js';
import { ALARM, INVALID, MAJOR, MINOR, alarmOf, held } from '../../support/callbacks.js';
import { IN_TIME } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { rigForTest } from '../../support/rig.js';

async function serve(busyRecords: object, top: object = {}) {
  const bridge = await BridgeProcess.start({ busyRecords, ...top });
  const ca = await Libca.start(bridge.env);
  onTestFinished(async () => void (await Promise.all([ca.stop(), bridge.stop()])));
  /** Writes with a plain put, and gives the value and alarm of `pv` after it. */
  const after = async (written: string, value, pv = written) => {
    await ca.put(written, value);
    await ca.get(written);
    return [await ca.value(pv), ...(await alarmOf(ca, pv))];
  };
  return { ca, bridge, after };
}

test("callbacks of 1 are all held until a 0, and a waiter's death leaves VAL at 1", async () => {
  const { ca, bridge } = await serve({ B: {} });
  expect([await alarmOf(ca, 'B'), await ca.value('B.UDF')]).toEqual([[INVALID, ALARM.UDF], 1]);
  const other = await Libca.start(bridge.env);
  held(other, 'B', 1);
  await other.get('B');
  await other.stop();
  const waits = [held(ca, 'B', 'Busy'), held(ca, 'B', 1)];
  expect([await ca.text('B'), waits.map(({ eca }) => eca)]).toEqual(['Busy', [undefined, undefined]]);
  expect([await ca.putCallback('B', 0), ...(await Promise.all(waits.map(({ ended }) => ended)))]).toEqual(
    Array(3).fill('ECA_NORMAL'),
  );
});

test('HIGH clears the record, and the callback succeeds', async () => {
  const { ca } = await serve({ B: { HIGH: 0.2, VAL: 0 } });
  const monitor = await ca.monitor('B');
  expect([await ca.putCallback('B', 1), monitor.values]).toEqual(['ECA_NORMAL', [0, 1, 0]]);
});

test("fields have the real record's native types, on a module's BUSY too", async () => {
  const { ca } = await rigForTest(IN_TIME, {}, { busyRecords: { B: {} } });
  const types = {
    DOUBLE: 'RVAL OVAL ORAW RBV ORBV MASK HIGH',
    LONG: 'MLST LALM IVOV',
    CHAR: 'PACT UDF',
    ENUM: 'VAL DTYP OMSL ZSV OSV COSV SIMM SIMS IVOA SCAN PINI',
    STRING: 'OUT DOL FLNK SIML SIOL ZNAM ONAM NAME DESC',
  };
  for (const record of ['B', 'SE:T:BUSY']) {
    for (const [type, fields] of Object.entries(types)) {
      const found = await Promise.all(
        fields.split(' ').map(async (field) => `${field} ${(await ca.info(`${record}.${field}`)).type}`),
      );
      expect(found).toEqual(fields.split(' ').map((field) => `${field} ${type}`));
    }
    await ca.putCallback(`${record}.ONAM`, 'Moving');
    expect([
      await ca.value(`${record}.RTYP`),
      (await ca.get(record, { form: 'ctrl' })).metadata.labels,
    ]).toEqual(['busy', ['Done', 'Moving']]);
    expect((await ca.info(`${record}.MASK`)).write).toBe(false);
  }
});

test('state and change-of-state alarms', async () => {
  const { after } = await serve({ B: { OSV: 'MINOR', COSV: 'MAJOR' } });
  expect(await after('B', 1)).toEqual([1, MAJOR, ALARM.COS]);
  expect(await after('B', 1)).toEqual([1, MINOR, ALARM.STATE]);
  expect(await after('B.OSV', 'NO_ALARM', 'B')).toEqual([1, 0, 0]);
});

test('OUT writes VAL, or RVAL by MASK; NPP sets a busy record without processing it', async () => {
  const { ca, after } = await serve({
    Soft: { MASK: 6, OUT: 'Sink.HIGH' },
    Raw: { MASK: '0x6', DTYP: 'Raw Soft Channel', OUT: 'Sink.HIGH' },
    Quiet: { OUT: 'Sink NPP' },
    Sink: {},
    Masked: { MASK: 6, DTYP: 'Raw Soft Channel', OUT: 'Next PP' },
    Next: {},
  });
  expect([
    (await after('Soft', 1, 'Sink.HIGH'))[0],
    (await after('Raw', 1, 'Sink.HIGH'))[0],
    await ca.value('Raw.RVAL'),
  ]).toEqual([1, 6, 6]);
  expect(await after('Masked', 1, 'Next')).toEqual([1, 0, 0]);
  expect([(await after('Quiet', 1, 'Sink'))[0], await ca.value('Sink.RVAL')]).toEqual([1, 0]);
});

test('closed_loop reads DOL; simulation writes SIOL in place of OUT', async () => {
  const { ca, after } = await serve({
    Loop: { DOL: 'Source', OMSL: 'closed_loop' },
    Sim: { SIML: 'Source', SIOL: 'Fake PP', OUT: 'Real PP', SIMS: 'MINOR' },
    ...{ Source: { VAL: 1 }, Fake: { DOL: '0' }, Real: { VAL: 0 } },
  });
  expect(await after('Loop', 0)).toEqual([1, 0, 0]);
  expect([
    await after('Sim', 1),
    await ca.value('Sim.SIMM'),
    await ca.value('Fake'),
    await ca.value('Real'),
  ]).toEqual([[1, MINOR, ALARM.SIMM], 1, 1, 0]);
});

test.each([
  ['Continue normally', 1, 1],
  ['Don\u2019t drive outputs', 1, 5],
  ['Set output to IVOV', 0, 0],
])('IVOA %s', async (IVOA, value, written) => {
  const { ca, after } = await serve({
    B: { OSV: 'INVALID', IVOA, IVOV: 0, OUT: 'Sink.HIGH' },
    Sink: { HIGH: 5 },
  });
  expect([(await after('B', 1))[0], await ca.value('Sink.HIGH')]).toEqual([value, written]);
});

test('FLNK is followed only at 0, and the callback goes on waiting for what it starts', async () => {
  const { ca, after } = await serve({
    A: { FLNK: 'B' },
    B: { DOL: 'Source', OMSL: 'closed_loop', VAL: 0 },
    Source: { VAL: 1 },
  });
  const wait = held(ca, 'A', 1);
  await ca.get('A');
  expect([await ca.value('B'), (await after('A', 0, 'B'))[0], wait.eca]).toEqual([0, 1, undefined]);
  await after('Source', 0);
  await ca.put('B.PROC', 1);
  expect(await wait.ended).toBe('ECA_NORMAL');
});

test('a loop of links goes round once', async () => {
  const { ca } = await serve({ A: { OUT: 'B PP', FLNK: 'B' }, B: { OUT: 'A PP', FLNK: 'A' } });
  const wait = held(ca, 'A', 1);
  expect([await ca.value('A'), await ca.value('B'), wait.eca]).toEqual([1, 1, undefined]);
  expect([await ca.putCallback('B', 0), await wait.ended, await ca.value('A')]).toEqual([
    'ECA_NORMAL',
    'ECA_NORMAL',
    0,
  ]);
});

test('a link that a client sets is checked, and a disabled record refuses', async () => {
  const { ca, after } = await serve({ A: { SDIS: 'Off', DISS: 'MINOR' }, B: {}, Off: { VAL: 0 } });
  expect([
    await ca.putCallback('A.OUT', 'Nowhere PP'),
    await ca.putCallback('A.OUT', 'B PP'),
    (await after('A', 1, 'B'))[0],
  ]).toEqual(['ECA_PUTFAIL', 'ECA_NORMAL', 1]);
  await after('Off', 1);
  expect([await ca.putCallback('A', 0), await ca.value('B'), await alarmOf(ca, 'A')]).toEqual([
    'ECA_PUTFAIL',
    1,
    [MINOR, ALARM.DISABLE],
  ]);
});

test('a callback waits for the move that a link starts, and fails with a link that does', async () => {
  const raw = { DTYP: 'Raw Soft Channel', OUT: 'SE:T:target PP', PINI: 'YES' };
  const busyRecords = { Park: raw, TooFar: { ...raw, MASK: 5000 }, Typo: { OUT: 'SE:T:rmap PP' } };
  const { ca, tap, bridge } = await rigForTest(IN_TIME, {}, { busyRecords });
  expect([await ca.putCallback('Park', 0), await ca.value('SE:T:value')]).toEqual(['ECA_NORMAL', 0]);
  for (const name of ['TooFar', 'Typo']) {
    expect([await ca.putCallback(name, 1), await alarmOf(ca, name)]).toEqual([
      'ECA_PUTFAIL',
      [INVALID, ALARM.LINK],
    ]);
  }
  expect(tap.writes).toEqual(['change T:target 0']);
  await bridge.untilLogged(/busyRecords.Typo.OUT: links to "SE:T:rmap".*nearest is "SE:T:ramp"/);
});

test('a record that is cleared while disabled fails its callbacks', async () => {
  const { ca, after } = await serve({ A: {} });
  const wait = held(ca, 'A', 1);
  await ca.get('A');
  await ca.putCallback('A.DISA', 1);
  await after('A', 0);
  expect(await wait.ended).toBe('ECA_PUTFAIL');
});

test('neither a first value of 1 nor a deadline long past follows a link', async () => {
  const state = join(scratchFolder(), 'state.json');
  const busyRecords = {
    First: { VAL: 1, HIGH: 0.01, OUT: 'First.IVOV' },
    Old: { HIGH: 600, OUT: 'Old.IVOV', IVOV: 1 },
  };
  const before = await serve(busyRecords, { state });
  await before.after('Old', 1);
  await before.bridge.stop('SIGTERM');
  writeFileSync(state, readFileSync(state, 'utf8').replace(/"deadline": ?[\d.]+/, '"deadline":1000'));
  const { ca } = await serve({ ...busyRecords, Clock: { HIGH: 0.2 } }, { state });
  await ca.putCallback('Clock', 1);
  expect(await Promise.all(['First', 'Old', 'Old.IVOV'].map((pv) => ca.value(pv)))).toEqual([1, 0, 1]);
});
