import { afterEach, expect, test, vi } from 'vitest';
import { DBE } from '../../../src/pv/pv.js';
import { LINK_DOWN } from '../../../src/records/base/alarm.js';
import { scalarShape } from '../../../src/records/base/definition.js';
import { nextStamp } from '../../../src/records/base/stamp.js';
import { ValueRecord } from '../../../src/records/values/record.js';

const NOW = 1_800_000_000;
afterEach(() => vi.useRealTimers());

test.each([
  ['a t near our clock is taken', NOW - 10, NOW - 5, NOW - 5],
  ['an old one is not', NOW - 9999, NOW - 61, NOW],
  ['nor is one that lies ahead', NOW - 10, NOW + 1, NOW],
  ['nor is an uptime', 0, 1234, NOW],
  ['nor a repeated t', NOW - 5, NOW - 5, NOW],
  ['after a small step back of our clock, stamps still rise', NOW + 0.5, undefined, NOW + 0.500001],
  ['after a large one, they follow the clock', NOW + 3600, undefined, NOW],
])('%s', (_, last, t, expected) => {
  vi.useFakeTimers({ now: NOW * 1000 });
  expect(nextStamp(last * 1e6, t)).toBe(Math.round(expected * 1e6));
});

test('deadbands hold back values but never alarms, and each event has a later stamp', () => {
  vi.useFakeTimers({ now: NOW * 1000 });
  const record = new ValueRecord({
    name: 'X',
    shape: scalarShape('ai', 'DOUBLE'),
    fields: { MDEL: 1, ADEL: 3 },
    accessGroup: '',
    locked: false,
  });
  const events = [];
  record.subscribe({ posted: (mask) => events.push({ mask, ...record.reading }) });
  for (const value of [0, 1, 1.5, 3.5, NaN, NaN, 3.5]) record.update(value, NOW);
  record.degrade(LINK_DOWN);
  const all = DBE.VALUE | DBE.LOG | DBE.ALARM;
  expect(events.map(({ value, mask }) => [value, mask])).toEqual([
    [0, all],
    [1.5, DBE.VALUE],
    [3.5, DBE.VALUE | DBE.LOG],
    [NaN, all],
    [3.5, all],
    [3.5, DBE.ALARM],
  ]);
  expect(events.slice(1).every(({ stamp }, index) => stamp > events[index].stamp)).toBe(true);
});
