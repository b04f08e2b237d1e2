import { formatProblem } from '../catalogue/cross-check.js';
import { type FetchedCatalogues, fetchCatalogues } from '../bridge/fetch-catalogues.js';
import { endlessWaits, toleranceLines } from '../catalogue/tolerances.js';
import { stopAt } from '../config/load.js';
import type { Mapping } from '../config/schema.js';
import type { PanelOptions } from './check-panels.js';
import { type SourceOptions, loadPlan } from './source.js';
import { printLines, printWarning } from './terminal.js';

/** Prints the warnings, and throws a ConfigError for the errors. */
export function reportProblems(mapping: Mapping, { problems }: FetchedCatalogues): void {
  const lines = (level: string): string[] =>
    problems.filter((problem) => problem.level === level).map((problem) => formatProblem(mapping, problem));
  for (const line of lines('warning')) printWarning(line);
  stopAt(lines('error'));
}

export async function check(file: string | undefined, options: SourceOptions & PanelOptions): Promise<void> {
  const { mapping } = loadPlan(file, options);
  const found = await fetchCatalogues(mapping);
  for (const line of found.silent) printWarning(`names not checked for ${line}`);
  for (const line of found.nodes.flatMap((catalogue) => endlessWaits(mapping, catalogue))) printWarning(line);
  reportProblems(mapping, found);
  printLines(process.stdout, [
    ...found.nodes.flatMap((catalogue) => [
      `${catalogue.node}: ${catalogue.pvs.length} PVs`,
      ...toleranceLines(mapping, catalogue).map((line) => `  ${line}`),
    ]),
    `The mapping is valid; ${found.nodes.length} of ${Object.keys(mapping.nodes).length} nodes answered.`,
  ]);
  if (options.panel ?? options.macro)
    (await import('./check-panels.js')).checkPanels(mapping, found, options);
}

/** For commands whose output would mislead if a node were missing from it. */
export async function fetchAll(mapping: Mapping): Promise<FetchedCatalogues> {
  const found = await fetchCatalogues(mapping);
  if (found.silent.length > 0) throw new Error(found.silent.join('\n'));
  reportProblems(mapping, found);
  return found;
}
