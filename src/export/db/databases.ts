// `secop-bridge db`: one EPICS database for each node.
import { createHash } from 'node:crypto';
import type { Catalogue, PvDefinition } from '../../catalogue/definition.js';
import { rolesOf } from '../../catalogue/roles.js';
import { starterOf } from '../../catalogue/ioc-request-format.js';
import type { Exporter } from '../exporter.js';
import { moduleRecords } from './module-records.js';

// Of a record name's 60 characters, the longest ending takes 9 and P may take 30.
const MODULE_LENGTH = 21;
const FILE_LENGTH = 100;

const HEADER = `# Written by "secop-bridge db". It needs EPICS 7 and the busy module.
#   P      this IOC's prefix for these records: at most 30 characters, and not the bridge's prefix
#   GRACE  optional: seconds that a request waits for a bridge before it ends in alarm (default 60)
#   ASG    optional: the access security group of every record
# The package's db/*.template hold the same records, with comments and with names for the numbers.
`;

export const exportDatabases: Exporter = (nodes) =>
  new Map(nodes.map((catalogue) => [`${safeName(catalogue.node, FILE_LENGTH)}.db`, databaseOf(catalogue)]));

function databaseOf({ description, pvs, all }: Catalogue): string {
  const served = new Set(pvs);
  const byModule = new Map<string, Map<string, { pv: PvDefinition; served: boolean }>>();
  for (const pv of all) {
    if (!('module' in pv.source)) continue;
    const { name } = pv.source.module;
    const siblings = byModule.get(name) ?? new Map<string, { pv: PvDefinition; served: boolean }>();
    byModule.set(name, siblings.set(pv.key.slice(name.length + 1), { pv, served: served.has(pv) }));
  }
  const modules = [...byModule].flatMap(([name, own]) => {
    const module = description?.modules.get(name);
    const roles = module && rolesOf(module);
    const starter = roles && starterOf(roles);
    return starter ? [moduleRecords(safeName(name, MODULE_LENGTH), starter.name, roles, own)] : [];
  });
  return [HEADER, ...modules].join('\n');
}

/** A name that has to change gets a digest, so that it stays distinct, and the same from run to run. */
function safeName(name: string, length: number): string {
  const plain = name.replace(/[^\w-]/g, '_');
  if (plain === name && name.length <= length) return name;
  return `${plain.slice(0, length - 7)}-${createHash('sha256').update(name).digest('hex').slice(0, 6)}`;
}
