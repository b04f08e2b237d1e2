// What is saved comes back: from a state file after a restart, and from Redis after a takeover.
import { expect, test } from 'vitest';
import { until } from '../../../support/until.js';
import { siteForTest } from './for-test.js';
import { drivables } from './site.js';

test.concurrent.each([
  ['a restart', true],
  ['a takeover', false],
])('fields, busy records, moves and PVs outlast %s while the node is off', async (_, alone) => {
  const site = await siteForTest().prepare({
    alone,
    node: { standby: 'cold' },
    top: { busyRecords: { Held: {}, Timed: { HIGH: 1000 }, Short: { HIGH: 1 } } },
  });
  const { ca, a, b } = site;
  // One after the other, so that every lease is with `a`.
  await a.start();
  await Promise.all(['Held', 'Timed', 'Short', 'SE:T:value'].map((pv) => ca.info(pv)));
  if (!alone) await b.start();
  await ca.putCallback('SE:T:value.HIHI', 15);
  await ca.putCallback('SE:T:value.HHSV', 'MINOR');
  await ca.putCallback('Held.DESC', 'Shutter');
  const move = await site.stalledMove('T', 20);
  const held = ca.putCallback('Held', 1);
  await ca.put('Timed', 1);
  await site.saved(({ busyRecords }) => busyRecords.Held?.value === 1, 'busy Held');
  const timed = (await site.saved(({ busyRecords }) => busyRecords.Timed?.deadline, 'busy Timed'))
    .busyRecords;
  await ca.put('Short', 1);
  await site.saved(({ busyRecords }) => busyRecords.Short, 'busy Short');

  const next = alone ? a : b;
  next.tap.refuse();
  await a.bridge.stop('SIGKILL');
  expect([await move.ended, await held]).toEqual(['ECA_DISCONN', 'ECA_DISCONN']);
  if (alone) await a.start();

  const value = await ca.monitor(await site.afresh('SE:T:value'));
  expect(value.last.severity).toBe(3);
  expect((await ca.get('SE:T:value', { form: 'ctrl' })).metadata).toMatchObject({ units: 'K', hihi: 15 });
  expect(await ca.putCallback(await site.afresh('SE:T:target'), 30)).toBe('ECA_PUTFAIL');
  const labels = ['SE:NODE:CONNECTED', 'SE:T:BUSY', 'Held', 'Held.DESC', 'Timed'].map((pv) => site.label(pv));
  expect(await Promise.all(labels)).toEqual(['false', 'Busy', 'Busy', 'Shutter', 'Busy']);
  await (await ca.monitor(await site.afresh('Short'))).until(0);
  await ca.putCallback('Timed.DESC', 'saved anew');
  const { Timed } = (await site.saved(({ fields }) => fields.Timed, 'busy Timed')).busyRecords;
  // A successor takes a slow reply from Redis for a difference of the clocks, and errs on the late side.
  // A HIGH time that began anew would be later by at least a lease period.
  const later = Timed.deadline - timed.Timed.deadline;
  expect(Timed.value).toBe(1);
  expect(later).toBeGreaterThanOrEqual(0);
  expect(later).toBeLessThanOrEqual(alone ? 0 : 1000);

  await site.resume('T');
  next.tap.resume();
  await (await ca.monitor('SE:T:OUTCOME', { type: 'STRING' })).until('Done');
  expect(value.last).toMatchObject({ value: 20, severity: 1 });
  expect(site.writes).toEqual(['change T:target 20']);
});

test.concurrent('a saved description does not replace one that the node has just given', async () => {
  const site = await siteForTest().start();
  const { a, b, frappy, ca } = site;
  await until('a saved description', () =>
    site.redis.call('HEXISTS', 'secop-bridge:state:SE:', 'description'),
  );
  b.signal('SIGSTOP');
  await a.bridge.stop('SIGKILL');
  await frappy.restart(drivables('T', 'added'));
  // The standby is described, but not yet activated, when the lease falls to it.
  b.redisLink!.cut();
  const { lines } = b.tap;
  const record = lines.push.bind(lines);
  lines.push = (tapped) => {
    if (tapped.line.startsWith('describing')) b.tap.silence();
    return record(tapped);
  };
  b.signal('SIGCONT');
  await until('the description', () => lines.some(({ line }) => /^describing.*"added"/.test(line)));
  b.redisLink!.restore();
  await b.untilServing();
  lines.push = record;
  b.tap.resume();
  await (await ca.monitor('SE:added:value')).until(({ severity }) => severity === 0);
  expect(b.bridge.logged('Connected')).toHaveLength(2);
});

test.concurrent('a value that a link sets without processing is saved too', async () => {
  const site = await siteForTest().start({
    alone: true,
    top: { busyRecords: { A: { OUT: 'B NPP' }, B: {} } },
  });
  await site.ca.put('A', 1);
  const state = await site.saved(({ busyRecords }) => busyRecords.B, 'busy A');
  expect(state.busyRecords).toEqual({ A: { value: 1 }, B: { value: 1 } });
});

test.concurrent('MOTOR marks an adopted move, also on a bridge that has served before', async () => {
  const site = await siteForTest().start();
  site.a.signal('SIGSTOP');
  await site.b.untilServing();
  site.a.signal('SIGCONT');
  await site.a.bridge.untilLogged('Standing by');
  await site.stalledMove('T', 20, 'SE:T:MOTOR');
  await site.b.bridge.stop();
  await site.a.untilServing();
  expect(await site.label('SE:T:MOTOR.STAT')).toBe('COMM');
});
