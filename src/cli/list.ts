import { aliasesOfNode, describeMeaning, isByMeaning } from '../catalogue/aliases.js';
import { namesOf } from '../catalogue/catalogue.js';
import { type Catalogue, type PvDefinition, describeSource } from '../catalogue/definition.js';
import { coupledModules, requestLine, restorablePvs } from '../catalogue/restorable.js';
import { statsCatalogueOf } from '../catalogue/stats.js';
import { fetchCatalogues } from '../bridge/fetch-catalogues.js';
import type { Mapping } from '../config/schema.js';
import { guardOf } from '../records/base/definition.js';
import { reportProblems } from './check.js';
import { type SourceOptions, loadPlan } from './source.js';
import { columns, printLines } from './terminal.js';

interface ListOptions extends SourceOptions {
  readonly json?: boolean;
  readonly restorable?: boolean;
  readonly targets?: boolean;
}

interface Row {
  readonly name: string;
  readonly type: string;
  readonly count: number;
  readonly writable: boolean;
  readonly unit: string;
  readonly source: string;
  /** The field that an alias stands for, if not the record. */
  readonly field?: string;
  /** Its ASG, and all the groups whose rights a write needs. */
  readonly group: string;
  readonly groups: readonly string[];
  /** What an alias by meaning asks for, or on a module's first PV, the module's meaning. */
  readonly meaning?: string;
}

/** Lists all that would be served, and only then fails for what would not. */
export async function list(file: string | undefined, options: ListOptions): Promise<void> {
  const { mapping } = loadPlan(file, options);
  const found = await fetchCatalogues(mapping);
  const catalogues = [...found.nodes, found.busyRecords, statsCatalogueOf(mapping)];
  const rows = catalogues.flatMap((catalogue) => rowsOf(catalogue, mapping));
  if (options.restorable) {
    const pvs = restorablePvs(found.nodes, options.targets ?? false);
    const byName = new Map(rows.map((row) => [row.name, row]));
    if (options.json) printJson(pvs.flatMap(({ name }) => byName.get(name) ?? []));
    else printLines(process.stdout, pvs.map(requestLine));
    if (options.targets) printLines(process.stderr, found.nodes.flatMap(coupledNote));
  } else if (options.json) printJson(rows);
  else if (rows.length > 0) printLines(process.stdout, tableOf(rows, mapping.access !== undefined));
  reportProblems(mapping, found);
  if (found.silent.length > 0) throw new Error(found.silent.join('\n'));
}

function coupledNote(catalogue: Catalogue): string[] {
  const names = coupledModules(catalogue).map(({ name }) => name);
  if (names.length === 0) return [];
  return [
    `note: ${catalogue.node}: the targets of ${names.join(', ')} are left out, since writing one takes control from another module`,
  ];
}

function printJson(rows: readonly Row[]): void {
  process.stdout.write(`${JSON.stringify(rows, undefined, 2)}\n`);
}

function rowsOf({ node, pvs }: Catalogue, mapping: Mapping): Row[] {
  const asked = aliasesOfNode(mapping, node).filter(({ target }) => isByMeaning(target));
  const meanings = new Map([
    ...moduleMeanings(pvs),
    ...Object.entries(mapping.nodes[node]?.views ?? {}).flatMap(([name, { of = '' }]) =>
      isByMeaning(of) ? [[name, of] as const] : [],
    ),
    ...asked.map(({ name, target }) => [name, target] as const),
  ]);
  return pvs.flatMap((pv) =>
    namesOf(pv).map(({ name, field }): Row => {
      const { shape } = pv;
      const { groups, closed } = guardOf({ settings: pv }, field);
      const meaning = meanings.get(name);
      return {
        name,
        type: shape.type,
        count: shape.capacity,
        writable: shape.writable && !closed,
        unit: shape.units,
        source: describeSource(pv),
        ...(field !== 'VAL' && { field }),
        group: groups[0],
        groups,
        ...(meaning !== undefined && { meaning }),
      };
    }),
  );
}

function moduleMeanings(pvs: readonly PvDefinition[]): [name: string, meaning: string][] {
  const first = new Map<string, [string, string]>();
  for (const { source, name } of pvs) {
    if ('module' in source && source.module.meaning && !first.has(source.module.name))
      first.set(source.module.name, [name, describeMeaning(source.module.meaning)]);
  }
  return [...first.values()];
}

/** Without an access file there are no groups to show. */
function tableOf(rows: readonly Row[], withGroups: boolean): string[] {
  const lines = rows.map(({ name, type, count, writable, unit, source, field, groups, meaning = '' }) => [
    ...(field === undefined
      ? [name, count === 1 ? type : `${type}[${count}]`, writable ? 'rw' : 'r', unit, source]
      : [name, '', '', '', `field ${field} of ${source}`]),
    ...(withGroups ? [groups.join('+')] : []),
    meaning,
  ]);
  const last = rows.some(({ meaning }) => meaning) ? 'MEANING' : '';
  return columns([
    ['PV', 'TYPE', 'ACCESS', 'UNIT', 'SOURCE', ...(withGroups ? ['GROUP'] : []), last],
    ...lines,
  ]);
}
