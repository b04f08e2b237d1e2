// Linked busy records stay together, with their values, as the mapping groups them anew.
import { expect, test } from 'vitest';
import { until } from '../../../support/until.js';
import { siteForTest } from './for-test.js';

const LINKED = { Arm: { OUT: 'Shutter PP' }, Shutter: {} };

test('a reload that links a new record keeps a callback, and one that joins two servers leaves one', async () => {
  const site = await siteForTest().prepare({ top: { busyRecords: { Shutter: {} } } });
  const { a, b, ca } = site;
  b.mapping.busyRecords = { Arm: {} };
  await Promise.all([a.start(), b.start()]);
  await ca.put('Arm', 1);
  const held = ca.putCallback('Shutter', 1);
  // Or libca may find Lamp first, whose put would then come too early to end this one.
  await site.saved(({ busyRecords }) => busyRecords.Shutter?.value === 1, 'busy Shutter');
  await a.bridge.reload({ ...a.mapping, busyRecords: { Shutter: {}, Lamp: { OUT: 'Shutter PP' } } });
  await ca.putCallback('Lamp', 0);
  expect(await held).toBe('ECA_NORMAL');

  await ca.put('Shutter', 1);
  await site.saved(({ busyRecords }) => busyRecords.Shutter?.value === 1, 'busy Shutter');
  for (const { bridge, mapping } of [a, b]) await bridge.reload({ ...mapping, busyRecords: LINKED });
  await a.bridge.untilLogged(/^Lost the lease of busy Shutter/);
  await until('one server', () => b.bridge.logged(/^Acquired the lease of busy Shutter/).length);
  expect([await site.label('Arm'), await site.label('Shutter')]).toEqual(['Busy', 'Busy']);
  expect(await ca.putCallback('Arm', 0)).toBe('ECA_NORMAL');
  expect(await site.label('Shutter')).toBe('Done');
});
