import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../../support/bridge.js';
import { until } from '../../support/until.js';
import { siteForTest } from '../bridge/failover/for-test.js';
import { drivables } from '../bridge/failover/site.js';

test("while a link's target is not served, its record needs the rights of every group", async () => {
  const file = join(scratchFolder(), 'site.acf');
  writeFileSync(file, 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(MAGNET) { RULE(1, READ) }\n');
  const busyRecords = { Open: { OUT: 'SE:T:target PP' }, Closed: { OUT: 'SE:mf:target PP' }, Plain: {} };
  const top = { busyRecords, access: { file, groups: { 'SE:mf:*': 'MAGNET' } } };
  const site = await siteForTest().prepare({ alone: true, modules: drivables('T', 'mf'), top });
  const { a, ca } = site;
  const writable = async () => {
    const pvs = ['Open', 'Open.SCAN', 'Closed', 'Closed.HIGH', 'Plain'];
    const infos = await Promise.all(pvs.map((pv) => ca.info(pv)));
    return pvs.filter((_, index) => infos[index].write);
  };
  a.tap.refuse();
  await a.start();
  expect(await writable()).toEqual(['Plain']);
  a.tap.resume();
  await until('new rights', async () => (await writable()).length > 2);
  expect(await writable()).toEqual(['Open', 'Open.SCAN', 'Plain']);
});
