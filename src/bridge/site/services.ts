// The site services that a mapping turns on: `stats`, `recsync` and `putLog`. All follow a reload.
import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Mapping } from '../../config/schema.js';
import type { ServerStats } from '../../pv/server/counters.js';
import type { Directory } from '../directory.js';
import { PutLog } from './put-log.js';
import { Recsync } from './recsync.js';
import { StatsPvs } from './stats.js';

export interface SiteOptions {
  readonly directory: Directory;
  readonly instance: string;
  readonly channelAccess: () => ServerStats;
  readonly tcpPorts: { readonly ca: number; readonly pva: number | undefined };
  readonly env: NodeJS.ProcessEnv;
  readonly log: Logger;
}

/** Those of RecCaster's environment variables that can have a meaning for a bridge. */
const ANNOUNCED_VARIABLES = [
  'IOC',
  'ENGINEER',
  'LOCATION',
  'PWD',
  'EPICS_CA_ADDR_LIST',
  'EPICS_CA_AUTO_ADDR_LIST',
  'EPICS_CA_MAX_ARRAY_BYTES',
];

export class SiteServices {
  putLog: PutLog | undefined;
  recsync: Recsync | undefined;
  private stats: StatsPvs | undefined;
  private mapping: Mapping | undefined;
  private closed = false;

  constructor(private readonly options: SiteOptions) {}

  /** To be called whenever the mapping or the served names may have changed. */
  follow(mapping: Mapping): void {
    if (this.closed) return;
    if (mapping !== this.mapping) this.configure(mapping);
    this.stats?.namesChanged();
    this.recsync?.namesChanged();
  }

  async close(): Promise<void> {
    this.closed = true;
    this.stats?.close();
    this.recsync?.close();
    await this.putLog?.close();
  }

  private configure(mapping: Mapping): void {
    const { directory, channelAccess, log } = this.options;
    this.mapping = mapping;

    if (mapping.stats === undefined) {
      this.stats?.close();
      this.stats = undefined;
    } else {
      this.stats ??= new StatsPvs(directory, channelAccess);
      this.stats.configure(mapping);
    }

    if (mapping.recsync) {
      this.recsync ??= new Recsync(directory, this.iocInfo(), log);
    } else {
      this.recsync?.close();
      this.recsync = undefined;
    }

    if (!isDeepStrictEqual(mapping.putLog, this.putLog?.settings)) {
      void this.putLog?.close();
      this.putLog = mapping.putLog && new PutLog(mapping.putLog, log);
    }
  }

  /** Under the names that an IOC has for these facts, which the RecCeiver looks for. */
  private iocInfo(): Record<string, string | undefined> {
    const { env, instance, tcpPorts } = this.options;
    return {
      ...Object.fromEntries(ANNOUNCED_VARIABLES.map((name) => [name, env[name]])),
      HOSTNAME: env.HOSTNAME ?? hostname(),
      IOCNAME: env.IOCNAME ?? instance,
      RSRV_SERVER_PORT: String(tcpPorts.ca),
      PVAS_SERVER_PORT: tcpPorts.pva?.toString(),
    };
  }
}
