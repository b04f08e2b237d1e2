// Read-only views of modules, a page at a time.
import type { Parameter } from '../../secop/description.js';
import { TREND_SECONDS, type Trends } from './trends.js';
import { type ValueView, shorten, valueView } from './value-view.js';
import type { Steps } from './bridge-view.js';
import type { ServedModule } from '../module/module.js';
import type { ServedNode } from '../node/node.js';

export interface ModuleView {
  readonly node: string;
  readonly name: string;
  readonly description: string;
  /** Each is null if the module lacks it. */
  readonly value: ValueView | null;
  readonly target: ValueView | null;
  readonly status: ValueView | null;
  readonly statusText: string;
  /** Null on a standby too: only the bridge that serves follows moves. */
  readonly outcome: ValueView | null;
  readonly message: string;
  /** The parameter whose history is that of `value`. */
  readonly history: string | null;
  readonly trend: readonly (number | null)[];
}

export interface ModulePage {
  readonly total: number;
  readonly offset: number;
  readonly limit: number;
  readonly trendSeconds: number;
  readonly modules: readonly ModuleView[];
}

const PAGE = 50;

export function* modulePage(nodes: readonly ServedNode[], offset: number, trends: Trends): Steps<ModulePage> {
  const modules: ModuleView[] = [];
  let total = 0;
  for (const node of nodes) {
    const own = node.records.modules;
    const [from, to] = [Math.max(0, offset - total), offset + PAGE - total];
    total += own.size;
    if (to <= 0 || from >= own.size) continue;
    for (const module of [...own.values()].slice(from, to)) {
      modules.push(moduleView(node, module, trends));
      yield;
    }
  }
  return { total, offset, limit: PAGE, trendSeconds: TREND_SECONDS, modules };
}

function moduleView(node: ServedNode, served: ServedModule, trends: Trends): ModuleView {
  const { module, roles, driver } = served;
  const view = (parameter: Parameter | undefined): ValueView | null => {
    const record = served.served(parameter)?.parts.tree[0]?.record;
    return record ? valueView(record) : null;
  };
  return {
    node: node.name,
    name: module.name,
    description: shorten(module.description),
    value: view(roles.value),
    target: view(roles.target),
    status: view(roles.status),
    statusText: shorten(served.status?.text ?? ''),
    outcome: driver.running ? valueView(driver.parts.outcome) : null,
    message: driver.running ? shorten(driver.display.message) : '',
    history: roles.value?.specifier ?? null,
    trend: trends.of(served),
  };
}
