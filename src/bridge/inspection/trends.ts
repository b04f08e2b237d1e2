// Each module's value at even steps. A parameter's history would not do: it spans seconds on one
// module and days on the next, and has no entry for the time that a link was down.
import { INVALID } from '../../records/base/alarm.js';
import type { Steps } from './bridge-view.js';
import type { ServedModule } from '../module/module.js';
import type { ServedNode } from '../node/node.js';
import { Ring } from './ring.js';

export const TREND_SECONDS = 2;
const TREND_POINTS = 150;
const MOST_MODULES = 20_000;

export class Trends {
  private readonly rings = new WeakMap<ServedModule, Ring<number>>();

  /** To be run every TREND_SECONDS. */
  *sample(nodes: readonly ServedNode[]): Steps<undefined> {
    let sampled = 0;
    for (const node of nodes) {
      for (const module of node.records.modules.values()) {
        const value = plotted(module);
        if (value === undefined || ++sampled > MOST_MODULES) {
          this.rings.delete(module);
          continue;
        }
        const ring = this.rings.get(module) ?? new Ring(TREND_POINTS - 1);
        this.rings.set(module, ring);
        ring.push(value);
        yield;
      }
    }
  }

  /** Oldest first, ending with the present. Null where the value was invalid. */
  of(module: ServedModule): (number | null)[] {
    const now = plotted(module);
    if (now === undefined) return [];
    const values = [...(this.rings.get(module)?.list() ?? []), now];
    return values.map((value) => (Number.isFinite(value) ? Number(value.toPrecision(9)) : null));
  }
}

/** Undefined unless the value is one number; NaN while that is invalid. */
function plotted(module: ServedModule): number | undefined {
  const reading = module.served(module.roles.value)?.parts.tree[0]?.record.reading;
  if (typeof reading?.value !== 'number') return undefined;
  return reading.severity === INVALID ? NaN : reading.value;
}
