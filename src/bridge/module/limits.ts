// `name_min`, `name_max` and `name_limits` narrow the limits of `name` as they change.
import { isNumeric } from '../../secop/datainfo.js';
import { standardParameter } from '../../secop/description.js';
import type { ServedModule } from './module.js';
import type { ServedParameter } from './parameter.js';

/** Applies the limits now, and gives what applies them again, by the parameter that holds one. */
export function applyLimits(module: ServedModule): Map<ServedParameter, () => void> {
  const bySource = new Map<ServedParameter, () => void>();
  for (const { parameter, tree } of module.parameters.values()) {
    if (!isNumeric(parameter.datatype)) continue;
    const [min, max, both] = ['min', 'max', 'limits'].map((postfix) =>
      module.served(standardParameter(module.module, `${parameter.name}_${postfix}`)),
    );
    const narrow = (): void =>
      tree[0]?.record.narrow(
        Math.max(limit(min, 0, -Infinity), limit(both, 1, -Infinity)),
        Math.min(limit(max, 0, Infinity), limit(both, 2, Infinity)),
      );
    for (const source of [min, max, both]) if (source) bySource.set(source, narrow);
    narrow();
  }
  return bySource;
}

/** From the records, which hold physical units, and the last good limit while a new one is unreadable. */
function limit(source: ServedParameter | undefined, branch: number, none: number): number {
  const record = source?.tree[branch]?.record;
  return record && !record.undefinedValue && typeof record.reading.value === 'number'
    ? record.reading.value
    : none;
}
