// Wires a running bridge together: servers, store, nodes, site services and status page.
import { hostname } from 'node:os';
import type { Logger } from 'pino';
import { Bridge } from '../bridge/bridge.js';
import { Directory } from '../bridge/directory.js';
import { logWrite } from '../bridge/inspection/black-box.js';
import type { ServedNode } from '../bridge/node/node.js';
import type { Plan } from '../bridge/plan.js';
import { SiteServices } from '../bridge/site/services.js';
import type { HttpServer } from '../http/server.js';
import { FloatingAddress } from '../pv/network/floating-address.js';
import { type ServerSettings, Servers } from './servers.js';
import { VERSION } from './version.js';
import type { CaSettings } from '../ca/settings.js';
import type { Mapping } from '../config/schema.js';
import { FileStore } from '../store/file.js';
import { MemoryStore } from '../store/memory.js';
import type { Store } from '../store/store.js';

export interface Service {
  readonly bridge: Bridge;
  readonly servers: Servers;
  readonly http: HttpServer | undefined;
  /** Waits up to `drain` seconds for held callbacks first. */
  stop(drain: number): Promise<void>;
}

export async function startService(plan: Plan, settings: ServerSettings, log: Logger): Promise<Service> {
  const { mapping, access } = plan;
  // Loaded only if it is wanted, like ioredis.
  const web = mapping.http && (await import('../http/server.js'));
  const directory = new Directory();
  const floating =
    mapping.floatingAddress === undefined ? undefined : new FloatingAddress(mapping.floatingAddress, log);
  // The servers listen first, since a port names this bridge.
  let nodes: ReadonlyMap<string, ServedNode> = new Map();
  let { plainPutWait } = mapping;
  const servers = await Servers.listen(settings, {
    directory,
    nodes: () => nodes.values(),
    access,
    floating,
    log,
    limits: mapping.limits,
    plainPutWait: () => plainPutWait,
    onWrite(report, protocol) {
      logWrite(log, report, protocol);
      site.putLog?.add(report);
    },
  });
  const { ca, pva } = servers;
  const instance = mapping.instance ?? `${hostname()}:${ca.tcpPort}`;
  const store = await openStore(mapping, instance, log, settings.ca);
  const site = new SiteServices({
    directory,
    instance,
    channelAccess: () => ca.stats(),
    tcpPorts: { ca: ca.tcpPort, pva: pva?.tcpPort },
    env: process.env,
    log,
  });
  const onChange = (current: Mapping): void => {
    ({ plainPutWait } = current);
    site.follow(current);
  };
  const bridge = new Bridge({
    plan,
    directory,
    channels: servers,
    store,
    floating,
    instance,
    log,
    onChange,
  });
  ({ nodes } = bridge);
  const inspected = { bridge, site, servers: { ca, ...(pva && { pva }) }, version: VERSION };
  const http = mapping.http && (await web?.startHttp(mapping.http, inspected, log));
  const pvaPorts = { pvaTcpPort: pva?.tcpPort, pvaUdpPort: pva?.udpPort };
  log.info(
    {
      version: VERSION,
      instance,
      tcpPort: ca.tcpPort,
      udpPort: ca.udpPort,
      ...pvaPorts,
      httpPort: http?.port,
    },
    'Listening',
  );
  return {
    bridge,
    servers,
    http,
    async stop(drain) {
      await bridge.drain(drain);
      await Promise.all([servers.close(), store.close(), site.close(), http?.close()]);
      floating?.close();
    },
  };
}

async function openStore(
  { redis, state }: Mapping,
  instance: string,
  log: Logger,
  { interfaces }: CaSettings,
): Promise<Store> {
  if (!redis) return state === undefined ? new MemoryStore() : new FileStore(state, log);
  // Loaded only here, since ioredis would slow every other start.
  const { RedisStore } = await import('../store/redis.js');
  return new RedisStore({ ...redis, instance, peerInterfaces: interfaces }, log);
}
