import { expect, test } from 'vitest';
import { ALARM, MINOR, alarmOf } from '../../support/callbacks.js';
import { ALL_TYPES, IN_TIME } from '../../support/frappy.js';
import { rigForTest } from '../../support/rig.js';

test("an old panel's names work, with fields and completion", async () => {
  const node = {
    naming: { default: '{prefix}{MODULE}:{NAME}', value: '{prefix}{MODULE}_RBV' },
    aliases: { 'XF:28{Cryo}T-SP': 'T:target', 'OLD:Speed': 'T:MOTOR.VELO', 'OLD:m1.RBV': 'T:value' },
  };
  const { ca } = await rigForTest(IN_TIME, node, {
    aliases: { 'OLD:Wait': 'Hold' },
    busyRecords: { Hold: {} },
  });
  expect(await ca.putCallback('XF:28{Cryo}T-SP', 13)).toBe('ECA_NORMAL');
  const pvs = [
    'SE:T_RBV',
    'OLD:m1.RBV',
    'OLD:Speed',
    'XF:28{Cryo}T-SP.EGU',
    'XF:28{Cryo}T-SP.NAME',
    'OLD:Wait.RTYP',
  ];
  expect(await Promise.all(pvs.map((pv) => ca.value(pv)))).toEqual([13, 13, 10, 'K', 'SE:T:TARGET', 'busy']);
});

test('overrides set fields and labels, and narrow what may be written by any way', async () => {
  const overrides = {
    'types:*': { PREC: 1 },
    'types:_double': { DESC: 'Bias', EGU: 'kOhm', PREC: 2, HIGH: 1, HSV: 'MINOR', DRVH: 5, DRVL: -99 },
    'types:_enum': { labels: [{ high: 'Hoch' }, 'off'] },
    'types:_struct:p': { DRVH: 50 },
    'types:target': { DRVH: 7 },
  };
  const { ca, tap } = await rigForTest(ALL_TYPES, { overrides });
  const metadata = async (name: string) => (await ca.get(`SE:types:${name}`, { form: 'ctrl' })).metadata;
  expect(await metadata('_double')).toMatchObject({
    units: 'kOhm',
    precision: 2,
    high: 1,
    controlLow: -10,
    controlHigh: 5,
  });
  expect([await ca.value('SE:types:_double.DESC'), await alarmOf(ca, 'SE:types:_double')]).toEqual([
    'Bias',
    [MINOR, ALARM.HIGH],
  ]);
  expect([(await metadata('_scaled')).precision, (await metadata('_enum')).labels]).toEqual([
    1,
    ['Hoch', 'off', 'low'],
  ]);

  for (const [name, value] of [
    ['_double', 5.5],
    ['_struct:p', 51],
    ['_struct', '{"p":51,"i":1,"d":1}'],
    ['MOTOR', 8],
  ]) {
    expect(await ca.putCallback(`SE:types:${name}`, value)).toBe('ECA_PUTFAIL');
  }
  await ca.putCallback('SE:types:_enum', 0);
  expect(tap.writes).toEqual(['change types:_enum 5']);
});
