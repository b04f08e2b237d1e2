// The generated device, and the three motor classes of Python, under bluesky and by hand.
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { LATE_BUSY, SCRIPTED } from '../../../support/frappy.js';
import { startRig } from '../../../support/rig.js';
import { until } from '../../../support/until.js';
import { Python } from './python.js';

let rig: Awaited<ReturnType<typeof startRig>>;
let py: Python;

beforeAll(async () => {
  rig = await startRig(SCRIPTED + LATE_BUSY, {
    modules: { late: { completion: { startWindow: 0.3 } } },
    views: { 'SE:Now': { of: 'dev:target', wait: false } },
  });
  py = new Python(rig.env);
  await py.importDevices(rig.bridge.file);
  await py.run(`
    import asyncio, threading, epics, ophyd
    from bluesky import RunEngine, plans, plan_stubs
    from ophyd_async.epics.motor import Motor
    from ophyd_async.plan_stubs import ensure_connected

    RE = RunEngine()
    devices = {}
    for name in ("dev", "late"):
        devices["generated", name] = getattr(node, name)
        devices["EpicsMotor", name] = ophyd.EpicsMotor(f"SE:{name}:MOTOR", name=name)
        devices["EpicsMotor", name].wait_for_connection(timeout=60)
        devices["ophyd-async", name] = Motor(f"SE:{name}:MOTOR", name=name)
        RE(ensure_connected(devices["ophyd-async", name], timeout=60))
        devices["pyepics", name] = epics.Motor(f"SE:{name}:MOTOR", timeout=30)

    def after_monitors():
        passed = threading.Event()
        ophyd.get_cl().get_dispatcher().get_thread_context("monitor").run(passed.set)
        passed.wait()

    def scan(device, *points):
        readings = []
        def note(kind, document):
            if kind == "event":
                readings.append(document["data"][device.name])
                # ophyd ends a move's status and only then clears its list of waiters. A next move that
                # begins in between is cleared too, and never ends.
                after_monitors()
        return [failure(lambda: RE(plans.scan([], device, *points), note)), readings]

    def settle():
        """EpicsMotor stops itself from ophyd's monitor thread after a failure, and so would end a next move."""
        after_monitors()
        epics.caput("SE:dev:stop", 1, wait=True)`);
});
afterAll(() => Promise.all([py?.stop(), rig?.stop()]));
beforeEach(async () => {
  for (const [item, value] of Object.entries({ _refuse: 0, _ending: 1, ramp: 1200, _force: 1, target: 10 }))
    await put(item, value);
});

const put = async (item, value) =>
  expect(await rig.ca.putCallback(`SE:dev:${item}`, value)).toBe('ECA_NORMAL');
const reaches = (item, value) =>
  until(`${item} = ${value}`, async () => (await rig.ca.value(`SE:dev:${item}`)) === value);

describe.each(['generated', 'EpicsMotor', 'ophyd-async'])('%s', (kind) => {
  const device = (name = 'dev') => `devices["${kind}", "${name}"]`;
  const move = (target) =>
    py.run(`[failure(lambda: RE(plan_stubs.mv(${device()}, ${target}))), settle()][0]`);

  test.each(['dev', 'late'])('a scan over %s records final readbacks', async (name) => {
    expect(await rig.ca.putCallback(`SE:${name}:target`, 10)).toBe('ECA_NORMAL');
    // The first point is a null move.
    expect(await py.run(`scan(${device(name)}, 10, 18, 5)`)).toEqual([null, [10, 12, 14, 16, 18]]);
  });

  test('a fault in mid-move fails the plan, and the next one runs', async () => {
    await put('ramp', 0);
    const result = py.run(`[scan(${device()}, 10, 30, 3), settle()][0]`);
    await reaches('target', 20);
    await put('_force', 3);
    expect(await result).toEqual([expect.stringMatching(/tripped|Failure|alarm/), [10]]);
    await put('ramp', 1200);
    expect(await py.run(`scan(${device()}, 12, 14, 2)`)).toEqual([null, [12, 14]]);
  });

  test('a refused move fails, and one that ends in WARN does not', async () => {
    expect(await move(2000)).toMatch(/2000/);
    await put('_refuse', 1);
    expect(await move(12)).toMatch(/refused|Failure|alarm/);
    await put('_refuse', 0);
    await put('_ending', 2);
    expect(await move(12)).toBeNull();
    expect([await rig.ca.value('SE:dev:value'), await rig.ca.value('SE:dev:status:code')]).toEqual([12, 200]);
  });

  test('stop() halts the module and ends the move', async () => {
    await put('ramp', 0);
    const inLoop = (body) => `
      async def act():
          global status
          ${body}
      asyncio.run_coroutine_threadsafe(act(), RE.loop).result(60)`;
    await py.run(inLoop(`status = ${device()}.set(20)`));
    await reaches('status:code', 300);
    await py.run(inLoop(`${kind === 'ophyd-async' ? 'await ' : ''}${device()}.stop()`));
    await until('the status to end', () => py.run('status.done'));
    const success = await py.run('[status.success, settle()][0]');
    // EpicsMotor fails its status only after it has sent STOP, and DMOV may rise in between.
    if (kind !== 'EpicsMotor') expect(success).toBe(false);
    expect(await rig.ca.text('SE:dev:OUTCOME')).toBe('Stopped');
  });
});

test.each(['EpicsMotor', 'ophyd-async'])('%s: a move that is refused during another fails', async (kind) => {
  await put('ramp', 0);
  const first = put('target', 14);
  await reaches('status:code', 300);
  await put('_refuse', 1);
  const second = py.run(`[failure(lambda: RE(plan_stubs.mv(devices["${kind}", "dev"], 20))), settle()][0]`);
  await until('the refusal', async () => (await rig.ca.get('SE:dev:MOTOR.RBV')).severity === 2);
  await put('ramp', 1200);
  await first;
  expect(await second).toMatch(/Failure|alarm/);
});

test('a positioner that blocks in its put, as those of apstools do, is free at once through a view', async () => {
  await put('ramp', 0);
  await py.run(`
    class Temperature(ophyd.PVPositionerIsClose):
        setpoint = ophyd.Component(ophyd.EpicsSignal, "Now", put_complete=True)
        readback = ophyd.Component(ophyd.EpicsSignalRO, "dev:value")
        atol = 0.01
    temperature = Temperature("SE:", name="temperature")
    temperature.wait_for_connection(timeout=60)
    status = temperature.set(14)`);
  await reaches('status:code', 300);
  expect(await py.run('status.done')).toBe(false);
  await put('ramp', 1200);
  expect(await py.run('[verdict(status), temperature.position]')).toEqual(['ok', 14]);
});

describe("pyepics' Motor", () => {
  test.each(['dev', 'late'])('moves and tweaks %s', async (name) => {
    await py.run(`m = devices["pyepics", "${name}"]`);
    for (const target of [13, 13])
      expect(await py.run(`[m.move(${target}, wait=True), m.RBV]`)).toEqual([0, 13]);
    expect(await py.run('[m.tweak("reverse", wait=True), m.RBV, m.DMOV]')).toEqual([0, 12, 1]);
  });

  test('stops, sees limits in its result, and a fault in STAT alone', async () => {
    await py.run('m = devices["pyepics", "dev"]');
    const beyond = '[m.move(2000, wait=True), m.move(2000, wait=True, ignore_limits=True)]';
    expect(await py.run(beyond)).toEqual([-12, -4]);
    await put('_ending', 3);
    expect(await py.run('[m.move(11, wait=True), m.STAT > 0]')).toEqual([0, true]);
    await put('_ending', 1);
    expect(await py.run('[m.move(12, wait=True), m.STAT]')).toEqual([0, 0]);
    await put('ramp', 0);
    await py.run('m.move(20)');
    await reaches('status:code', 300);
    await py.run('m.stop()');
    await reaches('MOTOR.DMOV', 1);
    expect(await rig.ca.text('SE:dev:OUTCOME')).toBe('Stopped');
  });

  test('finds every field that it has a name for', async () => {
    const unread = '[name for name in m._alias if m.get(name, timeout=30) is None]';
    expect(await py.run(`m = devices["pyepics", "dev"]\n${unread}`)).toEqual([]);
  });
});

test('redefining the position, or homing, does not move the equipment', async () => {
  const before = rig.tap.writes.length;
  await py.run(
    'devices["pyepics", "dev"].set_position(500); devices["EpicsMotor", "dev"].set_current_position(500)',
  );
  await py.run('settle()');
  expect(
    await py.run('[verdict(devices["EpicsMotor", "dev"].home("forward", wait=False)), settle()][0]'),
  ).toMatch(/Failure/);
  expect(rig.tap.writes.slice(before).filter((line) => line !== 'do dev:stop')).toEqual([]);
});
