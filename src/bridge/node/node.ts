// The life cycle of one node in this bridge: its link, its lease, and the PVs that follow from both.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Mapping, NodeMapping } from '../../config/schema.js';
import { objectionTo } from '../../pv/access/policy.js';
import type { ClientIdentity, Pv } from '../../pv/pv.js';
import { type NodeDescription, parseDescription } from '../../secop/description.js';
import type { Request } from '../../secop/requests.js';
import type { SavedState } from '../../store/state.js';
import type { Lease, Profile } from '../../store/store.js';
import { BlackBox } from '../inspection/black-box.js';
import { catalogueOf } from '../../catalogue/catalogue.js';
import { formatProblem } from '../../catalogue/cross-check.js';
import type { Catalogue } from '../../catalogue/definition.js';
import { SecopLink } from './link.js';
import type { NodeLink } from './node-link.js';
import { NodeRecords } from './node-records.js';
import { NodeState } from './node-state.js';
import { StatusPvs } from './status-pvs.js';
import { WriteAhead } from './write-ahead.js';
import type { Leaseholder, LeaseContext, WaitingPut } from '../leaseholder.js';

const MOST_PROBLEMS = 50;

export class ServedNode implements NodeLink, Leaseholder {
  readonly log: Logger;
  readonly records = new NodeRecords(this);
  readonly state = new NodeState(
    this.records,
    () => this.context.directory,
    () => this.changed(),
    () => this.writeAhead.note(),
  );
  readonly blackBox: BlackBox;
  catalogue: Catalogue;
  settings: NodeMapping;
  serving = false;
  storeOk = true;
  private readonly link: SecopLink;
  private readonly lease: Lease;
  private readonly status: StatusPvs;
  private readonly writeAhead: WriteAhead;
  private takeovers = 0;
  /** After a takeover, until it is known whether a put can work. Its PVs are not served meanwhile. */
  private awaitingLink = false;

  constructor(
    private readonly context: LeaseContext,
    private mapping: Mapping,
    public name: string,
    /** Called when the node has described itself anew. */
    private readonly onDescribed: () => void,
  ) {
    this.log = context.log.child({ node: name });
    this.catalogue = catalogueOf(undefined, mapping, name);
    this.settings = this.settingsIn(mapping);
    this.blackBox = new BlackBox(this.settings.blackBox);
    this.status = new StatusPvs(this.records, context.instance);
    this.writeAhead = new WriteAhead(() => this.link.client.resume(), this.log);
    this.link = new SecopLink(this.settings, mapping, this.log, {
      described: (description) => this.described(description),
      reported: (parameter, report, pushed) =>
        this.records.parameters.get(parameter.specifier)?.report(report, pushed),
      unannounced: ({ specifier }) => this.records.parameters.get(specifier)?.changedUnannounced(),
      connected: () =>
        this.log.info({ address: this.settings.address.text, pvs: this.catalogue.pvs.length }, 'Connected'),
      changed: () => this.linkChanged(),
    });
    this.lease = context.store.lease(this.settings.prefix, {
      acquired: (state) => this.acquired(state),
      lost: (reason) => this.standBy(reason),
      health: (ok) => {
        this.storeOk = ok;
        this.showNode();
      },
      snapshot: () => {
        this.writeAhead.snapshotTaken();
        return this.state.snapshot(this.catalogue.description);
      },
      saved: () => this.writeAhead.snapshotSaved(),
      unconfirmed: (seconds) => this.link.client.probe(seconds),
      profile: () => this.profile(),
    });
    this.apply(this.catalogue);
    this.link.keep(this.serving);
  }

  get connected(): boolean {
    return this.link.client.connected;
  }

  /** Why the link is down. */
  get trouble(): string | undefined {
    return this.link.trouble;
  }

  get totals(): { updates: number; connections: number; takeovers: number } {
    return { ...this.link.totals, takeovers: this.takeovers };
  }

  /** The bridge that serves the node, if that is known. */
  get server(): string | undefined {
    return this.serving ? this.context.instance : this.lease.otherHolder;
  }

  get storeTrouble(): string | undefined {
    return this.lease.trouble;
  }

  /** How this standby's node differs from the holder's. */
  get difference(): string | undefined {
    return this.lease.difference;
  }

  get expecting(): boolean {
    return [...this.records.modules.values()].some(({ handshake }) => handshake.expecting);
  }

  mayWrite(when?: 'now' | 'shortly'): boolean {
    return this.serving && this.lease.mayWrite(when);
  }

  objectionTo(pv: Pv, client: ClientIdentity): string | undefined {
    return objectionTo(this.context.access, pv, client);
  }

  untilSaved(): (() => boolean) | undefined {
    return this.writeAhead.hold();
  }

  submit(request: Request): void {
    this.link.client.submit(request);
  }

  withdraw(matches: (request: Request) => boolean, reason: string): void {
    this.link.client.withdraw(matches, reason);
  }

  whenHeard(heard: () => void): void {
    this.link.client.whenHeard(heard);
  }

  changed(): void {
    if (this.serving) this.lease.changed();
  }

  putEnded(): void {
    this.context.putEnded();
  }

  waiting(): WaitingPut[] {
    return [...this.records.modules.values()]
      .flatMap(({ driver }) => driver.callbacks())
      .map(({ entry }) => {
        const { pv, user, host, value } = entry.entry;
        return { pv, user, host, value, age: entry.age() };
      });
  }

  /** `catalogue` is this node's under the new mapping. */
  reconfigure(mapping: Mapping, catalogue: Catalogue): void {
    this.mapping = mapping;
    this.name = catalogue.node;
    this.settings = this.settingsIn(mapping);
    this.blackBox.ring.resize(this.settings.blackBox);
    this.link.reconfigure(this.settings, mapping);
    this.apply(catalogue);
    this.link.keep(this.serving);
  }

  async release(): Promise<void> {
    this.state.journal.handOver();
    // The lease takes its last snapshot now, while the moves still run.
    const released = this.lease.release();
    this.stopServing('the bridge stopped serving the node');
    this.status.stop();
    this.link.close();
    await released;
  }

  private settingsIn(mapping: Mapping): NodeMapping {
    const settings = mapping.nodes[this.name];
    if (!settings) throw new Error(`the mapping has no node "${this.name}"`);
    return settings;
  }

  private profile(): Profile {
    const { address, standby } = this.settings;
    // A saved description says nothing of the node at this bridge's address.
    const id = this.link.described ? this.catalogue.description?.equipmentId : undefined;
    return { cold: standby === 'cold', facts: { address: address.text, ...(id && { equipment_id: id }) } };
  }

  private described(description: NodeDescription): void {
    if (isDeepStrictEqual(description.report, this.catalogue.description?.report)) return;
    const catalogue = catalogueOf(description, this.mapping, this.name);
    this.apply(catalogue);
    this.changed();
    this.onDescribed();
  }

  private apply(catalogue: Catalogue): void {
    this.catalogue = catalogue;
    for (const problem of catalogue.problems.slice(0, MOST_PROBLEMS)) {
      this.log[problem.level === 'error' ? 'error' : 'warn'](formatProblem(this.mapping, problem));
    }
    const more = catalogue.problems.length - MOST_PROBLEMS;
    if (more > 0) this.log.warn(`${more} more problems: "secop-bridge check" lists them all`);
    this.records.apply(catalogue);
    this.showNode();
    if (this.serving) this.publish();
  }

  private linkChanged(): void {
    for (const module of this.records.modules.values()) module.linkChanged();
    this.showNode();
    this.lease.setLinked(this.connected);
    if (!this.awaitingLink) return;
    this.awaitingLink = false;
    this.publish();
  }

  private acquired(state: SavedState | undefined): void {
    // A standby's link may have died unnoticed, so no report from before this term counts.
    this.link.client.refresh();
    for (const module of this.records.modules.values()) module.linkChanged();
    this.state.restore(state);
    this.writeAhead.begin(!this.context.store.keepsNothing);
    if (!this.link.described && state?.description !== undefined) {
      try {
        this.described(parseDescription(state.description));
      } catch (error) {
        this.log.error({ cause: (error as Error).message }, 'The saved description cannot be served');
      }
    }
    this.serving = true;
    this.takeovers++;
    this.link.keep(true);
    this.awaitingLink = this.link.client.opening && this.catalogue.description !== undefined;
    this.publish();
    this.changed();
    this.log.info({ prefix: this.settings.prefix }, 'Serving');
  }

  /** Moves are adopted before any client can look. */
  private publish(): void {
    this.state.adoptMoves(this.catalogue.description);
    for (const parameter of this.records.parameters.values()) parameter.keepPolling();
    const rank = Object.keys(this.mapping.nodes).indexOf(this.name);
    this.context.serve(this, rank, this.awaitingLink ? [] : this.records.listings());
    this.state.resumeWrites();
  }

  private standBy(reason: string): void {
    this.log.warn({ cause: reason }, 'Standing by');
    this.stopServing(reason);
    this.link.standBy();
  }

  /** Channels go first: their callbacks must see a disconnect, not a verdict that is no longer ours. */
  private stopServing(reason: string): void {
    this.serving = this.awaitingLink = false;
    this.context.serve(this, 0, []);
    for (const module of this.records.modules.values()) module.abandon(reason);
    this.writeAhead.end();
  }

  private showNode(): void {
    const { connected, storeOk, catalogue } = this;
    this.status.show({ connected, storeOk, description: catalogue.description });
  }
}
