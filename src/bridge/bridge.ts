// All the nodes and busy records of one mapping, from start through reloads to hand-over.
import type { Logger } from 'pino';
import type { AccessPolicy } from '../pv/access/policy.js';
import type { Mapping } from '../config/schema.js';
import type { Store } from '../store/store.js';
import { BusyGroup, groupBusyRecords } from './busy-groups/busy-group.js';
import { busyCatalogueOf } from '../catalogue/catalogue.js';
import type { Catalogue } from '../catalogue/definition.js';
import { Checks } from './checks.js';
import { Drain } from './drain.js';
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

export class Bridge implements LeaseContext {
  readonly log: Logger;
  readonly store: Store;
  readonly directory: Directory;
  readonly instance: string;
  /** By prefix, as their leases are. */
  readonly nodes = new Map<string, ServedNode>();
  private plan: Plan;
  private readonly channels: Channels;
  private readonly busyGroups = new Map<string, BusyGroup>();
  private reloading = false;
  private readonly checks = new Checks(this);
  private handOver: Drain | undefined;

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

  get draining(): boolean {
    return this.handOver !== undefined;
  }

  get leaseholders(): Leaseholder[] {
    return [...this.nodes.values(), ...this.busyGroups.values()];
  }

  /** Whether a floating address belongs on this host. Busy records follow their nodes, so those decide. */
  servingState(): { serving: boolean; reason: string } {
    const [holders, kind] = this.nodes.size > 0 ? [this.nodes, 'nodes'] : [this.busyGroups, 'busy groups'];
    const served = [...holders.values()].filter(({ serving }) => serving).length;
    return { serving: served > 0, reason: `${served} of ${holders.size} ${kind}` };
  }

  serve(owner: object, rank: number, listings: readonly Listing[]): void {
    this.directory.set(owner, rank, listings);
    if (!this.reloading) this.namesChanged(listings.length > 0);
  }

  putEnded(): void {
    this.handOver?.putEnded();
  }

  /** Throws a ConfigError, and changes nothing, if the mapping has a mistake that the running one lacks. */
  async reload(plan: Plan): Promise<void> {
    const catalogues = this.checks.cataloguesFor(plan.mapping);
    await Promise.all(this.apply(plan, catalogues).map((holder) => holder.release()));
  }

  /** Hands each lease over as soon as it holds no callback, and all of them after `seconds`. */
  async drain(seconds: number): Promise<void> {
    this.checks.stop();
    this.handOver ??= new Drain([...this.busyGroups.values()], [...this.nodes.values()], seconds);
    await this.handOver.ended;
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
        this.nodes.set(prefix, new ServedNode(this, mapping, name, () => this.checks.crossCheckSoon()));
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
}
