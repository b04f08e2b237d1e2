import { createRequire } from 'node:module';
import { type Logger, destination, pino } from 'pino';
import { printable } from './terminal.js';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;

const MOST_BUFFERED = 16 * 2 ** 20;

/** Loaded only on a terminal, since it would slow every other start. */
function prettifier(): (line: string) => string {
  const { prettyFactory } = createRequire(import.meta.url)('pino-pretty') as typeof import('pino-pretty');
  return prettyFactory({ colorize: false, singleLine: true, ignore: 'pid,hostname' });
}

/** JSON on stderr, or readable lines on a terminal. A reader that stalls never stalls the bridge. */
export function createLog(level: string): Logger {
  const out = destination({ dest: 2, sync: false, maxLength: MOST_BUFFERED });
  const pretty = process.stderr.isTTY && prettifier();
  const log = pino(
    { level },
    pretty ? { write: (line) => out.write(`${printable(pretty(line).trimEnd())}\n`) } : out,
  );
  let dropped = 0;
  out.on('drop', () => dropped++);
  out.on('error', () => undefined);
  out.on('drain', () => {
    const lines = dropped;
    dropped = 0;
    if (lines > 0) log.error({ lines }, 'Log lines were dropped because stderr was not read fast enough');
  });
  return log;
}
