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

test('a timer follows no link that has come to lead where its client may not write', async () => {
  const file = join(scratchFolder(), 'site.acf');
  writeFileSync(file, 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(MAGNET) { RULE(1, READ) }\n');
  const busyRecords = { Timed: { HIGH: 2, OUT: 'Sample CA' }, Scanned: { OUT: 'Sample CA' } };
  const top = { busyRecords, access: { file, groups: { 'SE:mf:*': 'MAGNET' } } };
  const node = { aliases: { Sample: 'T:target' } };
  const site = await siteForTest().start({ alone: true, modules: drivables('T', 'mf'), node, top });
  const { a, ca } = site;
  const records = await Promise.all(['Timed', 'Scanned'].map((name) => ca.monitor(name)));
  await ca.putCallback('Scanned', 0);
  await ca.putCallback('Scanned.SCAN', '.1 second');
  await ca.put('Timed', 1);
  await records[0].until(1);
  const test = { ...a.mapping.nodes.test, aliases: { Sample: 'mf:target' } };
  await a.bridge.reload({ ...a.mapping, nodes: { test } });
  for (const record of records) await record.until(({ value, severity }) => value === 0 && severity === 3);
  await ca.putCallback('SE:T:value.PROC', 1);
  expect(site.writes.filter((line) => !line.startsWith('change T:target'))).toEqual([]);
});
