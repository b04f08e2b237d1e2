// Channel filters beside the C IOC's. Both servers get the same puts, and must send the same events.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DBE } from '../../../src/pv/pv.js';
import { startIoc } from '../../support/ioc.js';
import { Libca, MASK } from '../../support/libca.js';
import { epicsEnv, freePort } from '../../support/loopback.js';
import { until } from '../../support/until.js';
import { SoftPv } from '../../unit/pv/soft-pv.js';
import { serve } from './serve.js';

// A negative MDEL posts every put, as a SoftPv does.
const DATABASE = `
record(ao, "ioc:number") { field(MDEL, "-1") }
record(waveform, "ioc:list") { field(FTVL, "LONG") field(NELM, "10") }
record(stringout, "ioc:text") { field(VAL, "abcdef") }`;

const number = new SoftPv('us:number', 'DOUBLE', 0);
const list = new SoftPv('us:list', 'LONG', [], { capacity: 10 });
const text = new SoftPv('us:text', 'STRING', 'abcdef', { longStringCapacity: 40 });
let ca: Libca, ioc, server;

beforeAll(async () => {
  const [iocPort, ourPort, repeater] = [await freePort(), await freePort(), await freePort()];
  ioc = await startIoc(DATABASE, epicsEnv(iocPort, repeater));
  server = await serve([number, list, text], epicsEnv(ourPort, repeater));
  ca = await Libca.start(epicsEnv(ourPort, repeater, [iocPort]));
});
afterAll(() => Promise.all([ca?.stop(), ioc?.stop(), server?.close()]));

async function expectAlike(ask: (prefix: string) => Promise<unknown>) {
  const [theirs, ours] = await Promise.all([ask('ioc:'), ask('us:')]);
  expect(ours).toEqual(theirs);
  return ours;
}

const shapeOf = (pv: string) => ca.info(pv).then(({ type, count }) => ({ type, count }));

// prettier-ignore
test.each([
  '[2:5]', '[3]', '[-2]', '[:3]', '[4:]', '[-3:]', '[1:2:8]', '[:3:]', '[0:0:2]', '[2:99]', '[-99:-99]', '[0x2: 4]',
  '{}', '[1:]{}', '{"arr":{"s":1,"i":3}}', "{ arr : {s:'2', e:-2.0,}, }", '{arr:{}}', '[1:8]{arr:{i:2},arr:{s:1}}',
])('an array through %s', async (filter) => {
  await expectAlike(async (prefix) => {
    const pv = `${prefix}list.${filter}`;
    const seen: unknown[] = [await shapeOf(pv)];
    for (const length of [10, 7, 5]) {
      await ca.putCallback(`${prefix}list`, Array.from({ length }, (_, index) => 10 + index));
      const monitor = await ca.monitor(pv);
      seen.push(await ca.value(pv), monitor.values[0]);
      await monitor.stop();
    }
    return seen;
  });
});

test.each(['number.[1:2]', 'number.VAL{}', 'text.$[1:3]', 'text.VAL${}', 'text.[1:3]'])(
  '%s',
  async (name) => {
    await expectAlike(async (prefix) => [await shapeOf(prefix + name), await ca.text(prefix + name)]);
  },
);

// prettier-ignore
test.each([
  '{"dbnd":{"abs":1}}', '{dbnd:{d:2.5}}', '{dbnd:{rel:20}}', '{dbnd:{m:"rel",d:50}}', '{dbnd:{}}',
  '{dec:{n:3}}', '{dec:{n:1}}', '{dbnd:{d:1},dec:{n:2}}', '{dec:{n:2},dbnd:{d:1}}',
])('the events through %s', async (filter) => {
  const values = await expectAlike(async (prefix) => {
    await ca.putCallback(`${prefix}number`, 1);
    const monitor = await ca.monitor(`${prefix}number.${filter}`, { mask: MASK.VALUE });
    const all = await ca.monitor(`${prefix}number`);
    for (const value of [1.1, 2, 2.1, 2.1, 3.5, 4, 6, 5.5, 10, 9, 13, 30, 29, 0.5])
      await ca.putCallback(`${prefix}number`, value);
    // An IOC sends events from a thread of their own, in order.
    await ca.putCallback(`${prefix}text`, 'abcdef');
    await all.until(0.5);
    await (await ca.monitor(`${prefix}text`)).stop();
    await Promise.all([monitor.stop(), all.stop()]);
    return monitor.values;
  });
  expect(values.length).toBeGreaterThan(3);
});

// prettier-ignore
test.each([
  '{num:"dbl"}', '{num:"sec"}', '{num:"nsec"}', '{num:"ts"}', '{num:"ts",epoch:"unix"}', '{str:"epics"}', '{str:"iso"}',
])('the time stamp as a value, with %s', async (settings) => {
  // Our stamps are whole microseconds, so the IOC's nanoseconds may add to the last digit.
  const coarse = (value) =>
    typeof value === 'string' ? value.replace(/\.\d{6}/, '.') : value < 1e9 ? Math.floor(value / 1000) : Math.floor(value * 10);
  await ca.putCallback('ioc:number', 1);
  number.reading = { ...number.reading, stamp: (await ca.get('ioc:number')).stamp! };
  await expectAlike(async (prefix) => {
    const pv = `${prefix}number.{ts:${settings}}`;
    const shape = await shapeOf(pv);
    return [shape, [await ca.value(pv, { count: shape.count })].flat().map(coarse)];
  });
});

test('ts without settings stamps each read with the present time', async () => {
  await expectAlike(async (prefix) => {
    const before = Date.now() * 1000;
    return (await ca.get(`${prefix}text.{ts:{}}`)).stamp! >= before;
  }).then((fresh) => expect(fresh).toBe(true));
});

test('a filter that is unknown or badly set connects on neither', async () => {
  // prettier-ignore
  const names = ['{x:{}}', '{arr:{x:1}}', '{dec:{}}', '{dec:{n:0}}', '{dec:{n:1.5}}', '{dbnd:{m:"x"}}', '{arr:{s:"a"}}', '{', '{}x', '[]', '[1', '[a:b]', '$']
    .flatMap((filter) => [`ioc:list.${filter}`, `us:list.${filter}`]);
  for (const name of names) ca.connected(name);
  await Promise.all([ca.info('ioc:list.VAL'), ca.info('us:list.VAL')]);
  expect(names.filter((name) => ca.connected(name))).toEqual([]);
  for (const name of names) await ca.clear(name);
});

test('unlike on an IOC, a part of an array cannot be written; a thinned channel can', async () => {
  expect(await ca.putCallback('us:list.[4:5]', [1, 2])).toBe('ECA_NOWTACCESS');
  expect(await ca.putCallback('us:number.{dbnd:{d:1}}', 7)).toBe('ECA_NORMAL');
  expect(number.reading.value).toBe(7);
});

test('unlike on an IOC, dec never drops the news that a value is INVALID', async () => {
  const monitor = await ca.monitor('us:number.{dec:{n:100}}');
  number.set(8);
  number.reading = { ...number.reading, status: 9, severity: 3 };
  number.set(8, DBE.ALARM);
  await until('the alarm', () => monitor.events.length > 1);
  expect(monitor.events.map(({ severity }) => severity)).toEqual([0, 3]);
});
