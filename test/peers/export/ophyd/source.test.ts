// What the exporter writes for awkward names and text, as Python and ruff read it.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { catalogueOf } from '../../../../src/catalogue/catalogue.js';
import { OUTCOMES } from '../../../../src/config/completion.js';
import { checkMapping } from '../../../../src/config/load.js';
import { exportOphyd, exportOphydAsync } from '../../../../src/export/ophyd/devices.js';
import { parseDescription } from '../../../../src/secop/description.js';
import { scratchFolder } from '../../../support/bridge.js';
import { ROOT } from '../../../support/child.js';
import { Python } from './python.js';

const number = (description = 'a number') => ({ description, datainfo: { type: 'double' }, readonly: false });
const command = { description: 'a command', datainfo: { type: 'command' } };
const numbers = (names: string[]) => Object.fromEntries(names.map((name) => [name, number()]));
const drivable = (more = {}) => ({
  accessibles: { ...numbers(['value', 'target']), stop: command, ...more },
});

function generate(...args: Parameters<typeof cataloguesOf>) {
  return exportOphyd(cataloguesOf(...args));
}

function cataloguesOf(modules: object, node: object = {}, names = ['test'], properties = {}) {
  const nodes = names.map((name, index) => [
    name,
    { address: 'tcp://127.0.0.1:1', prefix: `P${index}:`, ...node },
  ]);
  const mapping = checkMapping({ nodes: Object.fromEntries(nodes) }, String);
  const description = parseDescription({ equipment_id: 'id', modules, ...properties });
  return names.map((name) => catalogueOf(description, mapping, name));
}

// With no control layer, ophyd opens no socket.
const py = new Python({ EPICS_CA_AUTO_ADDR_LIST: 'NO', OPHYD_CONTROL_LAYER: 'dummy' });
afterAll(() => py.stop());

/** Lints the files, imports the node `test` as `m`, and evaluates an expression. */
function inspect(files: Map<string, string>, expression: string, name = 'test_devices') {
  const folder = scratchFolder();
  for (const [file, text] of files) writeFileSync(join(folder, file), text);
  const args = ['check', '--no-cache', '--config', `${ROOT}ruff.toml`, folder];
  const lint = spawnSync(`${ROOT}.venv/bin/ruff`, args, { encoding: 'utf8' });
  expect(lint.status, lint.stdout + lint.stderr).toBe(0);
  return py.run(`
    import importlib, sys, warnings
    sys.path.insert(0, ${JSON.stringify(folder)})
    sys.modules.pop("${name}", None)
    with warnings.catch_warnings():
        warnings.simplefilter("error", SyntaxWarning)
        m = importlib.import_module("${name}")
    ${expression}`);
}

const SUFFIXES = '{w.dotted_name: w.item.suffix for w in m.TestNode.walk_components() if w.item.is_signal}';

test('every name gives a component of its own, and hides nothing of ophyd', async () => {
  const taken: string[] = await py.run(`
import keyword, ophyd, bluesky.protocols as p
from ophyd.device import DEVICE_INSTANCE_ATTRS, DEVICE_RESERVED_ATTRS
protocols = (p.Movable, p.Flyable, p.Locatable, p.Checkable, p.Pausable, p.Preparable, p.WritesStreamAssets)
names = {*dir(ophyd.Device(name="d")), *DEVICE_INSTANCE_ATTRS, *DEVICE_RESERVED_ATTRS}
[name for name in names.union(*map(dir, protocols), keyword.kwlist) if name[0] != "_"]`);
  const odd = '_x x __x__ _ 1st I l a-b a+b a_b Cpt Setting Target busy tolerance TDevice'.split(' ');
  const names = [...taken, ...odd, 'y'.repeat(127), 'y'.repeat(126)];
  const modules = Object.fromEntries(names.map((name) => [name, { accessibles: numbers(['value']) }]));
  const files = generate({ ...modules, T: { accessibles: numbers(['value', 'target', ...names]) } });
  const suffixes = await inspect(files, SUFFIXES);

  const wanted = names.flatMap((name) => [`T:${name}`, `${name}:value`]);
  expect(Object.values(suffixes)).toEqual(expect.arrayContaining(wanted));
  const parts = Object.keys(suffixes).flatMap((name) => name.split('.'));
  expect(parts.filter((part) => taken.includes(part) || part.startsWith('_'))).toEqual([]);
  expect(suffixes).toMatchObject({
    'T.x': 'T:x',
    'T.class_': 'T:class',
    'T.n1st': 'T:1st',
    'I.value': 'I:value',
  });
});

test('two signals never share a data key', async () => {
  const files = generate({ a: { accessibles: numbers(['b_c', 'b']) }, a_b: { accessibles: numbers(['c']) } });
  const keys = await inspect(
    files,
    '[w.dotted_name.replace(".", "_") for w in m.TestNode.walk_components()]',
  );
  expect(keys.length).toBe(new Set(keys).size);
});

test('a severity never takes the data key of a parameter', async () => {
  const accessibles = numbers(['value', 'severity', 'x', 'x_severity_']);
  expect(await inspect(generate({ a: { accessibles } }), 'm._SEVERITY')).toBe('_severity_2');
});

test.each(['ca', 'pva'] as const)(
  'every name gives a child of its own in ophyd-async, over %s',
  async (protocol) => {
    const taken: string[] = await py.run(`
import keyword
from ophyd_async.core import StandardReadable
from ophyd_async.core._device import DEVICE_RESERVED_ATTRS
[name for name in {*dir(StandardReadable), *DEVICE_RESERVED_ATTRS, *keyword.kwlist} if name[0] != "_"]`);
    const names = [...taken, 'kind', 'prefix', 'self', 'raise_on_invalid', 'Stop', 'I', 'y'.repeat(127)];
    const modules = Object.fromEntries(names.map((name) => [name, { accessibles: numbers(['value']) }]));
    const nodes = cataloguesOf({ ...modules, T: { ...drivable(numbers(names)), description: '""" \\' } });
    const walk = '__import__("ophyd_async.core").core.walk_signal_sources(m.TestNode(name="n"))';
    const sources = await inspect(exportOphydAsync(nodes, protocol), walk, 'test_async_devices');

    const wanted = names.flatMap((name) => [`T:${name}`, `${name}:value`]);
    expect(Object.values(sources)).toEqual(
      expect.arrayContaining(wanted.map((key) => `${protocol}://P0:${key}`)),
    );
    expect(
      Object.keys(sources)
        .flatMap((path) => path.split('.'))
        .filter((part) => taken.includes(part)),
    ).toEqual([]);
  },
);

test("a node's text stays text", async () => {
  const line = `<b> "q" 'q' """ ''' \\ \\n \\N{x} $(X) {y} %s \t\0\u2028\u202e\ud800 µΩ 😀 ${'温度'.repeat(60)} ${'\\"'.repeat(70)}"`;
  const text = `${line}\nimport os; os._exit(3)  \r\n\r\n# coding: ascii\rend\\`;
  const module = { ...drivable({ p: number(line) }), description: text };
  const files = generate({ T: module }, {}, ['test'], { description: text, equipment_id: '"""' });
  const [doc, ofModule, ofNode] = await inspect(
    files,
    '[m.TDevice.p.doc, m.TDevice.__doc__, m.TestNode.__doc__]',
  );
  expect(doc).toBe(line.toWellFormed());
  const bare = (words: string) => words.replace(/[ \r\n]/g, '');
  expect([bare(ofModule), bare(ofNode)]).toEqual([
    bare(`T:${text.toWellFormed()}`),
    bare(`""":${text.toWellFormed()}`),
  ]);
});

test("OUTCOME's labels are traced back to their meaning", async () => {
  const pairs = OUTCOMES.map((name) => [name, `"${name.toUpperCase()}\\`]).reverse();
  const files = generate(
    { T: drivable() },
    { overrides: { 'T:OUTCOME': { labels: pairs.map(([name, label]) => ({ name, label })) } } },
  );
  expect(await inspect(files, 'm.TDevice.outcome_names')).toEqual(
    Object.fromEntries(pairs.map(([a, b]) => [b, a])),
  );
});

test('a read-only node can be neither moved nor stopped', async () => {
  const files = generate({ T: drivable() }, { readOnly: true });
  const facts = '[hasattr(m.TDevice, "set"), m.TDevice.stop_command, m.TDevice.target.cls.__name__]';
  expect(await inspect(files, facts)).toEqual([false, null, 'Reading']);
});

test('channels may be missing, listed later, or the controller itself', async () => {
  const controller = { acquisition_channels: { a: 'ch', b: 'ctr', c: 'gone' }, accessibles: { go: command } };
  const files = generate({ ctr: controller, ch: { accessibles: numbers(['value']) } });
  expect(await inspect(files, '[m.CtrDevice._sub_devices, issubclass(m.CtrDevice, m.Acquisition)]')).toEqual([
    ['ch'],
    true,
  ]);
});

test('each node has a file that Python can import', async () => {
  const files = generate({}, {}, ['test', 'Test', '../9 lives', 'json']);
  expect([...files.keys()]).toEqual([
    'test_devices.py',
    'test_devices_.py',
    'n9_lives_devices.py',
    'json_devices.py',
  ]);
  expect(await inspect(files, '__import__("n9_lives_devices").N9LivesNode.__name__')).toBe('N9LivesNode');
});
