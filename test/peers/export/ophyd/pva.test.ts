import { expect, onTestFinished, test } from 'vitest';
import { LATE_BUSY, SCRIPTED } from '../../../support/frappy.js';
import { rigForTest } from '../../../support/rig.js';
import { Python } from './python.js';

test("a scan with ophyd-async signals over pva:// waits at each point, and a fault fails it with the node's text", async () => {
  const { env, ca, tap } = await rigForTest(SCRIPTED + LATE_BUSY, {}, { pva: true });
  const py = new Python(env);
  onTestFinished(() => py.stop());
  await py.run(`
    from bluesky import RunEngine, plans
    from ophyd_async.epics.core import epics_signal_r, epics_signal_rw
    from ophyd_async.plan_stubs import ensure_connected

    RE = RunEngine()
    def scan(module, *points):
        value = epics_signal_r(float, f"pva://SE:{module}:value", name="value")
        target = epics_signal_rw(float, f"pva://SE:{module}:target", name="target")
        RE(ensure_connected(value, target, timeout=60))
        readings = []
        def note(kind, document):
            if kind == "event":
                readings.append(document["data"]["value"])
        return [failure(lambda: RE(plans.list_scan([value], target, points), note)), readings]`);

  for (const module of ['dev', 'late'])
    expect(await py.run(`scan("${module}", 12, 15, 11)`)).toEqual([null, [12, 15, 11]]);

  await ca.putCallback('SE:dev:_ending', 'ERROR');
  tap.writes.length = 0;
  expect(await py.run('scan("dev", 13, 14)')).toEqual([expect.stringMatching(/Error: tripped/), []]);
  expect(tap.writes).toEqual(['change dev:target 13']);
});
