import { namesOf } from '../catalogue/catalogue.js';
import { type PvDefinition, describeSource } from '../catalogue/definition.js';
import { fetchCatalogues } from '../bridge/fetch-catalogues.js';
import { reportProblems } from './check.js';
import { type SourceOptions, loadPlan } from './source.js';
import { columns, printLines } from './terminal.js';

interface Row {
  readonly name: string;
  readonly type: string;
  readonly count: number;
  readonly writable: boolean;
  readonly unit: string;
  readonly source: string;
  /** The field that an alias stands for, if not the record. */
  readonly field?: string;
}

/** Lists all that would be served, and only then fails for what would not. */
export async function list(
  file: string | undefined,
  options: SourceOptions & { json?: boolean },
): Promise<void> {
  const { mapping } = loadPlan(file, options);
  const found = await fetchCatalogues(mapping);
  const rows = [...found.nodes, found.busyRecords].flatMap(({ pvs }) => pvs.flatMap(rowsOf));
  if (options.json) process.stdout.write(`${JSON.stringify(rows, undefined, 2)}\n`);
  else
    printLines(process.stdout, columns([['PV', 'TYPE', 'ACCESS', 'UNIT', 'SOURCE'], ...rows.map(cellsOf)]));
  reportProblems(mapping, found);
  if (found.silent.length > 0) throw new Error(found.silent.join('\n'));
}

function rowsOf(pv: PvDefinition): Row[] {
  const { shape, locked } = pv;
  return namesOf(pv).map(({ name, field }) => ({
    name,
    type: shape.type,
    count: shape.capacity,
    writable: shape.writable && !locked,
    unit: shape.units,
    source: describeSource(pv),
    ...(field !== 'VAL' && { field }),
  }));
}

function cellsOf({ name, type, count, writable, unit, source, field }: Row): string[] {
  if (field !== undefined) return [name, '', '', '', `field ${field} of ${source}`];
  return [name, count === 1 ? type : `${type}[${count}]`, writable ? 'rw' : 'r', unit, source];
}
