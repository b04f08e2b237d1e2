// Read-only views of modules, a page at a time.
import { statusGroup } from '../../secop/status.js';
import { type Trend, type Trends, recordOf } from './trends.js';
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
  /** The outcome is Done, but nothing confirmed that the module is at its target. */
  readonly unconfirmed: boolean;
  readonly message: string;
  /** What a running move waits for. */
  readonly waiting: string;
  /** The parameter whose history is that of `value`. */
  readonly history: string | null;
  readonly trend: Trend;
}

export interface ModulePage {
  readonly total: number;
  readonly offset: number;
  readonly limit: number;
  readonly trendSeconds: number;
  readonly modules: readonly ModuleView[];
}

const PAGE = 50;
const MODULES_PER_STEP = 500;

export function* modulePage(
  { nodes, inErrorOnly, offset }: { nodes: readonly ServedNode[]; inErrorOnly: boolean; offset: number },
  trends: Trends,
): Steps<ModulePage> {
  const modules: ModuleView[] = [];
  let total = 0;
  for (const node of nodes) {
    const own = inErrorOnly ? new Set(yield* modulesWhere(node, isInError)) : node.records.modules;
    const [from, to] = [Math.max(0, offset - total), offset + PAGE - total];
    total += own.size;
    if (to <= 0 || from >= own.size) continue;
    for (const module of [...own.values()].slice(from, to)) {
      modules.push({ ...moduleView(node, module), trend: trends.of(module, 'value') });
      yield;
    }
  }
  return { total, offset, limit: PAGE, trendSeconds: trends.scale.seconds, modules };
}

/** False while the link is down, when the status is not known. */
export function isInError({ status }: ServedModule): boolean {
  return status !== undefined && statusGroup(status.code) === 'ERROR';
}

export function* modulesWhere(
  node: ServedNode,
  test: (module: ServedModule) => boolean,
): Steps<ServedModule[]> {
  const found: ServedModule[] = [];
  let seen = 0;
  for (const module of node.records.modules.values()) {
    if (test(module)) found.push(module);
    if (++seen % MODULES_PER_STEP === 0) yield;
  }
  return found;
}

export function moduleView(node: ServedNode, served: ServedModule): Omit<ModuleView, 'trend'> {
  const { module, roles, driver } = served;
  const view = (role: 'value' | 'target' | 'status'): ValueView | null => {
    const record = recordOf(served, role);
    return record ? valueView(record) : null;
  };
  const outcome = driver.running ? served.item('OUTCOME') : undefined;
  return {
    node: node.name,
    name: module.name,
    description: shorten(module.description),
    value: view('value'),
    target: view('target'),
    status: view('status'),
    statusText: shorten(served.status?.text ?? ''),
    outcome: outcome ? valueView(outcome) : null,
    unconfirmed: served.unconfirmed,
    message: driver.running ? shorten(driver.display.message) : '',
    waiting: driver.running ? shorten(driver.display.waiting) : '',
    history: roles.value?.specifier ?? null,
  };
}
