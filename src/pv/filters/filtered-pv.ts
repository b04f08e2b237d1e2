// A PV as one channel sees it through its filters.
import { DBE, Pv } from '../pv.js';
import type { Metadata, NativeType, PendingPut, Reading, Subscriber, Value } from '../pv.js';
import type { Procedure, Structure } from '../structure.js';
import type { Filter } from './filter.js';
import { gatesOf } from './gates.js';
import type { View } from './views.js';

const EVERY_EVENT = DBE.VALUE | DBE.LOG | DBE.ALARM | DBE.PROPERTY;

export class FilteredPv extends Pv {
  readonly type: NativeType;
  readonly capacity: number;

  private readonly stampsNow: boolean;
  private readonly gated = new Map<Subscriber, Subscriber>();
  private last: { readonly given: Reading; readonly shown: Reading } | undefined;

  /** `view` is undefined if the filters leave the value as it is. */
  constructor(
    private readonly source: Pv,
    private readonly filters: readonly Filter[],
    private readonly view: View | undefined,
  ) {
    super();
    ({ type: this.type, capacity: this.capacity } = view ?? source);
    this.stampsNow = filters.some(({ kind }) => kind === 'stampNow');
  }

  get reading(): Reading {
    const { source, view } = this;
    const given = this.stampsNow ? { ...source.reading, stamp: Date.now() * 1000 } : source.reading;
    if (!view) return given;
    if (this.last?.given !== given) this.last = { given, shown: { ...given, value: view.valueOf(given) } };
    return this.last.shown;
  }

  get metadata(): Metadata {
    return this.view?.metadata ?? this.source.metadata;
  }

  /** An IOC ignores the filter in a put, so one to `[4:5]` would replace the whole array with two elements. */
  get writable(): boolean {
    return !this.view && this.source.writable;
  }

  override get wideInteger(): boolean {
    const own = this.view?.metadata;
    return own ? this.type === 'DOUBLE' && own.precision === 0 : this.source.wideInteger;
  }

  override structure(): Structure | undefined {
    return this.view ? undefined : this.source.structure();
  }

  override procedure(): Procedure | undefined {
    return this.view ? undefined : this.source.procedure();
  }

  override subscribe(subscriber: Subscriber): void {
    const gates = gatesOf(this.filters);
    const { mask: wanted = EVERY_EVENT } = subscriber;
    const passes = (mask: number): boolean => gates.every((gate) => gate(this.source.reading, mask));
    // The monitor's first event, which it sends itself, counts too.
    passes(wanted);
    const posted = (mask: number): void => {
      if ((mask & wanted) !== 0 && passes(mask & wanted)) subscriber.posted(mask);
    };
    const gated = { posted };
    this.gated.set(subscriber, gated);
    this.source.subscribe(gated);
  }

  override unsubscribe(subscriber: Subscriber): void {
    const gated = this.gated.get(subscriber);
    this.gated.delete(subscriber);
    if (gated) this.source.unsubscribe(gated);
  }

  // The rest is the source's own.

  get name(): string {
    return this.source.name;
  }

  get recordType(): string {
    return this.source.recordType;
  }

  get accessGroup(): string {
    return this.source.accessGroup;
  }

  override get accessLevel(): number {
    return this.source.accessLevel;
  }

  override get writeGroups(): readonly string[] {
    return this.source.writeGroups;
  }

  override get reaches(): readonly Pv[] {
    return this.source.reaches;
  }

  override get barred(): string | undefined {
    return this.source.barred;
  }

  override get description(): string {
    return this.source.description;
  }

  override get longStringCapacity(): number {
    return this.source.longStringCapacity;
  }

  put(value: Value, put: PendingPut): void {
    this.source.put(value, put);
  }

  override refuse(put: PendingPut, reason: string): void {
    this.source.refuse(put, reason);
  }

  override freshen(): Promise<void> | undefined {
    return this.source.freshen();
  }
}
