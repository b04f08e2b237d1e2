// A state file that a release wrote opens in the present version.
import { expect, test } from 'vitest';
import { siteForTest } from '../peers/bridge/failover/for-test.js';
import { RELEASES, startRelease } from '../support/release.js';

const LINKED = { Arm: { OUT: 'Shutter PP' }, Shutter: {} };

test.each(RELEASES)(
  'a busy record keeps the value that %s saved, when its group gets another first name',
  async (release) => {
    const site = await siteForTest().prepare({
      alone: true,
      top: { busyRecords: { Lamp: { OUT: 'Shutter PP' }, Shutter: {} } },
    });
    const { a, ca } = site;
    a.bridge = await startRelease(release, a.mapping, { env: a.env });
    await ca.put('Shutter', 1);
    await site.saved(({ busyRecords }) => busyRecords.Shutter?.value === 1, 'busy Lamp');
    for (const busyRecords of [{ ...a.mapping.busyRecords, ...LINKED }, { Shutter: {} }]) {
      await a.bridge.stop('SIGTERM');
      a.mapping.busyRecords = busyRecords;
      await a.start();
      expect(await site.label('Shutter')).toBe('Busy');
    }
  },
);
