// Every way in which a generated device could take a failed move for a good one.
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { BridgeProcess } from '../../../support/bridge.js';
import { SCRIPTED, WITH_GO } from '../../../support/frappy.js';
import { startRig } from '../../../support/rig.js';
import { until } from '../../../support/until.js';
import { Python } from './python.js';

const MORE = `
import drivables
class Rounding(drivables.Scripted):
    def write_target(self, target, parent=drivables.Scripted):
        return parent.write_target(self, round(target, 1))
drivables.Rounding = Rounding
class Unpowered(drivables.Ramp):
    def start(self, destination):
        pass
drivables.Unpowered = Unpowered
Mod('off', 'drivables.Unpowered', 'takes a target, and stays where it is')
Mod('blind', 'drivables.Scripted', 'has a short linkGrace')
Mod('trusted', 'drivables.Scripted', 'its status alone decides')
Mod('coarse', 'drivables.Rounding', 'rounds its target, and does not say so')
Mod('manual', 'drivables.ScriptedWithGo', 'autoGo is off')
Mod('lenient', 'drivables.Scripted', 'failOn is empty')
`;
const BRIEFLY = { startWindow: 0.1, startLimit: 0.2 };
const NODE = {
  modules: {
    blind: { completion: { linkGrace: 0.2 } },
    trusted: { completion: { startLimit: 0 } },
    off: { completion: BRIEFLY },
    godev: { completion: BRIEFLY },
    manual: { completion: { ...BRIEFLY, autoGo: false } },
    lenient: { completion: { failOn: [] } },
  },
  // Error has the place that Done has by default.
  overrides: {
    'off:OUTCOME': { labels: { OffTarget: 'Missed' } },
    'dev:OUTCOME': { labels: { Done: 'Fine', Running: 'On its way', Error: 'Broken' } },
  },
};
const MODULES = ['dev', 'godev', 'coarse', 'manual', 'lenient'];

let rig: Awaited<ReturnType<typeof startRig>>;
let py: Python;
let ready = false;

beforeAll(async () => {
  rig = await startRig(SCRIPTED + WITH_GO + MORE, NODE);
  py = new Python(rig.env);
  await py.importDevices(rig.bridge.file);
});
afterAll(() => Promise.all([py?.stop(), rig?.stop()]));
beforeEach(async () => {
  await Promise.all(
    MODULES.map(async (name) => {
      // Only a module that the last test wrote to can have changed.
      if (ready && !rig.tap.writes.some((line) => line.includes(` ${name}:`))) return;
      for (const [item, value] of Object.entries({ _refuse: 0, _ending: 1, ramp: 3000, _force: 1 }))
        await put(`${name}:${item}`, value);
      await put(`${name}:MOTOR`, 10);
    }),
  );
  ready = true;
  rig.tap.writes.length = 0;
});

const put = async (pv, value) => expect(await rig.ca.putCallback(`SE:${pv}`, value)).toBe('ECA_NORMAL');
const move = (name, target) => py.run(`verdict(node.${name}.set(${target}))`);
const verdict = () => py.run('verdict(status)');
const reaches = (pv, value) =>
  until(`${pv} = ${value}`, async () => (await rig.ca.value(`SE:${pv}`)) === value);

/** Leaves `status` waiting for a move to 20 that goes on once `ramp` is raised. */
async function stall(name) {
  await put(`${name}:ramp`, 0);
  await py.run(`status = node.${name}.set(20)`);
  await reaches(`${name}:status:code`, 300);
  // A stop that overtook the reply would be sent twice.
  await reaches(`${name}:target`, 20);
}

test.each(MODULES)('%s: set() ends at the target, for a null move too', async (name) => {
  for (const target of [14, 14, 12]) {
    const seen = `[verdict(node.${name}.set(${target})), node.${name}.position, node.${name}.status.get()]`;
    expect(await py.run(seen)).toEqual(['ok', target, 'IDLE']);
  }
  const go = name === 'godev' || name === 'manual' ? [`do ${name}:go`] : [];
  expect(rig.tap.writes).toEqual(
    [14, 14, 12].flatMap((target) => [`change ${name}:target ${target}`, ...go]),
  );
});

test('a module that never gets there raises OffTarget, under any label', async () => {
  expect(await move('off', 50)).toMatch(/^WriteFailed: SE:off:target: OffTarget: .*50/);
});

test.each(MODULES)(
  '%s: a fault or a refusal raises with MESSAGE, and the next move is good',
  async (name) => {
    await put(`${name}:_ending`, 3);
    expect(await move(name, 12)).toBe(
      `WriteFailed: SE:${name}:${name === 'manual' ? 'go' : 'target'}: Error: tripped`,
    );
    await put(`${name}:_ending`, 2);
    expect(await move(name, 13)).toBe('ok');
    expect(await py.run(`node.${name}.status.get()`)).toBe('WARN');
    for (let round = 0; round < 2; round++) expect(await move(name, 2000)).toMatch(/Refused: .*2000/);
    await put(`${name}:_refuse`, 1);
    expect(await move(name, 13)).toMatch(/Refused: .*refused on request/);
    await put(`${name}:_refuse`, 0);
    expect(await move(name, 14.04)).toBe('ok');
  },
);

test.each(['dev', 'godev', 'manual', 'lenient'])('%s: a refused second write fails alone', async (name) => {
  await stall(name);
  expect(await move(name, 2000)).toMatch(/Refused: .*2000/);
  await put(`${name}:_refuse`, 1);
  expect(await move(name, 20)).toMatch(/Refused: .*refused on request/);
  expect(await py.run('status.done')).toBe(false);
  await put(`${name}:ramp`, 3000);
  expect(await verdict()).toBe('ok');
  expect(rig.tap.writes).not.toContain(`do ${name}:stop`);
});

test.each(['dev', 'coarse', 'manual'])('%s: a move that a later write replaces fails', async (name) => {
  await stall(name);
  await py.run(`second = node.${name}.set(18)`);
  await reaches(`${name}:target`, 18);
  await put(`${name}:ramp`, 3000);
  expect(await verdict()).toMatch(/Superseded/);
  expect(await py.run(`[verdict(second), node.${name}.position]`)).toEqual(['ok', 18]);
});

test('a move whose final value cannot be read fails', async () => {
  await put('blind:_unreadable', 1);
  await put('trusted:_unreadable', 1);
  expect(await move('blind', 12)).toMatch(/LinkLost: .*sensor unplugged/);
  expect(await move('trusted', 12)).toMatch(/Error: .*value cannot be read/);
});

test('a target that the node rounds is reached', async () => {
  expect(await py.run('[verdict(node.coarse.set(11.234)), node.coarse.position]')).toEqual(['ok', 11.2]);
});

test.each([
  ['Stopped', 'dev:stop', 1],
  ['Released', 'dev:BUSY', 0],
])('%s by another client is a failure', async (outcome, pv, value) => {
  await stall('dev');
  await put(pv, value);
  expect(await verdict()).toContain(`SE:dev:target: ${outcome}:`);
});

test.each(['dev', 'manual'])('%s: stop() fails the move, however soon it comes', async (name) => {
  await put(`${name}:ramp`, 0);
  await py.run(`status = node.${name}.set(20); node.${name}.stop()`);
  expect(await verdict()).toMatch(/Stopped|Superseded/);
  await until('the stop', () => rig.tap.writes.at(-1) === `do ${name}:stop`);
});

test("bluesky's stop(success=True) pauses without a failure, and spares a module that has arrived", async () => {
  await stall('dev');
  await py.run('node.dev.stop(success=True)');
  expect(await verdict()).toBe('ok');
  await put('dev:ramp', 3000);
  expect(await move('dev', 12)).toBe('ok');
  await py.run('node.dev.stop(success=True); node.dev.ramp.set(2000).wait(60)');
  expect(rig.tap.writes.filter((line) => line === 'do dev:stop')).toHaveLength(1);
});

test('a monitor that lags behind makes no difference', async () => {
  await py.run(`
    import threading
    gate = threading.Event()
    subscription = node.dev.outcome.subscribe(lambda **_: gate.wait(), run=False)`);
  await put('dev:_ending', 3);
  await py.run('status = node.dev.set(12)');
  await reaches('dev:status:code', 400);
  await py.run('gate.set(); node.dev.outcome.unsubscribe(subscription)');
  expect(await verdict()).toMatch(/Error: tripped/);
});

test('a time limit fails the status and leaves the equipment alone', async () => {
  await put('dev:ramp', 0);
  expect(await py.run('verdict(node.dev.set(20, timeout=0.1))')).toMatch(/^StatusTimeoutError/);
  await reaches('dev:status:code', 300);
  expect(rig.tap.writes).toEqual(['change dev:ramp 0', 'change dev:target 20']);
});

test('a command that keeps the module busy fails with it', async () => {
  await put('dev:_ending', 3);
  expect(await py.run('failure(node.dev.work)')).toMatch(/Error: tripped/);
});

test('with the link down, a move and a setting are refused', async () => {
  rig.tap.refuse();
  rig.tap.cut();
  await reaches('NODE:CONNECTED', 0);
  const verdicts = [
    await move('dev', 10),
    await move('dev.ramp', 3000),
    await py.run('failure(node.dev.work)'),
  ];
  rig.tap.resume();
  await reaches('NODE:CONNECTED', 1);
  for (const one of verdicts) expect(one).toMatch(/Refused: the link to the node is down/);
});

test('a bridge that dies fails the move, even if its successor shows Done at that target', async () => {
  await stall('dev');
  // Holds back the news of the disconnect until all looks well again.
  await py.run(`
    import ophyd, threading
    gate = threading.Event()
    ophyd.get_cl().get_dispatcher().get_thread_context("metadata").run(gate.wait)`);
  await rig.bridge.stop();
  const successor = await BridgeProcess.start(rig.mappingWith(), { env: rig.env });
  try {
    await successor.untilLogged('Connected');
    for (const pv of ['ramp', 'target']) await rig.ca.clear(`SE:dev:${pv}`);
    await put('dev:ramp', 3000);
    await put('dev:target', 20);
    await py.run('gate.set()');
    expect(await verdict()).toMatch(/Disconnected: the bridge went away/);
  } finally {
    await successor.stop();
  }
});
