// A mapping made ready to run: its access file read, and all checked that can be before it is used.
import { type AccessPolicy, OPEN_ACCESS } from '../pv/access/policy.js';
import { type AccessFile, parseAccessFile } from '../pv/access/file.js';
import { stopAt, warningsOf } from '../config/load.js';
import { compilePattern, suggestion } from '../config/matching.js';
import type { KeyPath, Mapping } from '../config/schema.js';
import { ConfigError, readTextFile } from '../config/text-file.js';
import { DEFAULT_GROUP } from '../catalogue/rights/groups.js';
import { catalogueOf } from '../catalogue/catalogue.js';
import { errorsOf, formatProblem } from '../catalogue/cross-check.js';
import { statsCatalogueOf } from '../catalogue/stats.js';

export interface Plan {
  readonly mapping: Mapping;
  readonly access: AccessPolicy;
  /** Likely mistakes that do not stop it from running, each with its place. */
  readonly warnings: readonly string[];
}

/** Throws a ConfigError for every mistake that can be seen without asking a node. */
export function planFor(mapping: Mapping, env: NodeJS.ProcessEnv): Plan {
  const file = mapping.access && loadAccess(mapping.access.file, env);
  const errors = errorsOf(
    mapping,
    Object.keys(mapping.nodes).map((node) => catalogueOf(undefined, mapping, node)),
  );
  stopAt([...groupMistakes(mapping, file), ...errors.map((problem) => formatProblem(mapping, problem))]);
  return {
    mapping,
    access: file ?? OPEN_ACCESS,
    warnings: [...warningsOf(mapping), ...(file?.warnings ?? [])],
  };
}

function loadAccess(file: string, env: NodeJS.ProcessEnv): AccessFile {
  const text = readTextFile(file, env, { lenient: true });
  try {
    return parseAccessFile(text, file, env);
  } catch (cause) {
    throw new ConfigError((cause as Error).message, { cause });
  }
}

/** A site's file serves many IOCs. Only the groups that this mapping uses have to work here. */
function groupMistakes(mapping: Mapping, file: AccessFile | undefined): string[] {
  const groups = file?.groups ?? new Set([DEFAULT_GROUP]);
  const mistakes = namedGroups(mapping).flatMap(([place, group]) => {
    // An IOC would put such PVs in DEFAULT, which is usually the open one.
    if (!groups.has(group))
      return `${mapping.locate(place)}: the access file has no ASG "${group}"${suggestion(group, groups)}`;
    const obstacle = file?.obstacles.get(group);
    return obstacle === undefined ? [] : `${obstacle}. ASG "${group}" is used at ${mapping.locate(place)}`;
  });
  const obstacle = file?.obstacles.get(DEFAULT_GROUP);
  const [unclaimed] = obstacle === undefined ? [] : leftToDefault(mapping);
  if (obstacle === undefined || unclaimed === undefined) return mistakes;
  const remedy = `to keep them out, end "access.groups" with "${unclaimed}": ANOTHER_GROUP`;
  return [...mistakes, `${obstacle}. PVs that no pattern matches are in ASG "${DEFAULT_GROUP}"; ${remedy}`];
}

function namedGroups({ access, busyRecords }: Mapping): [KeyPath, string][] {
  return [
    ...Object.entries(access?.groups ?? {}).map(([key, group]): [KeyPath, string] => [
      ['access', 'groups', key],
      group,
    ]),
    ...Object.entries(busyRecords).flatMap(([key, { ASG }]): [KeyPath, string][] =>
      ASG === undefined ? [] : [[['busyRecords', key, 'ASG'], ASG]],
    ),
  ];
}

/** As patterns. A node may describe any module tomorrow, so only a pattern for its whole prefix will do. */
function leftToDefault(mapping: Mapping): string[] {
  const { access, nodes, busyRecords } = mapping;
  const stats = statsCatalogueOf(mapping);
  const patterns = Object.keys(access?.groups ?? {});
  const open = patterns.filter((pattern) => pattern.endsWith('*'));
  const misses = (among: readonly string[], name: string): boolean =>
    !among.some((pattern) => compilePattern(pattern).test(name));
  return [
    ...Object.values(nodes).flatMap(({ prefix }) => (misses(open, prefix) ? `${prefix}*` : [])),
    ...Object.entries(busyRecords).flatMap(([name, { ASG }]) =>
      ASG === undefined && misses(patterns, name) ? name : [],
    ),
    ...(stats.pvs.some(({ name }) => misses(patterns, name)) ? [`${stats.prefix}*`] : []),
  ];
}
