// Wires a running bridge together: server, store, nodes and status page.
import { hostname } from 'node:os';
import type { Logger } from 'pino';
import { Bridge } from '../bridge/bridge.js';
import { Directory } from '../bridge/directory.js';
import type { Plan } from '../bridge/plan.js';
import { logWrite } from '../bridge/inspection/write-log.js';
import { CaServer } from '../ca/server.js';
import type { CaSettings } from '../ca/settings.js';
import type { HttpServer } from '../http/server.js';
import { openStore } from './open-store.js';

export interface Service {
  readonly bridge: Bridge;
  readonly server: CaServer;
  readonly http: HttpServer | undefined;
  /** Waits up to `drain` seconds for held callbacks first. */
  stop(drain: number): Promise<void>;
}

export async function startService(plan: Plan, settings: CaSettings, log: Logger): Promise<Service> {
  const { mapping, access } = plan;
  // Loaded only if it is wanted, like ioredis.
  const web = mapping.http && (await import('../http/server.js'));
  const directory = new Directory();
  const server = new CaServer({
    directory,
    settings,
    access,
    log,
    limits: mapping.limits,
    onWrite: (report) => logWrite(log, report),
  });
  await server.listen();
  const instance = mapping.instance ?? `${hostname()}:${server.tcpPort}`;
  const store = await openStore(mapping, instance, log, settings);
  const bridge = new Bridge({ plan, directory, channels: server, store, instance, log });
  const http =
    mapping.http && (await web?.startHttp({ ...mapping.http, bridge, channels: () => server.stats(), log }));
  log.info({ instance, tcpPort: server.tcpPort, udpPort: server.udpPort, httpPort: http?.port }, 'Listening');
  return {
    bridge,
    server,
    http,
    async stop(drain) {
      await bridge.drain(drain);
      await Promise.all([server.close(), store.close(), http?.close()]);
    },
  };
}
