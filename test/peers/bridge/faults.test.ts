import { afterAll, beforeAll, expect, test } from 'vitest';
import { MB, memoryOf } from '../../support/instruments.js';
import { TroubledSite } from '../../support/troubled-site.js';

let site: TroubledSite;
beforeAll(async () => {
  site = await TroubledSite.start(128);
});
afterAll(() => site.stop());

test.each([
  'a client that stops reading',
  '1,000 clients that come and go',
  'a flood of plain puts to a slow node',
  'a node that floods',
  'a node that goes silent',
  'a step of the clock',
])("through %s, another client's scan stays right and memory stays bounded", async (fault) => {
  const before = await memoryOf(site.bridge);
  let over = false;
  await Promise.all([site.faults[fault]().finally(() => (over = true)), site.scanUntil(() => over)]);
  await site.scanUntil(() => true);
  expect({ ...site.points, extra: site.extraWrites }).toMatchObject({
    early: 0,
    failed: 0,
    hung: 0,
    extra: 0,
  });
  const after = await memoryOf(site.bridge);
  expect((after.heap + after.buffers - before.heap - before.buffers) / MB).toBeLessThan(25);
  expect(after.peak / MB).toBeLessThan(300);
});
