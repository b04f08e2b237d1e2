// The records of one node, kept in step with its catalogue. A record whose shape stays the same
// stays the same object, and that is what keeps its channels connected.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { guardOf, putsDisabled } from '../../records/base/definition.js';
import type { Owner, DbRecord } from '../../records/base/record.js';
import { nextStamp } from '../../records/base/stamp.js';
import { MotorRecord } from '../../records/motor/record.js';
import { ValueRecord } from '../../records/values/record.js';
import { SettingRecord } from '../../records/values/setting.js';
import { ViewRecord } from '../../records/values/view.js';
import type { SavedFields } from '../../store/state.js';
import { namesOf } from '../../catalogue/catalogue.js';
import type { Catalogue, PvDefinition, Source, ViewSource } from '../../catalogue/definition.js';
import { isModuleItem } from '../../catalogue/module-items.js';
import { effectOf, overlap } from '../../catalogue/rights/effects.js';
import type { Listing } from '../directory.js';
import { DerivedRecord } from '../module/derived.js';
import { SERVICES } from '../module/items.js';
import { type Bound, ServedModule } from '../module/module.js';
import { motorParts } from '../module/motor-parts.js';
import type { NodeLink } from './node-link.js';
import type { ServedParameter } from '../module/parameter.js';

function kindOf({ role }: Source): typeof ValueRecord {
  if (isModuleItem(role) && role !== 'MOTOR') return SERVICES[role].kind;
  return role === 'constant' ? SettingRecord : ValueRecord;
}

/** The role counts too, since it decides the record's class: a constant may take the place of a view. */
function isSamePv(a: PvDefinition, b: PvDefinition): boolean {
  return a.name === b.name && a.source.role === b.source.role && isDeepStrictEqual(a.shape, b.shape);
}

/** Joins a record to its definition, its node and its own name. It is one object, as every record has one. */
class Binding implements Bound, Owner, Listing {
  constructor(
    private readonly records: NodeRecords,
    readonly definition: PvDefinition,
    readonly record: ValueRecord,
  ) {}

  get name(): string {
    return this.record.name;
  }

  get field(): string {
    return 'VAL';
  }

  fieldSet(): void {
    this.records.fieldSet(this);
  }

  barOn(field: string): string | undefined {
    return this.records.barOn(this, field);
  }
}

export class NodeRecords {
  readonly modules = new Map<string, ServedModule>();
  /** By specifier. */
  readonly parameters = new Map<string, ServedParameter>();
  /** What clients have set, by key. It is kept for PVs that are gone too, since they may return. */
  fields: SavedFields = {};
  private bound = new Map<string, Binding>();
  private served: readonly PvDefinition[] = [];
  /** The records whose DISP is set. One that nobody may write is left out, since nobody could clear it. */
  private disabled: Bound[] = [];

  constructor(private readonly link: NodeLink) {}

  get(key: string): ValueRecord | undefined {
    return this.bound.get(key)?.record;
  }

  listings(): Listing[] {
    return this.served.flatMap((definition): Listing | Listing[] => {
      const bound = this.bound.get(definition.key);
      if (!bound || definition.aliases.length === 0) return bound ?? [];
      const { record } = bound;
      return namesOf(definition).map(({ name, field, byMeaning }) => ({ name, field, record, byMeaning }));
    });
  }

  restoreFields(fields: SavedFields): void {
    this.fields = fields;
    for (const [key, { record }] of this.bound) record.restoreFields(fields[key]);
    this.fieldsChanged();
  }

  apply(catalogue: Catalogue): void {
    const previous = this.bound;
    const byModule = new Map<string, Bound[]>();
    const motors: PvDefinition[] = [];
    for (const { record } of previous.values()) if (record instanceof MotorRecord) record.detach();
    this.bound = new Map();
    this.served = catalogue.pvs;
    for (const definition of catalogue.all) {
      const { source } = definition;
      if (source.role === 'view') continue;
      if (source.role === 'MOTOR') {
        motors.push(definition);
        continue;
      }
      const kind = kindOf(source);
      const bound = this.bind(definition, previous, () => new kind(definition));
      if (!('module' in source)) continue;
      const siblings = byModule.get(source.module.name) ?? [];
      byModule.set(source.module.name, siblings);
      siblings.push(bound);
    }
    this.applyModules(catalogue, byModule);
    const servedRecords = new Set(motors.length > 0 ? catalogue.pvs.map(({ key }) => this.get(key)) : []);
    for (const definition of motors) {
      const name = 'module' in definition.source ? definition.source.module.name : '';
      const module = this.modules.get(name);
      const parts = module && motorParts(module, (record) => servedRecords.has(record));
      if (!parts) continue;
      const { record } = this.bind(definition, previous, () => new MotorRecord(definition, parts));
      if (record instanceof MotorRecord) record.attach(parts);
    }
    for (const definition of catalogue.all)
      if (definition.source.role === 'view') this.bindView(definition, definition.source, previous);
    for (const [key, { record }] of previous)
      if ((record instanceof ViewRecord || record instanceof DerivedRecord) && record !== this.get(key))
        record.detach();
    this.fieldsChanged();
  }

  fieldSet({ definition, record }: Bound): void {
    this.fields = { ...this.fields, [definition.key]: record.clientFields ?? {} };
    this.fieldsChanged();
    this.link.changed();
  }

  /** DISP closes every way to what its record writes. */
  barOn({ definition: { key }, record }: Bound, field: string): string | undefined {
    const own = this.bound.get(key);
    // A write may still be queued for a record that a new mapping has replaced, with rules of its own.
    if (own?.record !== record) return `${record.name} is no longer served`;
    const behind = record instanceof ViewRecord ? record.behind : undefined;
    const by = this.disabled.find(
      (other) =>
        overlap(effectOf(own.definition.source, field), effectOf(other.definition.source, 'VAL')) ||
        (other.record === behind && ['VAL', 'PROC', 'SCAN'].includes(field)),
    );
    return by && `${by.record.name}.DISP is set`;
  }

  /** A view that now shows another record is a new record, so that no held callback passes to that one. */
  private bindView(definition: PvDefinition, source: ViewSource, previous: ReadonlyMap<string, Bound>): void {
    const behind = this.get(source.behind.key);
    if (!behind) throw new Error(`the catalogue lacks ${source.behind.key}`);
    const old = previous.get(definition.key)?.record;
    const sameView =
      old instanceof ViewRecord &&
      old.behind === behind &&
      isDeepStrictEqual(old.options.conversion, source.conversion);
    if (sameView) old.options = source;
    const stampsAfter = old?.reading.stamp ? nextStamp(old.reading.stamp) : 0;
    const create = (): ViewRecord => new ViewRecord(definition, behind, source, stampsAfter);
    this.bind(definition, sameView ? previous : undefined, create);
  }

  private bind(
    definition: PvDefinition,
    previous: ReadonlyMap<string, Bound> | undefined,
    create: () => ValueRecord,
  ): Bound {
    const { key } = definition;
    const old = previous?.get(key);
    const kept = old && isSamePv(old.definition, definition) ? old.record : undefined;
    const record = kept ?? create();
    if (kept) kept.configure(definition);
    else record.restoreFields(this.fields[key]);
    const bound = new Binding(this, definition, record);
    record.owner = bound;
    this.bound.set(key, bound);
    return bound;
  }

  private fieldsChanged(): void {
    const touched = Object.keys(this.fields).flatMap((key) => this.bound.get(key) ?? []);
    this.disabled = touched.filter(({ record }) => putsDisabled(record) && !guardOf(record, 'DISP').closed);
    for (const { definition, record } of touched) logHiddenFields(this.link.log, definition, record);
  }

  private applyModules({ description }: Catalogue, byModule: ReadonlyMap<string, readonly Bound[]>): void {
    for (const [name, module] of this.modules) {
      if (description?.modules.has(name)) continue;
      module.remove('the node came back without the module');
      this.modules.delete(name);
    }
    this.parameters.clear();
    for (const [name, module] of description?.modules ?? []) {
      // A copy has no spare room, which an array that has grown by `push` has.
      const pvs = byModule.get(name)?.slice() ?? [];
      const served = this.modules.get(name) ?? new ServedModule(this.link, this.modules, module, pvs);
      if (this.modules.has(name)) served.attach(module, pvs);
      this.modules.set(name, served);
      for (const parameter of served.parameters.values()) {
        this.parameters.set(parameter.parameter.specifier, parameter);
      }
    }
  }
}

const told = new WeakMap<DbRecord, string[]>();

/**
 * A field that a client has set wins over the mapping. The log says so once, or an edit of the mapping
 * would seem to do nothing.
 */
function logHiddenFields(log: Logger, { fields, mapped = [] }: PvDefinition, record: DbRecord): void {
  if (mapped.length === 0) return;
  const lines = mapped.flatMap((field) => {
    const set = record.clientFields?.[field];
    if (set === undefined || set === fields[field]) return [];
    const [theirs, ours] = [JSON.stringify(set), JSON.stringify(fields[field])];
    return `${record.name}.${field} was set to ${theirs} by a client, which hides the mapping's ${ours}; write ${ours} to it to follow the mapping again`;
  });
  for (const line of lines) if (!told.get(record)?.includes(line)) log.warn(line);
  told.set(record, lines);
}
