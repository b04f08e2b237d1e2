// A rolling upgrade and its way back: one bridge is a release, and each version's database is in use.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { RELEASES, releaseExport, startRelease } from '../support/release.js';
import { siteForTest } from '../peers/bridge/failover/for-test.js';
import { drivables } from '../peers/bridge/failover/site.js';

test.each(
  RELEASES.flatMap((release) => [
    { dies: release, takesOver: 'the present version', release, old: 'a' },
    { dies: 'the present version', takesOver: release, release, old: 'b' },
  ]),
)('$dies dies in mid-move, and $takesOver takes over', async ({ release, old }) => {
  const site = await siteForTest().prepare({ modules: drivables('direct', 'olddb', 'newdb') });
  const { a, b, ca } = site;
  for (const member of [a, b]) {
    if (member.name === old) member.bridge = await startRelease(release, member.mapping, { env: member.env });
    else await member.start();
    await member.bridge.untilLogged('Connected');
    await a.untilServing();
  }
  await b.standingBy();
  const oldDatabase = readFileSync(`${await releaseExport(release, 'db', a.bridge.file)}/test.db`, 'utf8');
  const part = (database: string, module: string) =>
    database.split(/^(?=# \w+$)/m).find((text) => text.startsWith(`# ${module}\n`));
  await site.startIoc(`${part(oldDatabase, 'olddb')}${part(await site.database(), 'newdb')}`);
  const throughIoc = ['olddb', 'newdb'];
  for (const module of throughIoc) await (await ca.monitor(`IOC:${module}:ONLINE`)).until(1);
  await ca.putCallback('SE:direct:value.HIHI', 300);
  const direct = await site.stalledMove('direct', 20);
  const held = [];
  for (const module of throughIoc) held.push(await site.stalledMove(module, 20, `IOC:${module}:SP`));
  expect([a.serving, b.serving]).toEqual([true, false]);

  await a.bridge.stop('SIGKILL');
  expect(await direct.ended).toBe('ECA_DISCONN');
  await b.untilServing();
  expect(await ca.value(await site.afresh('SE:direct:value.HIHI'))).toBe(300);
  expect(await ca.value('SE:direct:BUSY')).toBe(1);
  const waited = site.callback('SE:direct:BUSY', 1, 'direct', 20);
  await Promise.all(['direct', ...throughIoc].map((module) => site.resume(module)));
  expect(await Promise.all([waited, ...held.map(({ ended }) => ended)])).toEqual(Array(3).fill('ECA_NORMAL'));
  for (const module of throughIoc) {
    expect(await ca.text(`IOC:${module}:OUTCOME`)).toBe('Done');
    expect(await site.callback(`IOC:${module}:SP`, 21, module)).toBe('ECA_NORMAL');
  }
  expect(site.writes.map((line) => line.replace(/^change |:target/g, ''))).toEqual([
    ...['direct 20', 'olddb 20', 'newdb 20'],
    ...['olddb 21', 'newdb 21'],
  ]);
});
