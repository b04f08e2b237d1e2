// What is saved under a node's lease, and how the next holder takes it up.
import { Journal, KEEP_MS, type SavedWrite, type WriteSubject } from '../../pv/journal.js';
import type { Pv, PvDirectory, Value } from '../../pv/pv.js';
import { MotorRecord } from '../../records/motor/record.js';
import type { NodeDescription } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { SavedState } from '../../store/state.js';
import type { NodeRecords } from './node-records.js';
import { subjectOf } from './write-subjects.js';

/** As the store takes it: without NaN, which JSON lacks. */
function storable<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}

export class NodeState {
  readonly journal: Journal;
  /** The store saves the description again only if it is another object, so the stored form is kept. */
  private description: { readonly report: Json; readonly stored: Json } | undefined;
  /** Modules that were saved but are not yet described. */
  private modules: SavedState['modules'] = {};
  /** Writes that were saved, but whose PVs are not yet served. */
  private writes: readonly SavedWrite[] = [];

  /** `changed` and `noted` are the journal's. */
  constructor(
    private readonly records: NodeRecords,
    private readonly directory: () => PvDirectory,
    changed: () => void,
    noted: () => void,
  ) {
    this.journal = new Journal(changed, noted);
  }

  subjectOf(pv: Pv, value: Value): WriteSubject | undefined {
    // A busy record may have come to be served later than the node.
    if (this.writes.length > 0) this.resumeWrites();
    return subjectOf(pv, value, this.records, this.journal);
  }

  restore(state: SavedState | undefined): void {
    this.modules = state?.modules ?? {};
    this.writes = state?.writes?.filter(({ since }) => Date.now() - since < KEEP_MS) ?? [];
    this.journal.clear();
    if (state) this.records.restoreFields(state.fields);
  }

  /** Starts each driver that does not run yet, with what was saved for its module. */
  adoptMoves(description: NodeDescription | undefined): void {
    for (const [name, module] of this.records.modules) {
      if (module.driver.running) continue;
      const saved = Object.hasOwn(this.modules, name) ? this.modules[name] : undefined;
      this.motorOf(name)?.adopt(saved?.motor);
      module.start(saved);
    }
    if (!description) return;
    if (Object.keys(this.modules).length > 0) this.stampMissingValues();
    this.modules = {};
  }

  /** Takes up the saved writes to the PVs that are served. Their moves must have been adopted. */
  resumeWrites(): void {
    this.writes = this.writes.filter((saved) => {
      const pv = this.directory().open(saved.pv);
      // The digest of a number is its text.
      const subject = pv && subjectOf(pv, Number(saved.values[0]), this.records, this.journal);
      if (subject) this.journal.restore(saved, subject);
      return !subject;
    });
  }

  snapshot(description: NodeDescription | undefined): SavedState {
    const modules = [...this.records.modules].map(
      ([name, module]) => [name, { ...module.snapshot(), motor: this.motorOf(name)?.snapshot() }] as const,
    );
    const report = description?.report;
    if (report !== undefined && report !== this.description?.report) {
      this.description = { report, stored: storable(report) };
    }
    const writes = [...this.writes, ...this.journal.snapshot()];
    return {
      ...(this.description && { description: this.description.stored }),
      fields: this.records.fields,
      modules: storable({ ...this.modules, ...Object.fromEntries(modules) }),
      busyRecords: {},
      ...(writes.length > 0 && { writes: storable(writes) }),
    };
  }

  /** An archiver drops a reading that has no stamp, and would keep the last bridge's value as valid. */
  private stampMissingValues(): void {
    for (const { tree } of this.records.parameters.values()) {
      for (const { record } of tree) if (record.reading.stamp === 0) record.restamp();
    }
  }

  private motorOf(module: string): MotorRecord | undefined {
    const record = this.records.get(`${module}:MOTOR`);
    return record instanceof MotorRecord ? record : undefined;
  }
}
