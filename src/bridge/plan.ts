// A mapping made ready to run: its access file read, and all checked that can be before it is used.
import { type AccessPolicy, OPEN_ACCESS } from '../pv/access/policy.js';
import { parseAccessFile } from '../pv/access/file.js';
import { stopAt } from '../config/load.js';
import { suggestion } from '../config/nearest.js';
import type { KeyPath, Mapping } from '../config/schema.js';
import { ConfigError, readTextFile } from '../config/text-file.js';
import { DEFAULT_GROUP } from '../catalogue/access-groups.js';
import { busyCatalogueOf, catalogueOf } from '../catalogue/catalogue.js';
import { crossCheck, formatProblem } from '../catalogue/cross-check.js';

export interface Plan {
  readonly mapping: Mapping;
  readonly access: AccessPolicy;
}

/** Throws a ConfigError for every mistake that can be seen without asking a node. */
export function planFor(mapping: Mapping, env: NodeJS.ProcessEnv): Plan {
  const policy = mapping.access && loadAccess(mapping.access.file, env);
  const groups = new Set([DEFAULT_GROUP, ...(policy?.groups ?? [])]);
  const used: [KeyPath, string | undefined][] = [
    ...Object.entries(mapping.access?.groups ?? {}).map(([key, group]): [KeyPath, string] => [
      ['access', 'groups', key],
      group,
    ]),
    ...Object.entries(mapping.busyRecords).map(([key, { ASG }]): [KeyPath, string | undefined] => [
      ['busyRecords', key, 'ASG'],
      ASG,
    ]),
  ];
  // An IOC would put such PVs in DEFAULT, which is usually the open one.
  const undefinedGroups = used.flatMap(([place, group]) =>
    group === undefined || groups.has(group)
      ? []
      : [`${mapping.locate(place)}: the access file has no ASG "${group}"${suggestion(group, groups)}`],
  );
  const busy = busyCatalogueOf(mapping);
  const catalogues = [
    ...Object.keys(mapping.nodes).map((node) => catalogueOf(undefined, mapping, node)),
    busy,
  ];
  const errors = [...busy.problems, ...crossCheck(mapping, catalogues)].filter(
    ({ level }) => level === 'error',
  );
  stopAt([...undefinedGroups, ...errors.map((problem) => formatProblem(mapping, problem))]);
  return { mapping, access: policy ?? OPEN_ACCESS };
}

function loadAccess(file: string, env: NodeJS.ProcessEnv): ReturnType<typeof parseAccessFile> {
  const text = readTextFile(file, env);
  try {
    return parseAccessFile(text, file);
  } catch (cause) {
    throw new ConfigError((cause as Error).message, { cause });
  }
}
