// Samples of each module's value and target at even steps, for the page's plots. A parameter's history
// cannot be used for these: it covers seconds on one module and days on another, and does not show
// when the link was down.
import type { Pv } from '../../pv/pv.js';
import { INVALID } from '../../records/base/alarm.js';
import type { Steps } from './bridge-view.js';
import type { ServedModule } from '../module/module.js';
import type { ServedNode } from '../node/node.js';
import { Ring } from './ring.js';

export interface Scale {
  /** Between two samples. */
  readonly seconds: number;
  readonly points: number;
  /** Modules beyond this number get no samples, which bounds the memory. */
  readonly mostModules: number;
}

/** Five minutes. */
export const RECENT: Scale = { seconds: 2, points: 150, mostModules: 20_000 };
/** Four hours. */
export const LONG: Scale = { seconds: 30, points: 480, mostModules: 1000 };

/** Oldest first, ending with the present. Null where it was invalid. */
export type Trend = readonly (number | null)[];

type Role = 'value' | 'target';

export class Trends {
  private readonly rings = {
    value: new WeakMap<ServedModule, Ring<number>>(),
    target: new WeakMap<ServedModule, Ring<number>>(),
  };
  private sampledAt = performance.now();

  constructor(readonly scale: Scale) {}

  /** Seconds from the last sample to the present. */
  get age(): number {
    return (performance.now() - this.sampledAt) / 1000;
  }

  /** To be called every `scale.seconds`. */
  *sample(nodes: readonly ServedNode[]): Steps<undefined> {
    let sampled = 0;
    this.sampledAt = performance.now();
    for (const node of nodes) {
      for (const module of node.records.modules.values()) {
        const value = plotted(module, 'value');
        const isKept = value !== undefined && ++sampled <= this.scale.mostModules;
        this.keep(module, 'value', isKept ? value : undefined);
        this.keep(module, 'target', isKept ? plotted(module, 'target') : undefined);
        if (isKept) yield;
      }
    }
  }

  of(module: ServedModule, role: Role): Trend {
    const now = plotted(module, role);
    if (now === undefined) return [];
    const values = [...(this.rings[role].get(module)?.list() ?? []), now];
    return values.map((value) => (Number.isFinite(value) ? Number(value.toPrecision(9)) : null));
  }

  private keep(module: ServedModule, role: Role, value: number | undefined): void {
    const rings = this.rings[role];
    if (value === undefined) return void rings.delete(module);
    const ring = rings.get(module) ?? new Ring(this.scale.points - 1);
    rings.set(module, ring);
    ring.push(value);
  }
}

/** The record that stands for a parameter as a whole. */
export function recordOf(module: ServedModule, role: Role | 'status'): Pv | undefined {
  return module.served(module.roles[role])?.tree[0]?.record;
}

/** Undefined unless it is one number; NaN while that is invalid. */
function plotted(module: ServedModule, role: Role): number | undefined {
  const reading = recordOf(module, role)?.reading;
  if (typeof reading?.value !== 'number') return undefined;
  return reading.severity === INVALID ? NaN : reading.value;
}
