// The PVs that the key `stats` gives, with the names, types and units of iocStats' ioc.template.
import type { Mapping } from '../config/schema.js';
import { type RecordShape, scalarShape } from '../records/base/definition.js';
import { addSharedAliases } from './aliases.js';
import type { Catalogue, PvDefinition, StandardPv } from './definition.js';
import { protect } from './rights/guards.js';
import { type Named, resolveClashes } from './site-names.js';

const TEXT = scalarShape('stringin', 'STRING');
const NUMBER = scalarShape('ai', 'DOUBLE');

const STATS = {
  UPTIME: [TEXT, 'Time since the bridge started'],
  HEARTBEAT: [NUMBER, 'Counts up once a second'],
  STARTTOD: [TEXT, 'When the bridge started'],
  TOD: [TEXT, "The time on the bridge's host"],
  HOSTNAME: [{ ...TEXT, longStringCapacity: 256 }, "The name of the bridge's host"],
  CA_CLNT_CNT: [NUMBER, 'Channel Access clients'],
  CA_CONN_CNT: [NUMBER, 'Open Channel Access channels'],
  RECORD_CNT: [NUMBER, 'Records that are served now'],
  MEM_USED: [{ ...NUMBER, units: 'byte' }, 'Resident memory'],
  IOC_CPU_LOAD: [
    { ...NUMBER, units: '%', precision: 1, low: 0, high: 100 },
    "Share of the host's CPUs in use",
  ],
  FD_CNT: [NUMBER, 'Open file descriptors'],
} as const satisfies Record<string, readonly [RecordShape, description: string]>;

export type StatsItem = keyof typeof STATS;

/** The start of the names. iocStats puts a colon after IOCNAME, so a site may give either form. */
function statsPrefix({ stats }: Mapping): string | undefined {
  return stats !== undefined && /[a-z\d]$/i.test(stats) ? `${stats}:` : stats;
}

/** Empty without `stats`. Each PV's key is its `StatsItem`. */
export function statsCatalogueOf(mapping: Mapping): Catalogue {
  const prefix = statsPrefix(mapping);
  const named = Object.entries(prefix === undefined ? {} : STATS).map(
    ([key, [shape, description]]): Named => {
      const standard: StandardPv = { key, source: { role: 'stats' }, shape, description };
      const name = `${prefix ?? ''}${key}`;
      return { standard, ownName: name, name, aliases: [], exclusions: [] };
    },
  );
  const problems = [...addSharedAliases(named, mapping), ...resolveClashes(named, mapping, ['stats'])];
  // Every field is closed, since these records have no lease under which a change could be saved.
  const rights = protect(named, mapping, prefix ?? '', true);
  const pvs = rights.pvs.map(([{ standard, ownName, aliases }, protection]): PvDefinition => ({
    key: standard.key,
    source: standard.source,
    name: ownName,
    shape: standard.shape,
    aliases,
    fields: { DESC: standard.description },
    mapped: [],
    ...protection,
  }));
  const { patterns } = rights;
  return { node: 'stats', prefix: prefix ?? '', description: undefined, pvs, all: pvs, patterns, problems };
}
