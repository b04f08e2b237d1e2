// The real systemd-notify, with a socket of the test's in the place of systemd.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../support/bridge.js';
import { Child, PYTHON, ROOT } from '../support/child.js';
import { freshEpicsEnv } from '../support/loopback.js';
import { until } from '../support/until.js';

const NOTIFY_SOCKET = `
import socket, sys
listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
listener.bind(sys.argv[1])
print("ready", flush=True)
while True:
    print(listener.recv(4096).decode(), flush=True)
`;

test("systemd's watchdog is fed for as long as the bridge runs", async () => {
  const socket = join(scratchFolder(), 'notify');
  const systemd = new Child(PYTHON, ['-c', NOTIFY_SOCKET, socket]);
  onTestFinished(async () => void (await systemd.stop()));
  await systemd.waitFor(/ready/);
  const env = { ...(await freshEpicsEnv()), NOTIFY_SOCKET: socket, WATCHDOG_USEC: '400000' };
  const bridge = await BridgeProcess.start({ busyRecords: { Hold: {} } }, { env });
  onTestFinished(async () => void (await bridge.stop()));
  const feeds = () => systemd.stdout.match(/^WATCHDOG=1$/gm)?.length ?? 0;
  await until('the watchdog to be fed', () => feeds() > 3);

  bridge.child.process.kill('SIGSTOP');
  let last = { feeds: -1, at: 0 };
  await until('a second without it', () => {
    if (feeds() !== last.feeds) last = { feeds: feeds(), at: performance.now() };
    return performance.now() - last.at > 1000;
  });
  bridge.child.process.kill('SIGCONT');
  await until('it to be fed again', () => feeds() > last.feeds);
  expect(await bridge.stop('SIGTERM')).toBe(0);
  // The message comes from a child process, which systemd hears only with NotifyAccess=all.
  expect(readFileSync(`${ROOT}deploy/secop-bridge.service`, 'utf8')).toMatch(
    /^WatchdogSec=[^]*^NotifyAccess=all$/m,
  );
});
