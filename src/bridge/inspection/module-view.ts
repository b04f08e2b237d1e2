// Read-only views of modules: a row for each in the list, and all that one module's page shows.
import { isDeepStrictEqual } from 'node:util';
import { statusGroup } from '../../secop/status.js';
import type { Directory } from '../directory.js';
import type { ServedModule } from '../module/module.js';
import type { ServedNode } from '../node/node.js';
import type { Steps } from './bridge-view.js';
import type { MoveRecord } from './move-log.js';
import { type Trend, type Trends, recordOf } from './trends.js';
import { type ValueView, shorten, valueView } from './value-view.js';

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
  /** The parameter to ask /api/history for, to get the history of `value`. */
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

const MODULES_PER_PAGE = 50;
const MODULES_PER_STEP = 500;

export function* modulePage(
  { nodes, inErrorOnly, offset }: { nodes: readonly ServedNode[]; inErrorOnly: boolean; offset: number },
  trends: Trends,
): Steps<ModulePage> {
  const modules: ModuleView[] = [];
  let total = 0;
  for (const node of nodes) {
    const own = inErrorOnly ? new Set(yield* modulesWhere(node, isInError)) : node.records.modules;
    // The page's bounds, counted from this node's first module.
    const from = Math.max(0, offset - total);
    const to = offset + MODULES_PER_PAGE - total;
    total += own.size;
    if (to <= 0 || from >= own.size) continue;
    for (const module of [...own.values()].slice(from, to)) {
      modules.push({ ...moduleView(node, module), trend: trends.of(module, 'value') });
      yield;
    }
  }
  return { total, offset, limit: MODULES_PER_PAGE, trendSeconds: trends.scale.seconds, modules };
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

function moduleView(node: ServedNode, served: ServedModule): Omit<ModuleView, 'trend'> {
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

export interface Plot {
  /** The time of the last point, in seconds since the Unix epoch. */
  readonly t: number;
  /** The time between two samples. */
  readonly seconds: number;
  /** The last point is no sample but the present value. It comes this many seconds after the last sample. */
  readonly age: number;
  readonly value: Trend;
  /** Empty unless the target has the value's unit and labels, and so can share its axis. */
  readonly target: Trend;
  /** The labels of an enum; empty for a number. */
  readonly labels: readonly string[];
}

export interface ParameterView {
  /** With the member's name, for a part of a compound value. */
  readonly name: string;
  /** Null unless this bridge serves it now. */
  readonly pv: string | null;
  readonly writable: boolean;
  /** Empty for a member. */
  readonly description: string;
  readonly value: ValueView;
  /** The node's error text, while its last report is an error. */
  readonly trouble: string;
}

export interface ModuleDetail extends Omit<ModuleView, 'trend'> {
  readonly plot: Plot;
  /** Oldest first. Null on a standby: only the bridge that serves follows moves. */
  readonly moves: readonly MoveRecord[] | null;
  readonly parameters: {
    readonly total: number;
    readonly offset: number;
    readonly limit: number;
    readonly rows: readonly ParameterView[];
  };
}

const PARAMETERS_PER_PAGE = 100;

export function* moduleDetail(
  { node, module, offset }: { node: ServedNode; module: ServedModule; offset: number },
  trends: Trends,
  directory: Directory,
): Steps<ModuleDetail> {
  const all = module.pvs.filter(({ definition }) => definition.source.role === 'parameter');
  const rows: ParameterView[] = [];
  for (const { definition, record } of all.slice(offset, offset + PARAMETERS_PER_PAGE)) {
    const { key, source } = definition;
    if (source.role !== 'parameter') continue;
    const served = module.parameters.get(source.accessible.name);
    // A compound parameter has several rows, and only the first gets its description and error.
    const isFirst = served?.tree[0]?.record === record;
    const isServed = directory.open(record.name) !== undefined;
    rows.push({
      name: shorten(key.slice(key.indexOf(':') + 1)),
      pv: isServed ? record.name : null,
      writable: isServed && record.writable,
      description: isFirst ? shorten(source.accessible.description) : '',
      value: valueView(record),
      trouble: isFirst ? shorten(served.trouble ?? '') : '',
    });
    yield;
  }
  return {
    ...moduleView(node, module),
    plot: plotOf(module, trends),
    moves: module.driver.running ? module.moves() : null,
    parameters: { total: all.length, offset, limit: PARAMETERS_PER_PAGE, rows },
  };
}

function plotOf(module: ServedModule, trends: Trends): Plot {
  const [value, target] = [recordOf(module, 'value')?.metadata, recordOf(module, 'target')?.metadata];
  const sharesAxis = value?.units === target?.units && isDeepStrictEqual(value?.labels, target?.labels);
  return {
    t: Date.now() / 1000,
    seconds: trends.scale.seconds,
    age: trends.age,
    value: trends.of(module, 'value'),
    target: sharesAxis ? trends.of(module, 'target') : [],
    labels: value?.labels ?? [],
  };
}
