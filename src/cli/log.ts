// The log on standard error. Its reader may be stuck or its disk full; that must delay neither serving nor the
// exit. pino's own destination cannot be used: at the exit, it retries for ever.
import { write, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as delay } from 'node:timers/promises';
import { type Logger, pino } from 'pino';
import { printable } from './terminal.js';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;

const MOST_BUFFERED_BYTES = 16 * 2 ** 20;
const RETRY_MS = 20;
/** How long the last lines may hold up the exit. */
const PATIENCE_MS = 500;

/** JSON lines, or readable ones on a terminal. A crash is logged too, and ends the process. */
export function createLog(level: string): Logger {
  unblockStderr();
  const output = new Output(process.stderr.fd, (lines) =>
    log.error({ lines }, 'Log lines were dropped because stderr did not take them'),
  );
  const format = process.stderr.isTTY ? prettifier() : (line: string): string => line;
  const destination = {
    write: (line: string): void => output.add(format(line)),
    flush: (done: () => void): void => void output.flush().then(done),
  };
  const log: Logger = pino({ level }, destination);
  process.on('exit', () => output.finish());
  process.on('uncaughtException', (error) => {
    log.fatal({ err: error }, 'Crashed');
    process.exit(1);
  });
  return log;
}

/** Loaded only on a terminal, since it would slow every other start. */
function prettifier(): (line: string) => string {
  const { prettyFactory } = createRequire(import.meta.url)('pino-pretty') as typeof import('pino-pretty');
  const pretty = prettyFactory({ colorize: false, singleLine: true, ignore: 'pid,hostname' });
  return (line) => `${printable(pretty(line).trimEnd())}\n`;
}

/** Makes a write to stderr fail rather than wait for its reader. */
function unblockStderr(): void {
  // Node does so for a pipe or a socket at the first use of process.stderr. For a terminal it has no public way.
  const stderr: NodeJS.WriteStream & { _handle?: { setBlocking?(blocking: boolean): void } } = process.stderr;
  stderr._handle?.setBlocking?.(false);
  stderr.on('error', () => undefined);
}

/** Writes in a background thread, and keeps what cannot be written yet. */
class Output {
  private waiting: string[] = [];
  /** Taken from `waiting`, and not yet written in full. */
  private chunk = Buffer.alloc(0);
  private bytes = 0;
  private dropped = 0;
  /** The write that is under way. Its age is counted by a timer, so that a busy event loop does not add to it. */
  private writing: { ageMs: number } | undefined;

  constructor(
    private readonly fd: number,
    private readonly onDropped: (lines: number) => void,
  ) {}

  add(line: string): void {
    const wasEmpty = this.bytes === 0;
    const size = Buffer.byteLength(line);
    if (this.bytes + size > MOST_BUFFERED_BYTES) {
      this.dropped++;
      return;
    }
    this.waiting.push(line);
    this.bytes += size;
    if (wasEmpty) setImmediate(() => this.writeNext());
  }

  /** Resolves when all is written, or has been waited for long enough. */
  async flush(): Promise<void> {
    for (let waited = 0; this.bytes > 0 && waited < PATIENCE_MS; waited += RETRY_MS) await delay(RETRY_MS);
  }

  /** Writes the rest as the process exits, when no callback can run any more. */
  finish(): void {
    if (this.writing) {
      // Node's exit waits for its threads, so only a signal ends a process with a write that hangs.
      if (this.writing.ageMs >= PATIENCE_MS / 2) process.kill(process.pid, 'SIGKILL');
      // The thread writes that chunk, and should be done before the rest follows.
      this.chunk = Buffer.alloc(0);
      sleep(RETRY_MS);
    }
    let rest = Buffer.concat([this.chunk, Buffer.from(this.waiting.join(''))]);
    const deadline = performance.now() + PATIENCE_MS;
    while (rest.length > 0 && performance.now() < deadline) {
      try {
        rest = rest.subarray(writeSync(this.fd, rest));
      } catch {
        sleep(RETRY_MS);
      }
    }
  }

  private writeNext(): void {
    if (this.chunk.length === 0) this.chunk = Buffer.from(this.waiting.splice(0).join(''));
    const writing = (this.writing = { ageMs: 0 });
    const timer = setInterval(() => (writing.ageMs += RETRY_MS), RETRY_MS);
    write(this.fd, this.chunk, (error, written) => {
      clearInterval(timer);
      this.writing = undefined;
      if (error) {
        setTimeout(() => this.writeNext(), RETRY_MS);
        return;
      }
      this.chunk = this.chunk.subarray(written);
      this.bytes -= written;
      if (this.bytes > 0) this.writeNext();
      else if (this.dropped > 0) this.reportDropped();
    });
  }

  private reportDropped(): void {
    const lines = this.dropped;
    this.dropped = 0;
    this.onDropped(lines);
  }
}

function sleep(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}
