// Where a command gets its mapping: a file, or `--node` and `--prefix`.
import type { Command } from 'commander';
import { type Plan, planFor } from '../bridge/plan.js';
import { checkMapping, loadMapping } from '../config/load.js';
import type { Mapping } from '../config/schema.js';
import { ConfigError } from '../config/text-file.js';
import { printWarning } from './terminal.js';

export interface SourceOptions {
  readonly node?: string;
  readonly prefix?: string;
}

export function withSource(command: Command): Command {
  return command
    .argument('[mapping]', 'mapping file, YAML or JSON')
    .option('--node <address>', 'one SEC node, such as tcp://HOST:PORT, in place of a mapping file')
    .option('--prefix <prefix>', "the start of that node's PV names, such as SE:");
}

export function loadPlan(file: string | undefined, options: SourceOptions, warn = printWarning): Plan {
  const plan = planFor(mappingFrom(file, options), process.env);
  for (const warning of plan.warnings) warn(warning);
  return plan;
}

function mappingFrom(file: string | undefined, { node, prefix }: SourceOptions): Mapping {
  if (file !== undefined && node === undefined && prefix === undefined) {
    return loadMapping(file, process.env);
  }
  if (file !== undefined || node === undefined || prefix === undefined) {
    throw new ConfigError('give either a mapping file, or both --node and --prefix');
  }
  const locate = (path: readonly (string | number)[]): string =>
    path.at(-1) === 'prefix' ? '--prefix' : '--node';
  return checkMapping({ nodes: { node: { address: node, prefix } } }, locate);
}
