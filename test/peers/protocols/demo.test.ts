import { expect, onTestFinished, test } from 'vitest';
import { spawnCommand } from '../../support/bridge.js';
import { Child, PYTHON } from '../../support/child.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { SecopProbe } from '../../support/secop-probe.js';

test("the demo's lines for PV Access work when pasted, and so do its aliases by meaning", async () => {
  const env = await freshEpicsEnv();
  const demo = spawnCommand(['demo', '--speed', '10', '--http-port', '0'], env);
  onTestFinished(async () => void (await demo.stop()));
  await demo.waitFor(/Ctrl-C/);
  const lines = demo.stdout.split('\n').filter((line) => /^ {2}(export EPICS_PVA|python3)/.test(line));
  const script = ['set -e', `python3() { ${PYTHON} "$@"; }`, ...lines].join('\n');
  const shell = new Child('bash', ['-c', script], { env: { ...env, EPICS_PVA_ADDR_LIST: '127.0.0.1:1' } });
  expect([await shell.exited, shell.output]).toEqual([0, '']);
  const probe = await SecopProbe.connect(Number(/tcp:\/\/127\.0\.0\.1:(\d+)/.exec(demo.stdout)[1]));
  onTestFinished(() => probe.close());
  expect(await probe.read('T:value')).toBeCloseTo(5, 0);

  const pva = await P4p.start(env);
  onTestFinished(async () => void (await pva.stop()));
  expect(await pva.put('DEMO:Temp:SP', 6, { wait: true })).toEqual({});
  expect([await probe.read('T:target'), Math.round(await pva.value('DEMO:Temp'))]).toEqual([6, 6]);
  expect(await pva.value('DEMO:Field.EGU')).toBe('T');
});
