// All the nodes and busy records of one mapping, from start through reloads to hand-over.
import type { Logger } from 'pino';
import type { AccessPolicy } from '../pv/access/policy.js';
import { stopAt } from '../config/load.js';
import type { Mapping } from '../config/schema.js';
import type { Store } from '../store/store.js';
import { BusyGroup, groupBusyRecords } from './busy-groups/busy-group.js';
import { busyCatalogueOf, catalogueOf } from '../catalogue/catalogue.js';
import { crossCheck, formatProblem } from '../catalogue/cross-check.js';
import type { Catalogue, Problem } from '../catalogue/definition.js';
import type { Directory, Listing } from './directory.js';
import { ServedNode } from './node/node.js';
import type { Plan } from './plan.js';
import type { Leaseholder, LeaseContext } from './leaseholder.js';

/** The Channel Access server, as far as the bridge steers it. */
export interface Channels {
  revalidate(): void;
  announce(): void;
  setAccess(policy: AccessPolicy): void;
}

export interface BridgeOptions {
  readonly plan: Plan;
  readonly directory: Directory;
  readonly channels: Channels;
  readonly store: Store;
  readonly instance: string;
  readonly log: Logger;
}

// Nodes tend to answer together, and the check looks at all of them.
const CROSS_CHECK_DELAY = 1000;

export class Bridge implements LeaseContext {
  readonly log: Logger;
  readonly store: Store;
  readonly directory: Directory;
  readonly instance: string;
  /** By prefix, as their leases are. */
  readonly nodes = new Map<string, ServedNode>();
  draining = false;
  private plan: Plan;
  private readonly channels: Channels;
  private readonly busyGroups = new Map<string, BusyGroup>();
  private reloading = false;
  private crossCheckTimer: NodeJS.Timeout | undefined;
  private reported = new Set<string>();
  private readonly releases = new Map<Leaseholder, Promise<void>>();
  private onPutEnded: (() => void) | undefined;

  constructor(options: BridgeOptions) {
    ({ log: this.log, store: this.store, directory: this.directory, instance: this.instance } = options);
    this.channels = options.channels;
    this.plan = options.plan;
    this.apply(options.plan, new Map());
  }

  get access(): AccessPolicy {
    return this.plan.access;
  }

  get mapping(): Mapping {
    return this.plan.mapping;
  }

  get leaseholders(): Leaseholder[] {
    return [...this.nodes.values(), ...this.busyGroups.values()];
  }

  serve(owner: object, rank: number, listings: readonly Listing[]): void {
    this.directory.set(owner, rank, listings);
    if (!this.reloading) this.namesChanged(listings.length > 0);
  }

  putEnded(): void {
    this.onPutEnded?.();
  }

  /** Throws a ConfigError, and changes nothing, if the mapping has a mistake that the running one lacks. */
  async reload(plan: Plan): Promise<void> {
    const { mapping } = plan;
    const catalogues = new Map<string, Catalogue>();
    const checked: Catalogue[] = [];
    for (const [name, { prefix, address }] of Object.entries(mapping.nodes)) {
      const node = this.nodes.get(prefix);
      const catalogue = catalogueOf(node?.catalogue.description, mapping, name);
      catalogues.set(prefix, catalogue);
      // The old description keeps PVs and moves alive, but proves nothing about a node at a new address.
      checked.push(
        node?.settings.address.text === address.text ? catalogue : catalogueOf(undefined, mapping, name),
      );
    }
    const running = [...this.nodes.values()].map(({ catalogue }) => catalogue);
    const known = new Set(errorsIn(this.mapping, running).map(({ text }) => text));
    const mistakes = errorsIn(mapping, checked).filter(({ text }) => !known.has(text));
    stopAt(mistakes.map((problem) => formatProblem(mapping, problem)));
    await Promise.all(this.apply(plan, catalogues).map((holder) => holder.release()));
  }

  /** Hands each lease over as soon as it holds no callback, and all of them after `seconds`. */
  async drain(seconds: number): Promise<void> {
    this.draining = true;
    clearTimeout(this.crossCheckTimer);
    await new Promise<void>((resolve) => {
      const release = (all: boolean): void => {
        // A busy record's links need the nodes, so they stay as long as it holds a callback.
        const busyHeld = [...this.busyGroups.values()].some((group) => group.waiting().length > 0);
        // They go first, so that their clients see a disconnect, not the failure of a link.
        for (const holder of [...this.busyGroups.values(), ...this.nodes.values()]) {
          if (this.releases.has(holder) || (!all && (busyHeld || holder.waiting().length > 0))) continue;
          this.releases.set(holder, holder.release());
        }
        if (this.releases.size < this.leaseholders.length) return;
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => release(true), Math.min(seconds * 1000, 2 ** 31 - 1));
      let due = false;
      // Before more input is read: a scan's next put should go to the successor.
      this.onPutEnded = () => {
        if (due) return;
        due = true;
        queueMicrotask(() => {
          due = false;
          release(false);
        });
      };
      release(seconds === 0);
    });
    await Promise.all(this.releases.values());
  }

  /** Gives back what the plan no longer has, to be released. */
  private apply(plan: Plan, catalogues: ReadonlyMap<string, Catalogue>): Leaseholder[] {
    const { mapping } = (this.plan = plan);
    const dropped: Leaseholder[] = [];
    // Names pass between owners on the way; clients should see only the result.
    this.reloading = true;
    for (const [prefix, node] of this.nodes) {
      const catalogue = catalogues.get(prefix);
      if (catalogue) node.reconfigure(mapping, catalogue);
      else if (this.nodes.delete(prefix)) dropped.push(node);
    }
    for (const [name, { prefix }] of Object.entries(mapping.nodes)) {
      if (!this.nodes.has(prefix))
        this.nodes.set(prefix, new ServedNode(this, mapping, name, () => this.crossCheckSoon()));
    }
    const spare = new Map(
      [...this.busyGroups.values()]
        .flatMap((group) => group.surrender())
        .map((record) => [record.name, record]),
    );
    const groups = groupBusyRecords(busyCatalogueOf(mapping).pvs);
    for (const [key, group] of this.busyGroups)
      if (!groups.has(key) && this.busyGroups.delete(key)) dropped.push(group);
    for (const [key, definitions] of groups) {
      const group = this.busyGroups.get(key) ?? new BusyGroup(this, key);
      this.busyGroups.set(key, group);
      group.take(definitions, spare);
    }
    for (const holder of dropped) this.directory.set(holder, 0, []);
    this.reloading = false;
    this.channels.setAccess(plan.access);
    this.namesChanged(true);
    for (const record of spare.values()) record.stop('the record was taken out of the mapping');
    return dropped;
  }

  private namesChanged(added: boolean): void {
    this.channels.revalidate();
    if (added) this.channels.announce();
    for (const group of this.busyGroups.values()) group.checkLinks();
  }

  private crossCheckSoon(): void {
    this.crossCheckTimer ??= setTimeout(() => {
      this.crossCheckTimer = undefined;
      const { mapping } = this;
      const catalogues = [
        ...[...this.nodes.values()].map(({ catalogue }) => catalogue),
        busyCatalogueOf(mapping),
      ];
      const lines = crossCheck(mapping, catalogues).map((problem) => formatProblem(mapping, problem));
      for (const line of lines.slice(0, 50)) if (!this.reported.has(line)) this.log.error(line);
      this.reported = new Set(lines);
    }, CROSS_CHECK_DELAY).unref();
  }
}

function errorsIn(mapping: Mapping, catalogues: readonly Catalogue[]): Problem[] {
  const all = [...catalogues, busyCatalogueOf(mapping)];
  return [...all.flatMap(({ problems }) => problems), ...crossCheck(mapping, all)].filter(
    ({ level }) => level === 'error',
  );
}
