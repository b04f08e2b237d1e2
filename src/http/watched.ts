// All that HTTP is given to look at.
import type { Bridge } from '../bridge/bridge.js';
import type { SiteServices } from '../bridge/site/services.js';

export interface Watched {
  readonly bridge: Bridge;
  readonly site: SiteServices;
  /** The EPICS servers that run, by protocol: `ca`, and perhaps `pva`. */
  readonly servers: Readonly<Record<string, { stats(): object }>>;
  readonly version: string;
}

export function statisticsOf({ servers }: Watched): [protocol: string, ReadonlyMap<string, unknown>][] {
  return Object.entries(servers).map(([protocol, server]) => [
    protocol,
    new Map(Object.entries(server.stats())),
  ]);
}
