// `check --panel`: would a site's own panels work with this mapping?
import type { FetchedCatalogues } from '../bridge/fetch-catalogues.js';
import { stopAt } from '../config/load.js';
import type { Mapping } from '../config/schema.js';
import { ConfigError } from '../config/text-file.js';
import { statsCatalogueOf } from '../catalogue/stats.js';
import { type Offer, PanelJudge } from '../export/panels/faults.js';
import { MACRO_NAME } from '../export/panels/macros.js';
import { type Macros, readPanel } from '../export/panels/read.js';
import { printLines } from './terminal.js';

export interface PanelOptions {
  readonly panel?: readonly string[];
  readonly macro?: readonly string[];
}

/** Reports on every file, and only then fails. */
export function checkPanels(mapping: Mapping, found: FetchedCatalogues, options: PanelOptions): void {
  if (!options.panel) throw new ConfigError('--macro needs --panel');
  const macros = macrosOf(options.macro ?? []);
  if (found.silent.length > 0) throw new Error('panels cannot be checked until every node answers');
  const judge = new PanelJudge(offerOf(mapping, found));
  const badFiles: string[] = [];
  let failing = 0;
  for (const file of options.panel) {
    try {
      const { uses, unread } = readPanel(file, macros, process.env);
      const { pvCount, faults } = judge.judge(uses);
      const summary = `${file}: ${pvCount - faults.length} of ${pvCount} PVs would work`;
      printLines(process.stdout, [...faults, ...unread, summary]);
      if (faults.length + unread.length > 0) failing++;
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      badFiles.push(error.message);
    }
  }
  stopAt(badFiles);
  if (failing > 0) throw new Error(`${failing} of ${options.panel.length} panels did not pass`);
}

function macrosOf(definitions: readonly string[]): Macros {
  return new Map(
    definitions.map((definition) => {
      const [name = '', ...value] = definition.split('=');
      if (value.length === 0 || !MACRO_NAME.test(name))
        throw new ConfigError(`--macro ${definition}: give NAME=VALUE, such as P=BL1:`);
      return [name, value.join('=')];
    }),
  );
}

function offerOf(mapping: Mapping, { nodes, busyRecords }: FetchedCatalogues): Offer {
  const modulePvs = nodes.flatMap(({ prefix, pvs }) =>
    pvs.flatMap(({ source }) => ('module' in source ? [prefix + source.module.name] : [])),
  );
  return {
    pvs: [...nodes, busyRecords, statsCatalogueOf(mapping)].flatMap(({ pvs }) => pvs),
    pvaOnly: mapping.pva ? new Set(modulePvs) : undefined,
  };
}
