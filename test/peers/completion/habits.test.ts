// Habits of Frappy's own equipment that a status edge alone would misjudge. A second client tells the truth.
import { expect, onTestFinished, test } from 'vitest';
import { held } from '../../support/callbacks.js';
import { ACQUISITION, MAGNET_UNHURRIED } from '../../support/frappy.js';
import { rigForTest } from '../../support/rig.js';
import { SecopProbe } from '../../support/secop-probe.js';
import { until } from '../../support/until.js';

async function setUp(modules: string, completion = {}) {
  const rig = await rigForTest(modules, { completion });
  const probe = await SecopProbe.connect(rig.frappy.port, { activate: false });
  onTestFinished(() => probe.close());
  return { ...rig, probe };
}

test('the demo magnet takes a target while its switch cools, rests at the old field, and goes on', async () => {
  const { ca, probe } = await setUp(MAGNET_UNHURRIED);
  const code = await ca.monitor('SE:mf:status:code');
  const first = held(ca, 'SE:mf:target', 0.5);
  await code.until(303);
  expect([await ca.putCallback('SE:mf:target', 1), await probe.read('mf:value')]).toEqual(['ECA_NORMAL', 1]);
  await first.ended;
});

test('a count that is held ends when it is taken up and complete', async () => {
  const { ca, probe } = await setUp(ACQUISITION);
  const waiting = await ca.monitor('SE:single:WAITING', { type: 'STRING' });
  await ca.putCallback('SE:single:_goal', 150);
  const count = held(ca, 'SE:single:go', 1);
  await waiting.until(({ value }) => value.startsWith('BUSY'));
  expect(await ca.putCallback('SE:single:_hold', 1)).toBe('ECA_NORMAL');
  await waiting.until('held');
  expect([await probe.read('single:value'), count.eca]).toEqual([
    expect.toSatisfy((n) => n < 150),
    undefined,
  ]);
  await probe.do('single:go');
  expect(await count.ended).toBe('ECA_NORMAL');
  expect(await probe.read('single:value')).toBeGreaterThan(150);
});

test('a heater that is off is OffTarget, and arrives once it is on', async () => {
  const heater = `
import frappy.core as core
class Heater(core.Drivable):
    on = core.Parameter('switch', core.BoolType(), default=False, readonly=False)
    def read_value(self):
        return self.target if self.on else 4.0
import quick
quick.Heater = Heater
Mod('h', 'quick.Heater', 'never busy')
`;
  const { ca, probe, tap } = await setUp(heater, { startWindow: 0.2, startLimit: 1 });
  expect([await ca.putCallback('SE:h:target', 20), await ca.text('SE:h:OUTCOME')]).toEqual([
    'ECA_PUTFAIL',
    'OffTarget',
  ]);
  expect(await ca.text('SE:h:MESSAGE.VAL$')).toMatch(/^value 4, target 20, no tolerance; /);
  expect(await ca.putCallback('SE:h:WITHIN', 0.5)).toBe('ECA_NORMAL');
  const reads = () => tap.requests.filter((line) => line === 'read h:status').length;
  const [before, move] = [reads(), held(ca, 'SE:h:target', 20)];
  await until('longer than startLimit', () => reads() > before + 2);
  expect([await ca.text('SE:h:WAITING'), move.eca]).toEqual(['16 off', undefined]);
  await probe.change('h:_on', true);
  expect([await move.ended, await probe.read('h:value')]).toEqual(['ECA_NORMAL', 20]);
});
