import { cpSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { runCommand, scratchFolder, spawnCommand, writeMapping } from '../../support/bridge.js';
import { Child, ROOT } from '../../support/child.js';
import { Libca } from '../../support/libca.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';
import { DOUBLE, ScriptedNode, describe, drivable, parameter } from '../../support/scripted-node.js';

let sim, address;
beforeAll(async () => {
  sim = spawnCommand(['sim', '--port', '0', '--speed', '10']);
  [address] = await sim.waitFor(/127\.0\.0\.1:\d+/);
});
afterAll(() => sim.stop());

test('the lines that the demo prints work when pasted', async () => {
  const env = await freshEpicsEnv();
  const demo = spawnCommand(['demo', '--speed', '10', '--http-port', '0'], env);
  onTestFinished(async () => void (await demo.stop()));
  await demo.waitFor(/Ctrl-C/);
  const lines = demo.stdout.split('\n').filter((line) => /^ {2}(export|caget|caput)/.test(line));
  // caproto's tools take the same arguments as EPICS Base's.
  const tools = ['get', 'put'].map(
    (tool) => `ca${tool}() { ${ROOT}.venv/bin/caproto-${tool} --no-repeater "$@"; }`,
  );
  const script = [
    'set -e',
    ...tools,
    ...lines,
    'caget --terse DEMO:T:OUTCOME DEMO:mf:OUTCOME DEMO:mf:value',
  ].join('\n');
  const shell = new Child('bash', ['-c', script], { env: { ...env, EPICS_CA_ADDR_LIST: '127.0.0.1:1' } });
  expect([await shell.exited, shell.output]).toEqual([
    0,
    expect.stringMatching(/Done'?\n.*Done'?\n1(\.0*)?\n$/),
  ]);
  expect(demo.stdout).toMatch(/^ {2}camonitor DEMO:/m);
  expect(await demo.stop('SIGINT')).toBe(0);
});

test('run takes a node without a file, and ends cleanly on SIGTERM', async () => {
  const env = await freshEpicsEnv();
  const [bridge, ca] = [
    spawnCommand(['run', '--node', address, '--prefix', 'SE:'], env),
    await Libca.start(env),
  ];
  onTestFinished(async () => void (await Promise.all([bridge.stop(), ca.stop()])));
  await bridge.waitFor(/"Connected"/);
  expect(await ca.putCallback('SE:T:target', 12)).toBe('ECA_NORMAL');
  expect(await ca.value('SE:T:value')).toBeCloseTo(12, 1);
  expect([await bridge.stop('SIGTERM'), bridge.stdout]).toEqual([0, '']);
  expect(
    bridge.stderr
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).msg)
      .at(-1),
  ).toMatch(/Stopping|Not connected/);
});

test('list gives name, type, unit and source', async () => {
  const { status, stdout } = await runCommand(['list', '--node', address, '--prefix', 'SE:']);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/^SE:T:ramp +DOUBLE +rw +K\/min +parameter T:ramp$/m),
  ]);
});

test.each(readdirSync(`${ROOT}mappings`).filter((name) => name.endsWith('.yaml')))(
  '%s passes check against the simulated node',
  async (name) => {
    const folder = scratchFolder();
    cpSync(`${ROOT}mappings`, folder, { recursive: true });
    const file = join(folder, name);
    writeMapping(readFileSync(file, 'utf8').replace(/(127\.0\.0\.1|localhost):10767/g, address), file);
    expect(await runCommand(['check', file])).toMatchObject({
      status: 0,
      stderr: '',
      stdout: expect.stringContaining('1 of 1 nodes'),
    });
  },
);

test('check finds an alias that points nowhere, and passes over a node that is off', async () => {
  const off = { address: `127.0.0.1:${await freePort()}`, prefix: 'B:' };
  const bad = await runCommand([
    'check',
    writeMapping({ nodes: { a: { address, prefix: 'A:', aliases: { X: 'T:taget' } }, off } }),
  ]);
  expect([bad.status, bad.stderr]).toEqual([
    2,
    expect.stringMatching(/mapping.yaml:6: nodes.a.aliases.X: .*nearest is "T:target"/),
  ]);
  const file = writeMapping({ nodes: { off } });
  expect(await runCommand(['check', file])).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('names not checked for node off'),
  });
  expect((await runCommand(['list', file])).status).toBe(1);
});

test("init writes a file that passes check, with its examples in use too, whatever the node's text", async () => {
  const nasty = 'a "b"\r  evil: ${HOME_X}\u2028x: 1\u001b[2J';
  const node = await ScriptedNode.start(
    describe(
      { m: drivable({ x: parameter({ ...DOUBLE, unit: nasty }, { description: nasty }) }) },
      { equipment_id: nasty },
    ),
  );
  onTestFinished(() => node.stop());
  const source = ['--node', node.address, '--prefix', 'SE:'];
  const file = join(scratchFolder(), 'new.yaml');
  expect((await runCommand(['init', ...source, '--out', file])).status).toBe(0);
  const text = readFileSync(file, 'utf8');
  const [, schema] = /^# yaml-language-server: \$schema=(\S+)\n/.exec(text);
  expect(JSON.parse(readFileSync(new URL(schema), 'utf8')).properties).toHaveProperty('nodes');
  expect(text).toMatch(/^pva: true/m);
  for (const variant of [file, writeMapping(text.replace(/^( *)# /gm, '$1'))]) {
    expect(await runCommand(['check', variant])).toMatchObject({ status: 0, stderr: '' });
  }
  expect([(await runCommand(['init', ...source, '--out', file])).status, readFileSync(file, 'utf8')]).toEqual(
    [2, text],
  );
  expect((await runCommand(['list', ...source])).stdout).not.toMatch(/(?!\n)\p{Cc}/u);
});

test('init shows the meanings, with aliases that work', async () => {
  const { stdout } = await runCommand(['init', '--node', address, '--prefix', 'SE:']);
  expect(stdout).toContain('## Its meaning: temperature, importance');
  const listed = await runCommand(['list', '--json', writeMapping(stdout.replace(/^( *)# /gm, '$1'))]);
  expect(listed.stdout).toContain('SE:main:temperature_regulation');
  expect(stdout).toContain('"@temperature_regulation:target"  # today T:target');
});

test('a prefix with no separator gets a warning, and still works', async () => {
  expect(await runCommand(['list', '--node', address, '--prefix', 'SE'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('SET:value'),
    stderr: expect.stringMatching(/^warning: --prefix: .*write "SE:"\n$/),
  });
});

test.each([
  [[]],
  [['serve']],
  [['run']],
  [['run', '--node', 'x:1']],
  [['list', '--node', 'x', '--prefix', 'P']],
  [['check', 'no-such.yaml']],
])('%j is a bad call', async (args) => {
  expect(await runCommand(args)).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/\w/),
  });
});
