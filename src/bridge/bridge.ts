// All the nodes and busy records of one mapping, from start through reloads to hand-over.
import type { Logger } from 'pino';
import type { AccessPolicy } from '../pv/access/policy.js';
import type { FloatingAddress } from '../pv/network/floating-address.js';
import type { Mapping } from '../config/schema.js';
import type { Fault } from '../store/faults.js';
import type { Store } from '../store/store.js';
import { BusyGroup, type Member, groupBusyRecords } from './busy-groups.js';
import { busyCatalogueOf } from '../catalogue/catalogue.js';
import type { Catalogue } from '../catalogue/definition.js';
import { Checks } from './checks.js';
import type { Directory, Listing } from './directory.js';
import { FloatingClients } from './floating-clients.js';
import { ServedNode } from './node/node.js';
import type { Plan } from './plan.js';
import { Drain, type Leaseholder, type LeaseContext } from './leaseholder.js';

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
  readonly floating?: FloatingAddress | undefined;
  /** Called when the mapping or the served names may have changed, before clients are told. */
  readonly onChange?: (mapping: Mapping) => void;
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
  private readonly floating: FloatingClients | undefined;
  private readonly onChange: BridgeOptions['onChange'];
  private busyGroups: BusyGroup[] = [];
  private reloading = false;
  private readonly checks = new Checks(this);
  private handOver: Drain | undefined;

  constructor(options: BridgeOptions) {
    ({ log: this.log, store: this.store, directory: this.directory, instance: this.instance } = options);
    this.channels = options.channels;
    this.onChange = options.onChange;
    this.plan = options.plan;
    this.floating = options.floating && new FloatingClients(options.floating, this.store, this.log);
    void this.apply(options.plan, new Map());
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
    return [...this.nodes.values(), ...this.busyGroups];
  }

  /** What would go wrong at a takeover. */
  get faults(): Fault[] {
    return [...(this.store.faults ?? []), ...(this.floating?.faults.list ?? [])];
  }

  /** Whether a floating address belongs on this host. Busy records follow their nodes, so those decide. */
  servingState(): { serving: boolean; served: number; reason: string } {
    const holders: Leaseholder[] = this.nodes.size > 0 ? [...this.nodes.values()] : this.busyGroups;
    const served = holders.filter(({ serving }) => serving).length;
    const kind = this.nodes.size > 0 ? 'nodes' : 'groups of busy records';
    return { serving: served > 0, served, reason: `${served} of ${holders.length} ${kind}` };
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
    await this.apply(plan, catalogues);
  }

  /** Hands each lease over as soon as it holds no callback, and all of them after `seconds`. */
  async drain(seconds: number): Promise<void> {
    this.checks.stop();
    this.handOver ??= new Drain(this.busyGroups, [...this.nodes.values()], seconds);
    await this.handOver.ended;
    this.floating?.stopChecking();
  }

  /** Takes effect at once. Resolves when the leases that the plan no longer has are released. */
  private apply(plan: Plan, catalogues: ReadonlyMap<string, Catalogue>): Promise<unknown> {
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
    const spare = this.regroup(mapping);
    for (const node of dropped) this.directory.set(node, 0, []);
    this.reloading = false;
    this.channels.setAccess(plan.access);
    this.namesChanged(true);
    return Promise.all([...dropped, ...spare].map((holder) => holder.release()));
  }

  /** Gives back the busy records that the mapping no longer has. */
  private regroup(mapping: Mapping): Member[] {
    const members = this.busyGroups.flatMap((group) => group.members);
    const spare = new Map(members.map((member) => [member.definition.key, member]));
    for (const group of this.busyGroups) this.directory.set(group, 0, []);
    this.busyGroups = groupBusyRecords(busyCatalogueOf(mapping).pvs).map(
      (definitions) => new BusyGroup(this, definitions, spare),
    );
    for (const group of this.busyGroups) group.publish();
    return [...spare.values()];
  }

  private namesChanged(added: boolean): void {
    this.floating?.setServed(this.servingState().served);
    this.onChange?.(this.mapping);
    this.channels.revalidate();
    if (added) this.channels.announce();
    for (const group of this.busyGroups) group.checkLinks();
  }
}
