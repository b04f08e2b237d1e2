// What `check` and `init` say of tolerances, and `explain` on the trace of a running bridge.
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { runCommand } from '../../support/bridge.js';
import { freePort } from '../../support/loopback.js';
import {
  DOUBLE,
  command,
  describe,
  drivable,
  parameter,
  setting,
  status,
} from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';

const KELVIN = { ...DOUBLE, unit: 'K' };
const loop = (more = {}) => drivable({ value: parameter(KELVIN), target: setting(KELVIN), ...more });
const NODE = describe({
  bare: loop(),
  own: loop({ precision: setting(KELVIN) }),
  mapped: loop({ tolerance: setting(KELVIN) }),
  stable: loop(),
  bounded: loop(),
  writable: loop({ status: status({ IDLE: 100 }) }),
  counter: { status: status(), go: command() },
  sensor: { value: parameter(KELVIN), status: status() },
});
const modules = {
  mapped: { completion: { tolerance: 0.05, relativeTolerance: '1%' } },
  stable: { completion: { within: 0.1 } },
  bounded: { completion: { within: 0.1, timeout: '1 h' } },
};

test('from check and init, through a trial move, to explain', async () => {
  const port = await freePort();
  const completion = { startWindow: 0.1 };
  const { ca, node, bridge } = await scriptedRig(NODE, {}, { completion, modules }, { http: { port } });
  const [checked, started] = await Promise.all(
    ['check', 'init'].map((name) => runCommand([name, bridge.file])),
  );

  expect(checked.stdout.split('\n').filter((line) => line.startsWith('  '))).toEqual([
    '  bare: no tolerance, so a move may end unconfirmed; set tolerance or relativeTolerance',
    "  own: tolerance from the module's parameter precision, while that is above 0",
    '  mapped: tolerance 0.05 K or 1 % of the target, whichever is larger, from the mapping',
    '  stable: within 0.1 K, from the mapping',
    '  bounded: within 0.1 K, from the mapping',
    '  writable: no tolerance, so a move ends at the reply; set tolerance or relativeTolerance',
    '  counter: no tolerance applies: its value cannot be compared with a target',
  ]);
  expect(checked).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(
      /^warning: \S+:\d+: \S+\.stable\.completion\.within is set without timeout.*\n$/,
    ),
  });

  expect(parse(started.stdout).plainPutWait).toBe(0.5);
  const [examples] = Object.values(parse(started.stdout.replace(/^ {4}# /gm, '    ')).nodes);
  const advised = Object.entries(examples.modules).filter(([, { completion }]) => completion.tolerance > 0);
  expect(advised.map(([name]) => name)).toEqual(['bare', 'stable', 'bounded', 'writable']);

  node.on('change', () => {
    node.update('bare:status', [300, '']);
    node.update('bare:target', 10);
    node.say('changed bare:target [10,{}]');
    node.update('bare:value', 8);
    node.update('bare:status', [100, 'stalled\u001b[2J']);
  });
  expect(await ca.putCallback('SE:bare:target', 10)).toBe('ECA_NORMAL');
  const file = join(mkdtempSync(join(tmpdir(), 'trace-')), 'bare.json');
  writeFileSync(file, await (await fetch(`http://127.0.0.1:${port}/api/trace?node=test&module=bare`)).text());
  const [plain, strict, bad] = await Promise.all(
    [[], ['--set', 'tolerance=0.1', '--set', 'startLimit=3'], ['--set', 'speed=1']].map((more) =>
      runCommand(['explain', file, ...more]),
    ),
  );
  expect(plain.stdout).toMatch(/Done \(unconfirmed\) after .*came half way.*The node said: stalled\\u001b/s);
  expect(strict.stdout).toMatch(/OffTarget after 3\.\d s/);
  expect(bad).toMatchObject({ status: 2, stderr: expect.stringContaining('--set speed=1: give KEY=VALUE') });
});
