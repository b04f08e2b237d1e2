// `check --panel`, and the manual's mapping for the Eurotherm2k panels, against the simulated node.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { startSimNode } from '../../../src/sim/server.js';
import { BridgeProcess, runCommand, scratchFolder, writeMapping } from '../../support/bridge.js';
import { ROOT } from '../../support/child.js';
import { Libca } from '../../support/libca.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';
import { SecopTap } from '../../support/secop-tap.js';

const sim = await startSimNode({ host: '127.0.0.1', port: 0, speed: 200 });
const tap = await SecopTap.start(sim.port);
afterAll(() => tap.stop().then(() => sim.close()));

const EXAMPLE = readFileSync(`${ROOT}mappings/eurotherm-panel.yaml`, 'utf8');
const mapping = EXAMPLE.replace('127.0.0.1:10767', tap.address);
const file = writeMapping(`${mapping}stats: 'BL1:ET1:'\n`);

// The names that the two real panels read, and those that they write.
const READ = 'RBV_pvTemp RBV_spTemp RBV_RampRate RBV_Output RBV_P RBV_I RBV_D'.split(' ');
const WRITTEN = 'Setpoint.VAL RampRate.VAL scanCtl RBV_pvTemp.DESC P I D ReadPID.PROC'.split(' ');

function panelOf(read: string[], written: string[]) {
  const widget = (type) => (name) => `<widget type="${type}"><pv_name>$(P)ET$(TC):${name}</pv_name></widget>`;
  const lines = [
    '<display>',
    ...read.map(widget('textupdate')),
    ...written.map(widget('textentry')),
    '</display>',
  ];
  const path = join(scratchFolder(), 'panel.bob');
  writeFileSync(path, lines.join('\n'));
  return path;
}

const check = (...panels: string[]) =>
  runCommand(['check', file, '--panel', ...panels, '--macro', 'P=BL1:', '--macro', 'TC=1']);

test("the example mapping shows and writes the Eurotherm panels' quantities in their units", async () => {
  const env = await freshEpicsEnv();
  const [bridge, ca] = await Promise.all([BridgeProcess.start(mapping, { env }), Libca.start(env)]);
  onTestFinished(async () => void (await Promise.all([bridge.stop(), ca.stop()])));
  await bridge.untilLogged('Connected');
  const typed = {
    'RampRate.VAL': 3000,
    'Setpoint.VAL': 25,
    P: 60,
    I: 21,
    D: 1,
    'ReadPID.PROC': 1,
    scanCtl: 0,
  };
  for (const [name, value] of Object.entries(typed))
    expect(await ca.putCallback(`BL1:ET1:${name}`, value), name).toBe('ECA_NORMAL');

  expect(tap.writes).toEqual([
    'change T:ramp 3000',
    'change T:target 298.15',
    'change T:ctrlpars {"p":60,"i":20,"d":0}',
    'change T:ctrlpars {"p":60,"i":21,"d":0}',
    'change T:ctrlpars {"p":60,"i":21,"d":1}',
  ]);
  const shown = await Promise.all(READ.map(async (name) => [name, await ca.value(`BL1:ET1:${name}`)]));
  expect(Object.fromEntries(shown)).toEqual({
    RBV_pvTemp: expect.closeTo(25, 1),
    RBV_spTemp: 25,
    RBV_RampRate: 3000,
    // The node needs 71.2 W of its 80 W to stay there.
    RBV_Output: expect.closeTo(89, 0),
    RBV_P: 60,
    RBV_I: 21,
    RBV_D: 1,
  });
  expect(await ca.text('BL1:ET1:scanCtl')).toBe('Rdbk OFF');
});

test.concurrent("check passes the Eurotherm panels' names", async () => {
  const panel = panelOf(READ, WRITTEN);
  expect(await check(panel)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`${panel}: 15 of 15 PVs would work`),
  });
});

test.concurrent('check lists each PV that would not work once, with its line, and exits with 1', async () => {
  const panel = panelOf(['Gone', 'Gone', 'RBV_spTemp'], ['RBV_spTemp', 'P']);
  const { status, stdout } = await check(panel);
  expect({ status, lines: stdout.split('\n').filter((line) => line.startsWith(panel)) }).toEqual({
    status: 1,
    lines: [
      `${panel}:2: BL1:ET1:Gone is not served`,
      `${panel}:5: BL1:ET1:RBV_spTemp is read-only, but a widget writes to it`,
      `${panel}: 1 of 3 PVs would work`,
    ],
  });
});

test.concurrent('a file that is no panel exits with 2, and the others are still checked', async () => {
  expect(await check(file, panelOf([...READ, 'HEARTBEAT'], []))).toMatchObject({
    status: 2,
    stdout: expect.stringContaining('8 of 8 PVs would work'),
    stderr: expect.stringContaining('is not well-formed XML'),
  });
});

test.concurrent('no panel passes while a node is silent', async () => {
  const source = ['--node', `127.0.0.1:${await freePort()}`, '--prefix', 'X:'];
  expect(await runCommand(['check', ...source, '--panel', panelOf([], [])])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('until every node answers'),
  });
});

test.concurrent.each(['ca', 'pva'])('the generated screens pass, over %s', async (protocol) => {
  const withPva = writeMapping(`${mapping}pva: true\n`);
  const screens = await runCommand(['screens', withPva, '--protocol', protocol, '--out', scratchFolder()]);
  const { status, stdout } = await runCommand([
    'check',
    withPva,
    '--panel',
    ...screens.stdout.trim().split('\n'),
  ]);
  expect(status, stdout).toBe(0);
  expect(stdout).toMatch(/T\.bob: (\d\d) of \1 PVs would work/);
});
