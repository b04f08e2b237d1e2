import { expect, onTestFinished, test, vi } from 'vitest';
import { drivable } from '../../support/scripted-node.js';
import { Bench, design } from '../completion/bench.js';
import { Clock } from '../completion/clock.js';

test('THERE adds no work to an update until it is opened, and is then up to date at once', async () => {
  const clock = new Clock();
  clock.install();
  onTestFinished(Clock.uninstall);
  const values = { value: 0, target: 0, status: [100, ''] };
  const bench = new Bench(clock, design(drivable(), { tolerance: 0.5 }), (_, name) => values[name]);
  const there = bench.record('THERE');
  const heard = vi.spyOn(there, 'recordChanged');
  const workedOut = vi.spyOn(bench.module, 'isThere');
  const report = async (name, value) => {
    values[name] = value;
    bench.report(name, value);
    // THERE looks in a microtask.
    await Promise.resolve();
  };
  const work = () => ({ heard: heard.mock.calls.length, workedOut: workedOut.mock.calls.length });

  bench.linkUp(values);
  await report('target', 5);
  await report('status', [300, '']);
  await report('value', 5.1);
  await report('status', [100, '']);
  clock.pass(60);
  expect(work()).toEqual({ heard: 0, workedOut: 0 });

  expect(there.field('VAL').reading).toMatchObject({ value: 1, severity: 0 });
  await report('value', 7);
  expect(there.reading).toMatchObject({ value: 0, severity: 0 });
  expect(work()).toEqual({ heard: 1, workedOut: 2 });
});
