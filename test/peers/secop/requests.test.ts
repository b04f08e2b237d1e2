import { expect, test } from 'vitest';
import { ALARM, INVALID, held } from '../../support/callbacks.js';
import { DOUBLE, describe, drivable, setting } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { until } from '../../support/until.js';

const TWO = describe({ a: drivable({ ramp: setting(DOUBLE) }), b: drivable({ ramp: setting(DOUBLE) }) });
const RAMPS = { 'a:ramp': 1, 'b:ramp': 1 };

test.each([
  ['module', ['change a:ramp 2', 'change b:ramp 4', 'do a:stop', 'change a:ramp 3', 'do a:stop']],
  ['node', ['change a:ramp 2', 'do a:stop', 'change b:ramp 4', 'change a:ramp 3', 'do a:stop']],
])('serialize: %s keeps the order of arrival, and stop goes first and last', async (serialize, order) => {
  const { ca, node } = await scriptedRig(TWO, RAMPS, { serialize });
  node.on('change a:ramp 2');
  const puts = [
    ['a:ramp', 2],
    ['b:ramp', 4],
    ['a:ramp', 3],
    ['a:stop', 1],
  ];
  await Promise.all(puts.map(([name]) => ca.info(`SE:${name}`)));
  const ends = puts.slice(0, 3).map(([name, value]) => ca.putCallback(`SE:${name}`, value));
  await until('the writes that need not wait', () => node.writes.length === order.indexOf('do a:stop'));
  ends.push(ca.putCallback('SE:a:stop', 1));
  await until('the stop', () => node.writes.includes('do a:stop'));
  node.say('changed a:ramp [2,{}]');
  expect([await Promise.all(ends), node.writes]).toEqual([Array(4).fill('ECA_NORMAL'), order]);
});

test('a wait for IDLE blocks no request', async () => {
  const { ca, node } = await scriptedRig(TWO, RAMPS, { serialize: 'node' });
  node.answer('change a:target', 'update a:status [[300,""],{}]', 'changed a:target [5,{}]');
  const move = held(ca, 'SE:a:target', 5);
  await ca.get('SE:a:target');
  expect([await ca.putCallback('SE:a:ramp', 2), await ca.putCallback('SE:b:target', 0), move.eca]).toEqual([
    'ECA_NORMAL',
    'ECA_NORMAL',
    undefined,
  ]);
});

test("with the reply time-out off, a request outlasts the node's own timeout", async () => {
  const { ca, node, bridge } = await scriptedRig({ ...TWO, timeout: 0.3 }, RAMPS, { replyTimeout: 'off' });
  node.on('change');
  const write = held(ca, 'SE:a:ramp', 2);
  const heartbeat = await ca.monitor('SE:NODE:HEARTBEAT');
  await until('two beats', () => heartbeat.events.length > 2);
  node.say('changed a:ramp [2,{}]');
  expect([await write.ended, bridge.logged('Not connected')]).toEqual(['ECA_NORMAL', []]);
});

test('with reconnection off, a lost link stays down until a reload', async () => {
  const { ca, node, bridge } = await scriptedRig(TWO, RAMPS, { reconnect: false });
  node.cut();
  const heartbeat = await ca.monitor('SE:NODE:HEARTBEAT');
  await until('two beats', () => heartbeat.events.length > 2);
  expect([await ca.value('SE:NODE:CONNECTED'), node.sockets.size]).toEqual([0, 0]);
  await bridge.reload();
  await bridge.untilLogged('Connected', 2);
});

test.each([
  ['cache', 0, 0],
  ['cache-then-node', 0, 6],
  ['node', 5, 6],
])('read: %s', async (read, whileValid, afterAnError) => {
  const { ca, node } = await scriptedRig(TWO, RAMPS, { read });
  const monitor = await ca.monitor('SE:a:value');
  node.values.set('a:value', 5);
  expect(await ca.value('SE:a:value')).toBe(whileValid);
  node.values.set('a:value', 6);
  node.say('error_update a:value ["HardwareError","",{}]');
  await monitor.until(({ severity }) => severity === INVALID);
  expect(await ca.value('SE:a:value')).toBe(afterAnError);
  await ca.putCallback('SE:a:value.PROC', 1);
  expect(monitor.last).toMatchObject({ value: 6, severity: 0 });
});

test('polling is set in the file or through SCAN, and a polled value that grows old goes INVALID', async () => {
  const { ca, node } = await scriptedRig(TWO, RAMPS, {
    overrides: { 'a:value': { poll: 0.09 } },
    replyTimeout: 600,
  });
  const [a, b] = await Promise.all([ca.monitor('SE:a:value'), ca.monitor('SE:b:value')]);
  node.values.set('a:value', 5).set('b:value', 6);
  await a.until(5);
  expect([await ca.text('SE:a:value.SCAN'), await ca.text('SE:b:value.SCAN'), b.last.value]).toEqual([
    '.1 second',
    'I/O Intr',
    0,
  ]);
  await ca.putCallback('SE:b:value.SCAN', '.2 second');
  await b.until(6);

  let unanswered = 0;
  node.on('read a:value', () => unanswered++);
  await until('a read that gets no reply', () => unanswered);
  expect(await a.until(({ severity }) => severity === INVALID)).toMatchObject({
    value: 5,
    status: ALARM.TIMEOUT,
  });
  expect(unanswered).toBe(1);
  node.off('read a:value');
  node.say('reply a:value [5,{}]');
  await a.until(({ severity }) => severity === 0);
});
