// systemd's watchdog (sd_notify(3)), which restarts a bridge whose event loop has stopped.
import { spawn } from 'node:child_process';
import type { Writable } from 'node:stream';
import type { Logger } from 'pino';

/**
 * Node cannot write to systemd's datagram socket, so systemd-notify does. One shell starts it for each line
 * that it reads, because a fork of this large process would hold up the clients every time.
 */
const RELAY = 'while read -r line; do systemd-notify WATCHDOG=1 || exit; done';

/** Does nothing unless the unit has `WatchdogSec`. */
export function feedWatchdog(log: Logger): void {
  const { WATCHDOG_USEC, WATCHDOG_PID = String(process.pid) } = process.env;
  const timeoutMs = Number(WATCHDOG_USEC) / 1000;
  if (!(timeoutMs > 0) || Number(WATCHDOG_PID) !== process.pid) return;
  let relay: Writable | undefined;
  const feed = (): void => {
    if (!relay?.writable) relay = startRelay(log);
    if (relay.writableLength === 0) relay.write('\n');
  };
  feed();
  setInterval(feed, Math.min(timeoutMs / 4, 60_000)).unref();
}

function startRelay(log: Logger): Writable {
  const shell = spawn('/bin/sh', ['-c', RELAY], { stdio: ['pipe', 'ignore', 'ignore'] });
  const failed = (cause: string): void =>
    log.error({ cause }, "systemd's watchdog cannot be fed, so systemd will restart the bridge");
  shell.on('error', ({ message }) => failed(message));
  // A signal is systemd's own, which stops the whole unit.
  shell.on('exit', (status) => status && failed(`systemd-notify ended with status ${status}`));
  return shell.stdin.on('error', () => undefined);
}
