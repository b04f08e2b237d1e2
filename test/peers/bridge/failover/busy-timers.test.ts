// A busy record's timers write to the node only if nobody can have changed the record unseen.
import { expect, test } from 'vitest';
import { INVALID } from '../../../support/callbacks.js';
import { until } from '../../../support/until.js';
import { siteForTest } from './for-test.js';
import type { Site } from './site.js';

/** Long enough for a loaded machine to stop a bridge first. */
const HIGH = 5;
/** `Timed` writes 1 when it is set, and 0 after HIGH. `Clock` has no link, and runs out a little later. */
const busyRecords = {
  Timed: { HIGH, OUT: 'SE:T:target CA' },
  Clock: { HIGH: HIGH + 0.3 },
  Scanned: { VAL: 0, OUT: 'SE:T:ramp CA', MASK: 600, DTYP: 'Raw Soft Channel' },
};

async function withTimerSet(alone = false) {
  const site = await siteForTest().prepare({ alone, top: { busyRecords } });
  const { a, b, ca } = site;
  // One after the other, so that every lease is with `a`.
  await a.start();
  await (await ca.monitor('SE:T:value')).until(({ severity }) => severity === 0);
  await Promise.all(Object.keys(busyRecords).map((name) => ca.info(name)));
  if (!alone) await b.start().then(() => b.standingBy());
  await Promise.all([ca.put('Timed', 1), ca.put('Clock', 1)]);
  for (const name of ['Timed', 'Clock'])
    await site.saved((state) => state.busyRecords[name]?.deadline, `busy ${name}`);
  return site;
}

/** What the successor shows once HIGH has run out, and the targets that the node has had. */
async function afterHigh(site: Site) {
  const first = await site.ca.get(await site.afresh('Timed'));
  await (await site.ca.monitor(await site.afresh('Clock'))).until(0);
  // A read follows any write that is on its way to the node.
  await site.ca.putCallback(await site.afresh('SE:T:value.PROC'), 1);
  const targets = site.writes
    .filter((line) => line.includes('target'))
    .map((line) => Number(line.split(' ')[2]));
  return { value: first.value, severity: first.severity, targets };
}

test.concurrent.each([
  ['a standby', false],
  ['a restart with a state file', true],
])('after a clean hand-over to %s, HIGH writes its link once', async (_, alone) => {
  const site = await withTimerSet(alone);
  await site.a.bridge.stop('SIGTERM');
  if (alone) await site.a.start();
  await until('the link', () => site.writes.length === 2);
  expect(await afterHigh(site)).toEqual({ value: 0, severity: 0, targets: [1, 0] });
});

test.concurrent.each(['SIGTERM', 'SIGKILL'] as const)(
  'a record that was cleared while Redis was away is not set again after %s',
  async (signal) => {
    const site = await withTimerSet();
    const { a, b, ca } = site;
    a.redisLink!.cut();
    await ca.putCallback('Timed', 0);
    await ca.put('SE:T:target', 7);
    await until("the operator's target", () => site.writes.length === 3);
    await a.bridge.stop(signal);
    expect(await afterHigh(site)).toEqual({ value: 0, severity: INVALID, targets: [1, 0, 7] });
    expect(b.bridge.logged(/timer follows no link/)).toMatchObject([{ pv: 'Timed' }]);
  },
);

test.concurrent('after a crash, SCAN repeats no value until a client has written one', async () => {
  const site = await withTimerSet(true);
  const { a, ca } = site;
  const ramps = () => site.writes.filter((line) => line === 'change T:ramp 600').length;
  await ca.putCallback('Scanned.DESC', 'saved');
  await ca.put('Scanned', 1);
  await ca.putCallback('Scanned.SCAN', '.1 second');
  await site.saved(({ fields }) => fields.Scanned?.SCAN, 'busy Scanned');
  await a.bridge.stop('SIGKILL');
  await a.start();
  const before = ramps();
  await afterHigh(site);
  // A clean restart does not make the value any newer.
  await a.bridge.stop('SIGTERM');
  await a.start();
  expect({ ...(await ca.get(await site.afresh('Scanned'))), sent: ramps() - before }).toMatchObject({
    value: 1,
    severity: INVALID,
    sent: 0,
  });
  await ca.put('Scanned', 1);
  await until('the scan to go on', () => ramps() > before + 2);
});
