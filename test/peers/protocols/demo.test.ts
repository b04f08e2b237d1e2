import { expect, onTestFinished, test } from 'vitest';
import { spawnCommand } from '../../support/bridge.js';
import { Child, PYTHON } from '../../support/child.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { SecopProbe } from '../../support/secop-probe.js';

test("the demo's lines for PV Access work when pasted", async () => {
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
});
