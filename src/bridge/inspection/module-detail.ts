// A read-only view of one module: its plot, its moves and its parameters.
import { isDeepStrictEqual } from 'node:util';
import type { Directory } from '../directory.js';
import type { ServedModule } from '../module/module.js';
import type { ServedNode } from '../node/node.js';
import type { Steps } from './bridge-view.js';
import { type ModuleView, moduleView } from './module-view.js';
import type { MoveRecord } from './move-log.js';
import { type Trend, type Trends, recordOf } from './trends.js';
import { type ValueView, shorten, valueView } from './value-view.js';

export interface Plot {
  /** The time of the last point, in seconds since the Unix epoch. */
  readonly t: number;
  /** Between two points, but for the last, which is the present and `age` after the one before. */
  readonly seconds: number;
  readonly age: number;
  readonly value: Trend;
  /** Empty unless it can share the value's axis. */
  readonly target: Trend;
  /** Of an enum. */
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
  /** The node's words, while its last report is an error. */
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

const PAGE = 100;

export function* moduleDetail(
  { node, module, offset }: { node: ServedNode; module: ServedModule; offset: number },
  trends: Trends,
  directory: Directory,
): Steps<ModuleDetail> {
  const all = module.pvs.filter(({ definition }) => definition.source.role === 'parameter');
  const rows: ParameterView[] = [];
  for (const { definition, record } of all.slice(offset, offset + PAGE)) {
    const { key, source } = definition;
    if (source.role !== 'parameter') continue;
    const served = module.parameters.get(source.accessible.name);
    const isFirst = served?.parts.tree[0]?.record === record;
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
    parameters: { total: all.length, offset, limit: PAGE, rows },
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
