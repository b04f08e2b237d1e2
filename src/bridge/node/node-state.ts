// What is saved under a node's lease, and how the next holder takes it up.
import type { NodeDescription } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { SavedState } from '../../store/state.js';
import type { NodeRecords } from './node-records.js';

/** As the store takes it: without NaN, which JSON lacks. */
function storable<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}

export class NodeState {
  /** Kept, since the store knows an unchanged description by its identity. */
  private description: { readonly report: Json; readonly stored: Json } | undefined;
  /** Modules that were saved but are not yet described. */
  private modules: SavedState['modules'] = {};

  constructor(private readonly records: NodeRecords) {}

  restore(state: SavedState | undefined): void {
    this.modules = state?.modules ?? {};
    if (state) this.records.restoreFields(state.fields);
  }

  /** Starts each driver that does not run yet, with what was saved for its module. */
  adoptMoves(description: NodeDescription | undefined): void {
    for (const [name, { driver }] of this.records.modules) {
      if (!driver.running) driver.start(Object.hasOwn(this.modules, name) ? this.modules[name] : undefined);
    }
    if (description) this.modules = {};
  }

  snapshot(description: NodeDescription | undefined): SavedState {
    const modules = [...this.records.modules].map(([name, { driver }]) => [name, driver.snapshot()] as const);
    const report = description?.report;
    if (report !== undefined && report !== this.description?.report) {
      this.description = { report, stored: storable(report) };
    }
    return {
      ...(this.description && { description: this.description.stored }),
      fields: this.records.fields,
      modules: storable({ ...this.modules, ...Object.fromEntries(modules) }),
      busyRecords: {},
    };
  }
}
