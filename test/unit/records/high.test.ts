import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { busyCatalogueOf } from '../../../src/catalogue/catalogue.js';
import { mappingSchema } from '../../../src/config/schema.js';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { FreeBusyRecord } from '../../../src/records/busy/free.js';
import { HighTimer } from '../../../src/records/busy/high-timer.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test('the timer ignores a wall clock that is set, and its deadline follows that clock', () => {
  const expired = vi.fn();
  const timer = new HighTimer(expired);
  const days = 40 * 86_400_000;
  timer.set(days / 1000);
  const deadline = Date.now() + days;
  vi.advanceTimersByTime(days - 10);
  expect(timer.deadline).toBe(deadline);
  vi.setSystemTime(Date.now() + 20_000);
  vi.advanceTimersByTime(5);
  expect([timer.deadline, expired.mock.calls]).toEqual([deadline + 20_000, []]);
  vi.advanceTimersByTime(10);
  expect([timer.deadline, expired.mock.calls]).toEqual([undefined, [[deadline + 20_000]]]);
});

/** A record that is set with a callback, under a lease that is in doubt from then on. */
function inDoubt(fields: object) {
  const mapping = { ...mappingSchema.parse({ busyRecords: { Timed: fields, Output: {} } }), locate: String };
  const ends = [];
  const host = {
    sure: true,
    serving: () => true,
    certain: () => host.sure,
    changed() {},
    timerDropped() {},
    open: () => output,
  };
  const [record, output] = busyCatalogueOf(mapping).pvs.map((pv) => new FreeBusyRecord(pv, host as never));
  for (const each of [record, output]) each.start(undefined);
  record.put(
    1,
    linkedPut(NO_CLIENT, true, { reply: () => ends.push('done'), fail: () => ends.push('failed') }),
  );
  host.sure = false;
  return { host, record, output, seen: () => [record.reading.value, output.reading.value, ...ends] };
}

test('HIGH waits with its link until the lease is certain', () => {
  const { host, seen } = inDoubt({ HIGH: 1, OUT: 'Output PP' });
  vi.advanceTimersByTime(20_000);
  expect(seen()).toEqual([1, 1]);
  host.sure = true;
  vi.advanceTimersByTime(200);
  expect(seen()).toEqual([0, 0, 'done']);
});

test('after 30 s of doubt it clears the record in alarm, and never follows the link', () => {
  const { host, record, seen } = inDoubt({ HIGH: 1, OUT: 'Output CA' });
  vi.advanceTimersByTime(31_300);
  host.sure = true;
  vi.advanceTimersByTime(1000);
  expect([...seen(), record.reading.severity]).toEqual([0, 1, 'failed', 3]);
});

test('a record that writes nothing is cleared in time all the same', () => {
  const { seen } = inDoubt({ HIGH: 1 });
  vi.advanceTimersByTime(1010);
  expect(seen()).toEqual([0, 0, 'done']);
});

test('a periodic scan writes nothing either', () => {
  const { host, output } = inDoubt({ SCAN: '1 second', OUT: 'Output CA' });
  output.put(0, linkedPut(NO_CLIENT, false, { reply() {}, fail() {} }));
  vi.advanceTimersByTime(5000);
  expect(output.reading.value).toBe(0);
  host.sure = true;
  vi.advanceTimersByTime(1000);
  expect(output.reading.value).toBe(1);
});
