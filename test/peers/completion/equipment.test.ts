// Frappy's own demo equipment.
import { expect, test } from 'vitest';
import { atLastCallback, held } from '../../support/callbacks.js';
import { ACQUISITION, COUPLED, CRYOSTAT, MAGNET, MAGNET_UNHURRIED } from '../../support/frappy.js';
import { rigForTest } from '../../support/rig.js';
import { SecopProbe } from '../../support/secop-probe.js';

test.each([
  ['in a hurry', MAGNET, [1, -1, 2, 0]],
  // It announces BUSY, and then answers a read of its status with IDLE until its next step.
  ['at its own pace', MAGNET_UNHURRIED, [0.5, 1]],
])('the demo magnet, %s, is at its field at every callback', async (_, modules, fields) => {
  const { ca } = await rigForTest(modules);
  await Promise.all([ca.monitor('SE:mf:value'), ca.monitor('SE:mf:status', { type: 'STRING' })]);
  for (const field of fields) {
    const move = held(ca, 'SE:mf:target', field);
    await ca.get('SE:mf:target');
    await ca.putCallback('SE:mf:status.PROC', 1);
    expect(await move.ended).toBe('ECA_NORMAL');
    expect(atLastCallback(ca, ['SE:mf:value', 'SE:mf:status'])).toEqual([field, 'IDLE']);
  }
});

test('the demo cryostat arrives, and stops', async () => {
  const { ca } = await rigForTest(CRYOSTAT);
  const [value, status] = await Promise.all([
    ca.monitor('SE:cryo:value'),
    ca.monitor('SE:cryo:status', { type: 'STRING' }),
  ]);
  expect(await ca.putCallback('SE:cryo:target', 14)).toBe('ECA_NORMAL');
  expect(Math.abs(atLastCallback(ca, [value.pv])[0] - 14)).toBeLessThan(0.5);

  await ca.putCallback('SE:cryo:ramp', 2);
  const move = held(ca, 'SE:cryo:target', 200);
  await value.until((event) => event.value > 15);
  expect([await ca.putCallback('SE:cryo:stop', 1), await move.ended]).toEqual(['ECA_NORMAL', 'ECA_NORMAL']);
  expect([atLastCallback(ca, [status.pv]), await ca.text('SE:cryo:OUTCOME')]).toEqual([['IDLE'], 'Stopped']);
  expect(value.last.value).toBeLessThan(100);
});

test.each([
  ['ctr', ['ch1', 'ch2']],
  ['single', ['single']],
])(
  "a callback on %s:go ends with the count, after the channels' final values",
  async (controller, channels) => {
    const { ca, frappy } = await rigForTest(ACQUISITION);
    const probe = await SecopProbe.connect(frappy.port, { activate: false });
    const pvs = channels.map((channel) => `SE:${channel}:value`);
    for (const pv of pvs) await ca.monitor(pv);
    for (const goal of [10, 20]) {
      await ca.putCallback(`SE:${channels[0]}:_goal`, goal);
      expect(await ca.putCallback(`SE:${controller}:go`, 1)).toBe('ECA_NORMAL');
      const counts = atLastCallback(ca, pvs);
      expect(counts[0]).toBeGreaterThanOrEqual(goal);
      expect(counts).toEqual(await Promise.all(channels.map((channel) => probe.read(`${channel}:value`))));
    }
  },
);

test('a coupled pair hands control over before the callback', async () => {
  const { ca } = await rigForTest(COUPLED);
  const pvs = ['SE:heater:controlled_by', 'SE:heater:control_active', 'SE:loop:control_active'];
  for (const pv of pvs) await ca.monitor(pv, { type: 'STRING' });
  expect(await ca.putCallback('SE:loop:target', 12)).toBe('ECA_NORMAL');
  expect(atLastCallback(ca, pvs)).toEqual(['loop', 'false', 'true']);
  expect(await ca.putCallback('SE:heater:target', 5)).toBe('ECA_NORMAL');
  expect(atLastCallback(ca, pvs)).toEqual(['self', 'true', 'false']);
});

test.each([['SE:heater:target'], ['SE:loop:control_off']])(
  'ControlLost: %s is written in mid-move',
  async (pv) => {
    const { ca } = await rigForTest(COUPLED);
    const move = held(ca, 'SE:loop:target', 900);
    await (await ca.monitor('SE:loop:value')).until(({ value }) => value > 11);
    expect([await ca.putCallback(pv, 1), await move.ended]).toEqual(['ECA_NORMAL', 'ECA_PUTFAIL']);
    expect([await ca.text('SE:loop:OUTCOME'), await ca.value('SE:loop:BUSY')]).toEqual(['ControlLost', 0]);
  },
);
