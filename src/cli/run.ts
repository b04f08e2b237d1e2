import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Plan } from '../bridge/plan.js';
import { withDefaultLimits } from '../pv/limits.js';
import { settingsFromEnv } from '../ca/settings.js';
import type { Mapping } from '../config/schema.js';
import { ConfigError } from '../config/text-file.js';
import { createLog } from './log.js';
import type { ServerSettings } from './servers.js';
import { type Service, startService } from './service.js';
import { untilStopped } from './signals.js';
import { type SourceOptions, loadPlan } from './source.js';
import { feedWatchdog } from './watchdog.js';

type RunOptions = SourceOptions & { logLevel: string; pva?: boolean };

/** What a stop may take beyond the drain, for the last save and the last replies. */
const STOP_SECONDS = 5;
const LAST_WORDS_MS = 1000;

export async function run(file: string | undefined, options: RunOptions): Promise<void> {
  const log = createLog(options.logLevel);
  feedWatchdog(log);
  try {
    await serve(file, options, log);
  } catch (error) {
    // The caller prints the error and exits once that is written, which may be never.
    setTimeout(() => process.exit(error instanceof ConfigError ? 2 : 1), LAST_WORDS_MS);
    throw error;
  } finally {
    await new Promise((resolve) => log.flush(resolve));
  }
}

async function serve(file: string | undefined, options: RunOptions, log: Logger): Promise<void> {
  const load = (): Plan => loadPlan(file, options, (warning) => log.warn(warning));
  const plan = load();
  const starting = serverSettings(options.pva ?? plan.mapping.pva).then((settings) =>
    startService(plan, settings, log),
  );
  // In place before anything is served: without a handler, each of these signals kills the process.
  let reloads: Promise<void> = starting.then(
    () => undefined,
    () => undefined,
  );
  process.on('SIGHUP', () => {
    reloads = reloads.then(async () => reload(await starting, plan.mapping, load, log));
  });
  const stopped = untilStopped(async (signal) => {
    const service = await starting;
    const drain = signal === 'SIGTERM' ? service.bridge.mapping.drain : 0;
    log.info({ signal, drain }, 'Stopping');
    setTimeout(() => giveUp(log), Math.min((drain + STOP_SECONDS) * 1000, 2 ** 31 - 1));
    await service.stop(drain);
  });
  await Promise.all([starting, stopped]);
}

/** Ends the process by a signal, since Node's exit would wait for a write to a disk that hangs. */
function giveUp(log: Logger): void {
  log.error('The stop takes too long, so the last state may not be saved');
  log.flush(() => {
    process.kill(process.pid, 'SIGKILL');
    // The first process of a container cannot kill itself.
    process.exit(1);
  });
}

async function serverSettings(withPva: boolean): Promise<ServerSettings> {
  const pva = withPva ? await import('../pva/settings.js') : undefined;
  try {
    return { ca: settingsFromEnv(process.env), pva: pva?.settingsFromEnv(process.env) };
  } catch (cause) {
    throw new ConfigError((cause as Error).message, { cause });
  }
}

/** The settings that are used once, at the start. */
function fixedPart(mapping: Mapping): Record<string, unknown> {
  const { redis, state, instance, http, pva, floatingAddress, limits } = mapping;
  return { redis, state, instance, http, pva, floatingAddress, ...withDefaultLimits(limits) };
}

async function reload({ bridge }: Service, started: Mapping, load: () => Plan, log: Logger): Promise<void> {
  if (bridge.draining) return;
  try {
    const plan = load();
    await bridge.reload(plan);
    const [before, after] = [fixedPart(started), fixedPart(plan.mapping)];
    const keys = Object.keys(before).filter((key) => !isDeepStrictEqual(before[key], after[key]));
    if (keys.length > 0) log.warn({ keys }, 'These settings change only at the next start');
    log.info('Reloaded');
  } catch (error) {
    log.error({ cause: (error as Error).message }, 'Not reloaded; nothing has changed');
  }
}
