// The devices of `ophyd --async` against Frappy, over both protocols.
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { runCommand } from '../../../support/bridge.js';
import { ACQUISITION, ALL_TYPES, LATE_BUSY, SCRIPTED, WITH_GO } from '../../../support/frappy.js';
import { startRig } from '../../../support/rig.js';
import { until } from '../../../support/until.js';
import { Python } from './python.js';

const MORE = `
Mod('manual', 'drivables.ScriptedWithGo', 'autoGo is off')
Mod('lenient', 'drivables.Scripted', 'failOn is empty')
Mod('closed', 'drivables.Scripted', 'is closed after the devices are written')
`;
const BRIEFLY = { startWindow: 0.05, startLimit: 0.2 };
const NODE = {
  modules: {
    late: { completion: { startWindow: 0.3 } },
    godev: { completion: BRIEFLY },
    manual: { completion: { ...BRIEFLY, autoGo: false } },
    lenient: { completion: { failOn: [] } },
  },
  overrides: {
    'dev:OUTCOME': { labels: { Done: 'Fine', Running: 'On its way', Error: 'Broken' } },
    // A setpoint in MAJOR alarm is no refusal.
    'dev:target': { HIHI: 13, HHSV: 'MAJOR' },
  },
};
const MODULES = ['dev', 'godev', 'manual', 'lenient'];

let rig: Awaited<ReturnType<typeof startRig>>;
let py: Python;

beforeAll(async () => {
  rig = await startRig(SCRIPTED + WITH_GO + ALL_TYPES + ACQUISITION + LATE_BUSY + MORE, NODE, { pva: true });
  py = new Python(rig.env);
  await py.importAsyncDevices(rig.bridge.file);
});
afterAll(() => Promise.all([py?.stop(), rig?.stop()]));

const put = async (pv, value) => expect(await rig.ca.putCallback(`SE:${pv}`, value)).toBe('ECA_NORMAL');
const reaches = (pv, value) =>
  until(`${pv} = ${value}`, async () => (await rig.ca.value(`SE:${pv}`)) === value);
const move = (name, target) => py.run(`ending(lambda: n.${name}.set(${target}))`);
const verdict = () => py.run('ending(lambda: status)');
const stops = () => rig.tap.writes.filter((line) => line.endsWith(':stop'));

async function reset(name) {
  for (const [item, value] of Object.entries({ _refuse: 0, _ending: 1, ramp: 6000, _force: 1, MOTOR: 10 }))
    await put(`${name}:${item}`, value);
  rig.tap.writes.length = 0;
}

/** Leaves `status` waiting for a move to 20 that goes on once `ramp` is raised. */
async function stall(name) {
  await reset(name);
  await put(`${name}:ramp`, 0);
  await py.run(`status = start(lambda: n.${name}.set(20))`);
  await reaches(`${name}:target`, 20);
  await reaches(`${name}:status:code`, 300);
}

describe.each(['ca', 'pva'])('%s', (protocol) => {
  beforeEach(() => py.run(`n = nodes["${protocol}"]`));

  test.each(MODULES)('a scan over %s records final readbacks, and sends only its targets', async (name) => {
    await reset(name);
    const { error, rows } = await py.run(`record(plans.list_scan([], n.${name}, [10, 14, 12]))`);
    expect({ error, readbacks: rows.map((row) => row[`se-${name}`]) }).toEqual({
      error: null,
      readbacks: [10, 14, 12],
    });
    const go = name === 'godev' || name === 'manual' ? [`do ${name}:go`] : [];
    expect(rig.tap.writes).toEqual(
      [10, 14, 12].flatMap((target) => [`change ${name}:target ${target}`, ...go]),
    );
  });

  test("staging and reading leave somebody else's ramp alone, even if the plan fails", async () => {
    await reset('dev');
    await put('dev:ramp', 0);
    await rig.ca.put('SE:dev:target', 20);
    await reaches('dev:status:code', 300);
    rig.tap.writes.length = 0;
    await py.run(`
      def failing():
          yield from plans.count([n.dev])
          raise KeyError("on purpose")`);
    for (const plan of ['plans.count([n])', 'plans.count([n.dev], 2)', 'failing()'])
      expect((await py.run(`record(${plan})`)).exit).toEqual(['success']);
    await py.run('wait(lambda: n.dev.stop(success=True))');
    await put('dev:ramp', 0);
    expect(rig.tap.writes).toEqual(['change dev:ramp 0']);
  });

  test.each(MODULES)("%s: a fault or a refusal raises with the node's reason", async (name) => {
    await reset(name);
    await put(`${name}:_ending`, 3);
    expect(await move(name, 12)).toBe(
      `WriteFailed: SE:${name}:${name === 'manual' ? 'go' : 'target'}: Error: tripped`,
    );
    await put(`${name}:_ending`, 2);
    expect(await move(name, 13)).toBe('ok');
    expect(await move(name, 2000)).toMatch(/Refused: .*2000/);
    await put(`${name}:_refuse`, 1);
    expect(await move(name, 13)).toMatch(/Refused: .*refused on request/);
  });

  test('a failed move fails the scan before its point is recorded', async () => {
    await reset('dev');
    await put('dev:_ending', 3);
    const run = await py.run('record(plans.list_scan([], n.dev, [12, 14]))');
    expect(run).toMatchObject({ error: expect.stringMatching(/Error: tripped/), exit: ['fail'], rows: [] });
  });

  test.each(['dev', 'lenient'])('%s: a refused second write fails alone', async (name) => {
    await stall(name);
    expect(await move(name, 2000)).toMatch(/Refused: .*2000/);
    await put(`${name}:ramp`, 6000);
    expect(await verdict()).toBe('ok');
  });

  test.each(['dev', 'manual'])('%s: a move that a later write replaces fails', async (name) => {
    await stall(name);
    await py.run(`second = start(lambda: n.${name}.set(18))`);
    await reaches(`${name}:target`, 18);
    await put(`${name}:ramp`, 6000);
    expect(await verdict()).toMatch(/Superseded/);
    expect(await py.run('ending(lambda: second)')).toBe('ok');
  });

  test.each([
    ['Stopped', 'dev:stop', 1],
    ['Released', 'dev:BUSY', 0],
  ])('%s by another client is a failure', async (outcome, pv, value) => {
    await stall('dev');
    await put(pv, value);
    expect(await verdict()).toContain(`SE:dev:target: ${outcome}:`);
  });

  test('no target follows a stop(), however soon that comes', async () => {
    for (const delay of [0, 0.002, 0.01]) {
      await reset('dev');
      await put('dev:ramp', 0);
      await py.run(`
        async def act():
            global status
            status = n.dev.set(20)
            await asyncio.sleep(${delay})
            await n.dev.stop()
        wait(act)`);
      expect(await verdict()).toMatch(/Stopped/);
      await until('the stop', () => rig.tap.writes.at(-1) === 'do dev:stop');
    }
  });

  test('a paused plan stops the module, and repeats the move when it resumes', async () => {
    await reset('dev');
    await put('dev:ramp', 0);
    await py.run(`
      import threading
      def pause_when_busy():
          while wait(n.dev.target.get_value) != 20:
              pass
          RE.request_pause()
      threading.Thread(target=pause_when_busy).start()
      failure(lambda: RE(plans.list_scan([], n.dev, [20])))`);
    await reaches('dev:BUSY', 0);
    await put('dev:ramp', 6000);
    expect(await py.run('[failure(RE.resume), wait(n.dev.locate)["readback"]]')).toEqual([null, 20]);
    expect(stops()).toEqual(['do dev:stop']);
  });

  test('a time limit fails the status and leaves the equipment alone', async () => {
    await stall('dev');
    expect(await py.run('ending(lambda: n.dev.set(21, timeout=0.1))')).toMatch(/^TimeoutError/);
    expect(stops()).toEqual([]);
  });

  const LONG_TEXT = 'µ "x" $(X) '.repeat(8);
  test.each([
    ['double', '2.5', 2.5],
    ['int', '8.0', 8],
    ['wide', '2**41', 2 ** 41],
    ['bool', '1', true],
    ['enum', '"high"', 'high'],
    ['enum24', '"range20"', 'range20'],
    ['string', JSON.stringify(LONG_TEXT), LONG_TEXT],
    ['string', '""', ''],
    ['doubles', '[1, 2]', [1, 2]],
    ['ints', '(4, 5)', [4, 5]],
    ['strings', '["x", "y"]', ['x', 'y']],
    ['struct', '{"p": 1, "i": 2, "d": 3}', expect.stringContaining('"i":2')],
    ['struct_p', '7', 7],
  ])('the setting %s takes %s', async (name, given, read) => {
    const both = `[ending(lambda: n.types.${name}.set(${given})), wait(n.types.${name}.get_value)]`;
    expect(await py.run(both)).toEqual(['ok', read]);
  });

  test.each([
    ['double', '11', /Refused: .*11/],
    ['double', 'None', /^ValueError/],
    ['int', '2.5', /^ValueError/],
    ['int', '2**32 + 5', /^ValueError/],
    ['wide', '2.5', /^ValueError/],
    ['enum', '"none"', /^ValueError/],
    ['bool', '7', /^ValueError/],
    ['doubles', '[1] * 9', /Refused/],
    ['string', '"x" * 900', /Refused/],
  ])('the setting %s refuses %s', async (name, given, reason) => {
    rig.tap.writes.length = 0;
    expect(await py.run(`ending(lambda: n.types.${name}.set(${given}))`)).toMatch(reason);
    expect(rig.tap.writes).toEqual([]);
  });

  test('commands are called, and give their results', async () => {
    const calls = ['count()', 'answer()', 'twice(0)', 'twice(4)', 'communicate("a")', 'add(a=1, b=2)'];
    const results = await py.run(`[${calls.map((call) => `wait(lambda: n.types.${call})`).join()}]`);
    expect(results).toEqual([null, 42, 0, 8, 'A', [3, 'sum']]);
    expect(await py.run('ending(n.types.fail)')).toMatch(/Refused: .*failed on request/);
  });

  test('trigger() counts until the goal is reached', async () => {
    const { rows } = await py.run('record(plans.count([n.ctr]))');
    expect(rows[0]['se-ctr-ch1']).toBeGreaterThan(10);
  });

  test('a mock device moves with no bridge', async () => {
    await py.run(`mock = classes["${protocol}"]("NONE:", name="se"); wait(lambda: mock.connect(mock=True))`);
    const { rows } = await py.run('record(plans.list_scan([], mock.dev, [1, 2]))');
    expect(rows.map((row) => row['se-dev'])).toEqual([1, 2]);
  });
});

test("a scan with plain signals over pva:// waits at each point, and fails with the node's text", async () => {
  await reset('dev');
  await py.run(`
    from ophyd_async.epics.core import epics_signal_r, epics_signal_rw
    def scan(module, *points):
        value = epics_signal_r(float, f"pva://SE:{module}:value", name="value")
        target = epics_signal_rw(float, f"pva://SE:{module}:target", name="target")
        for signal in (value, target):
            wait(lambda: signal.connect(timeout=60))
        run = record(plans.list_scan([value], target, points))
        return [run["error"], [row["value"] for row in run["rows"]]]`);
  for (const module of ['dev', 'late'])
    expect(await py.run(`scan("${module}", 12, 15, 11)`)).toEqual([null, [12, 15, 11]]);

  await put('dev:_ending', 3);
  rig.tap.writes.length = 0;
  expect(await py.run('scan("dev", 13, 14)')).toEqual([expect.stringMatching(/Error: tripped/), []]);
  expect(rig.tap.writes).toEqual(['change dev:target 13']);
});

test('a PV that has been closed since refuses the move', async () => {
  await rig.bridge.reload(
    rig.mappingWith({ ...NODE, overrides: { ...NODE.overrides, 'closed:target': { readOnly: true } } }),
  );
  rig.tap.writes.length = 0;
  for (const protocol of ['ca', 'pva'])
    expect(await py.run(`ending(lambda: nodes["${protocol}"].closed.set(12))`)).toMatch(
      /Refused: .*(access|read-only)/i,
    );
  expect(rig.tap.writes).toEqual([]);
});

test('a bridge that dies fails the move over both protocols', async () => {
  await py.run('n = nodes["ca"]');
  await stall('dev');
  await py.run('first, n = status, nodes["pva"]');
  await stall('lenient');
  await rig.bridge.stop();
  for (const one of await py.run('[ending(lambda: first), ending(lambda: status)]'))
    expect(one).toMatch(/Disconnected: the bridge went away/);
});

test('PV Access is refused for ophyd, which cannot speak it', async () => {
  const { status, stderr } = await runCommand([
    'ophyd',
    rig.bridge.file,
    '--protocol',
    'pva',
    '--out',
    'unused',
  ]);
  expect({ status, stderr }).toEqual({ status: 2, stderr: expect.stringContaining('needs --async') });
});
