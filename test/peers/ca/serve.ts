// A server for the peers to talk to.
import pino from 'pino';
import type { Pv } from '../../../src/pv/pv.js';
import { CaServer, type CaServerOptions } from '../../../src/ca/server.js';
import { settingsFromEnv } from '../../../src/ca/settings.js';
import { directoryOf } from '../../unit/pv/soft-pv.js';

export async function serve(pvs: Pv[], env: Record<string, string>, options: Partial<CaServerOptions> = {}) {
  const log = pino({ level: 'silent' });
  const server = new CaServer({
    directory: directoryOf(pvs),
    settings: settingsFromEnv(env),
    log,
    ...options,
  });
  await server.listen();
  return server;
}
