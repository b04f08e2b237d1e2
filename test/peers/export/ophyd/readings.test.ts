// What bluesky's documents hold when a reading is INVALID or a move is unconfirmed,
// for the devices of both libraries.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BridgeProcess } from '../../../support/bridge.js';
import { freshEpicsEnv } from '../../../support/loopback.js';
import * as scripted from '../../../support/scripted-node.js';
import { until } from '../../../support/until.js';
import { Python } from './python.js';

const { DOUBLE, ScriptedNode, drivable, parameter, setting } = scripted;
const INT = { type: 'int', min: 0, max: 9 };
const KINDS = {
  int: [INT, 3, 3, 'NaN'],
  flag: [{ type: 'bool' }, true, 1, 'NaN'],
  mode: [{ type: 'enum', members: { a: 1, b: 2 } }, 2, 'b', '<invalid>'],
  text: [{ type: 'string' }, 'abc', 'abc', '<invalid>'],
  ints: [{ type: 'array', members: INT, maxlen: 4 }, [1, 2], [1, 2], ['NaN', 'NaN']],
  texts: [
    { type: 'array', members: { type: 'string' }, maxlen: 4 },
    ['a', 'b'],
    ['a', 'b'],
    ['<invalid>', '<invalid>'],
  ],
} as const;
const kinds = (column: number) =>
  Object.fromEntries(Object.entries(KINDS).map(([name, row]) => [name, row[column]]));

let node: InstanceType<typeof ScriptedNode>;
let bridge: BridgeProcess;
let py: Python;

beforeAll(async () => {
  const env = await freshEpicsEnv();
  const modules = {
    T: drivable({ ramp: setting(DOUBLE), note: setting({ type: 'string' }) }),
    never: { value: parameter(DOUBLE) },
    ...Object.fromEntries(Object.entries(kinds(0)).map(([name, type]) => [name, { value: parameter(type) }])),
  };
  const values = Object.entries(kinds(1)).map(([name, value]) => [`${name}:value`, value]);
  node = await ScriptedNode.start(scripted.describe(modules), {
    ...Object.fromEntries(values),
    'T:value': 300,
    'T:target': 300,
    'T:ramp': 5,
  });
  node.values.delete('never:value');
  const completion = { startWindow: 0.05, startLimit: 0.2 };
  const mapping = { nodes: { test: { address: node.address, prefix: 'SE:', completion } }, pva: true };
  bridge = await BridgeProcess.start(mapping, { env });
  await bridge.untilLogged('Connected');
  py = new Python(env);
  await py.importDevices(bridge.file);
  await py.importAsyncDevices(bridge.file);
  await py.run('nodes["ophyd"], classes["ophyd"] = node, TestNode');
});
afterAll(() => Promise.all([py?.stop(), bridge?.stop(), node?.stop()]));

const LIBRARIES = ['ophyd', 'ca', 'pva'];

/** The run's documents, with ophyd's spelling of the data keys. */
async function record(library: string, plan: string) {
  const run = await py.run(`n = nodes["${library}"]\nrecord(${plan})`);
  return JSON.parse(JSON.stringify(run).replace(/"se-[\w-]+"/g, (key) => key.replaceAll('-', '_')));
}

const rowOf = async (library: string, device: string) =>
  (await record(library, `plans.count([${device}])`)).rows[0];
const perKind = (row, ending = '') =>
  Object.fromEntries(Object.keys(KINDS).map((name) => [name, row[`se_${name}${ending}`]]));

describe.each(LIBRARIES)('%s, while the node answers', (library) => {
  test('a good reading is recorded as it is, with severity 0', async () => {
    const row = await rowOf(library, 'n');
    expect(row).toMatchObject({ se_T: 300, se_T_severity: 0, se_T_status: 'IDLE' });
    expect(perKind(row)).toEqual(kinds(2));
  });

  test('a parameter that never gave a value is NaN, and harms no other', async () => {
    expect(await rowOf(library, 'n')).toMatchObject({ se_never: 'NaN', se_never_severity: 3, se_T: 300 });
    expect(await rowOf(library, 'n.never.value')).toEqual({ se_never: 'NaN', se_never_severity: 3 });
  });

  test('every key is described, by a type that can hold its INVALID form', async () => {
    const { descriptors, rows } = await record(library, 'plans.count([n])');
    const keys = descriptors[0].data_keys;
    expect(Object.keys(keys).sort()).toEqual(Object.keys(rows[0]).sort());
    const types = Object.entries(perKind(keys)).map(([name, { dtype }]) => [name, dtype]);
    const wanted = {
      int: 'number',
      flag: 'number',
      mode: 'string',
      text: 'string',
      ints: 'array',
      texts: 'array',
    };
    expect(Object.fromEntries(types)).toEqual(wanted);
    for (const name of ['int', 'flag', 'ints']) expect(keys[`se_${name}`].dtype_numpy ?? '<f8').toBe('<f8');
  });

  test('rd() still gives the value of a module, and of a setting', async () => {
    const source = `
      n, got = nodes["${library}"], []
      def plan():
          for one in (n.T, n.T.ramp, n.T.status):
              got.append((yield from plan_stubs.rd(one)))
      RE(plan())
      got`;
    expect(await py.run(source)).toEqual([300, 5, 'IDLE']);
  });

  test('raise_on_invalid fails the run, and the nearest setting decides', async () => {
    await py.run(`strict = classes["${library}"](name="se", raise_on_invalid=True)`);
    await py.run(
      library === 'ophyd'
        ? 'strict.wait_for_connection(timeout=60)'
        : 'wait(lambda: strict.connect(timeout=60))',
    );
    expect(await record(library, 'plans.count([strict.never])')).toMatchObject({
      error: 'InvalidReading: SE:never:value is in INVALID alarm',
      exit: ['fail'],
      rows: [],
    });
    await py.run('strict.never.raise_on_invalid = False');
    expect(await rowOf(library, 'strict.never')).toEqual({ se_never: 'NaN', se_never_severity: 3 });
  });

  test('the placeholder for INVALID text is never written back', async () => {
    const restore = 'plan_stubs.mv(n.T.note, "<invalid>")';
    expect((await record(library, restore)).error).toMatch(/^ValueError/);
    expect(node.writes).toEqual([]);
  });

  test('a monitored signal records NaN when it turns INVALID', async () => {
    await py.run(`
      n, rows = nodes["${library}"], []
      def plan():
          yield from plan_stubs.open_run()
          yield from plan_stubs.monitor(n.T.ramp, name="ramp")
          while len(rows) < 2 or rows[-1] != [5, 0] or [row[1] for row in rows].count(3) == 0:
              yield from plan_stubs.sleep(0.02)
          yield from plan_stubs.close_run()
      import threading
      note = lambda name, one: rows.append(list(one["data"].values())) if name == "event" else None
      engine = RunEngine(loop=RE.loop, context_managers=[])
      thread = threading.Thread(target=lambda: engine(plan(), note))
      thread.start()`);
    const last = (wanted) =>
      until(`a row of ${wanted}`, async () => String((await py.run('rows')).at(-1)) === wanted);
    await last('5,0');
    node.say('error_update T:ramp ["HardwareError","unplugged",{}]');
    await last('NaN,3');
    node.update('T:ramp', 5);
    await last('5,0');
    await py.run('thread.join()');
  });
});

test.each(LIBRARIES)('%s: a move that ends unconfirmed succeeds, with a warning', async (library) => {
  node.on('change T:target 4', (_, say) => {
    say('update T:status [[300,""],{}]', 'changed T:target [4,{}]');
    say('update T:value [140,{}]', 'update T:status [[100,""],{}]');
  });
  await py.run(`
    import logging
    warnings = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda one: warnings.append(one.getMessage())
    logging.getLogger().addHandler(handler)`);
  const { error, rows } = await record(library, 'plans.list_scan([], n.T, [4])');
  expect({ error, rows }).toMatchObject({ error: null, rows: [{ se_T: 140 }] });
  expect(await py.run('logging.getLogger().removeHandler(handler)\nwarnings')).toEqual([
    expect.stringMatching(/^SE:T:target: .*unconfirmed/),
  ]);
  node.say('update T:value [300,{}]', 'update T:target [300,{}]');
  await until('the old place', async () => (await rowOf(library, 'n.T')).se_T_target === 300);
});

test.each(LIBRARIES)('%s: a reading in MAJOR alarm keeps its value', async (library) => {
  node.update('T:status', [400, 'tripped']);
  await until('the alarm', async () => (await rowOf(library, 'n.T')).se_T_severity === 2);
  expect(await rowOf(library, 'n.T')).toMatchObject({ se_T: 300, se_T_status: 'ERROR' });
});

describe('once the node is dead', () => {
  beforeAll(async () => {
    await node.stop();
    await until('the loss to show', async () => (await rowOf('ca', 'n.T')).se_T_severity === 3);
  });

  test.each(LIBRARIES)('%s records no last value, in a row or in the configuration', async (library) => {
    const { rows, descriptors, exit } = await record(library, 'plans.count([n], 2)');
    expect({ exit, rows: rows.length }).toEqual({ exit: ['success'], rows: 2 });
    for (const row of rows) {
      expect(row).toMatchObject({
        se_T: 'NaN',
        se_T_target: 'NaN',
        se_T_status: '<invalid>',
        se_T_severity: 3,
      });
      expect(perKind(row)).toEqual(kinds(3));
      expect(new Set(Object.values(perKind(row, '_severity')))).toEqual(new Set([3]));
    }
    expect(descriptors[0].configuration.se.data).toMatchObject({ se_T_ramp: 'NaN', se_T_ramp_severity: 3 });
  });

  test('a position is NaN too', async () => {
    const positions = '[node.T.position, *(wait(nodes[one].T.locate) for one in ("ca", "pva"))]';
    expect(await py.run(positions)).toEqual(['NaN', ...Array(2).fill({ setpoint: 'NaN', readback: 'NaN' })]);
  });
});
