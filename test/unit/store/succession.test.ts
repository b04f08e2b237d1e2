import { expect, test } from 'vitest';
import { settlingTime } from '../../../src/store/redis.js';
import { Succession } from '../../../src/store/succession.js';

const PERIOD = 2000;
const held = {
  mark: '5/1',
  fence: 5,
  holder: 'other',
  name: 'other',
  period: PERIOD,
  offer: '',
  card: '',
  clock: '',
};
const freed = { ...held, mark: '5/', holder: undefined };
const absent = { ...freed, mark: '/', fence: 0 };

/** Polls every 100 ms, and gives the time of the takeover. */
function takeover(recordAt, { linked = true, settling = 0, thawedAt = -Infinity } = {}) {
  const succession = new Succession('me', PERIOD);
  for (let now = 0; now <= 20_000; now += 100) {
    succession.see(recordAt(now), now, settling);
    if (succession.mayTake(now, thawedAt, linked)) return now;
  }
  return 'never';
}

const after = (record) => (now) => (now < 1000 ? held : record);
const withOffers = (recordAt) => (now) => ({ ...recordAt(now), offer: `rival/${now}` });

test.each([
  ['a renewed lease', (now) => ({ ...held, mark: `5/${now}` }), {}, 'never'],
  ['a dead holder', () => held, {}, 2000],
  ['a dead holder with a longer lease', () => ({ ...held, period: 5000 }), {}, 5000],
  ['a dead holder, without a link', () => held, { linked: false }, 2000],
  ['a dead holder, behind a linked rival', withOffers(() => held), { linked: false }, 2500],
  ['a dead holder, beside a linked rival', withOffers(() => held), {}, 2000],
  ['a silent holder, after a freeze', () => held, { thawedAt: 1500 }, 3500],
  ['a release', after(freed), { settling: 2000 }, 1000],
  ['a flush', after(absent), {}, 3000],
  ['an older release on a lagging replica', after({ ...freed, mark: '4/', fence: 4 }), {}, 3000],
  ['a new key', () => absent, {}, 0],
  ['a new key after an outage', () => absent, { settling: 2000 }, 2000],
  ['its own take whose reply was lost', () => ({ ...held, holder: 'me' }), {}, 0],
])('takeover time: %s', (_, recordAt, options, expected) => {
  expect(takeover(recordAt, options)).toBe(expected);
});

test.each([
  ['only the standby is linked', () => false, () => true, 2400],
  ['both are linked', () => true, () => true, 'never'],
  ['neither is linked', () => false, () => false, 'never'],
  ['the standby reconnects a moment earlier', (now) => now % 4000 >= 1600, () => true, 'never'],
  ['the standby notices the loss a moment later', () => false, (now) => now < 1700, 'never'],
])('yield time: %s', (_, holderLinked, standbyLinked, expected) => {
  const succession = new Succession('me', PERIOD);
  let offers = 0;
  const times = Array.from({ length: 50 }, (_, i) => i * 400);
  const time = times.find((now) => {
    if (standbyLinked(now)) offers++;
    return succession.shouldYield({ ...held, offer: `rival/${offers}` }, now, holderLinked(now));
  });
  expect(time ?? 'never').toBe(expected);
});

test.each([
  ['uptime_in_seconds:900\r\nconnected_clients:9', 0],
  ['uptime_in_seconds:2\r\nconnected_clients:1', 1000],
  ['uptime_in_seconds:900\r\nconnected_clients:2\r\ncmdstat_flushall:calls=1', PERIOD],
  ['uptime_in_seconds:900\r\nconnected_clients:1\r\ncmdstat_flushall:calls=1', 0],
  ['', PERIOD],
])('a newcomer that reads %j waits %i ms', (info, expected) => {
  expect(settlingTime(info, PERIOD)).toBe(expected);
});
