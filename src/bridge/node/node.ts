// The life cycle of one node in this bridge: its link, its lease, and the PVs that follow from both.
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Mapping, NodeMapping } from '../../config/schema.js';
import { NO_ALARM, alarm } from '../../records/base/alarm.js';
import { SecopClient, backOff } from '../../secop/client.js';
import { type NodeDescription, parseDescription } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { Request } from '../../secop/requests.js';
import type { SavedState } from '../../store/state.js';
import type { Lease } from '../../store/store.js';
import { BlackBox } from '../inspection/black-box.js';
import { catalogueOf } from '../../catalogue/catalogue.js';
import { formatProblem } from '../../catalogue/cross-check.js';
import type { Catalogue, NodeItem } from '../../catalogue/definition.js';
import { linkSettings } from './link-settings.js';
import type { NodeLink } from './node-link.js';
import { NodeRecords } from './node-records.js';
import type { Leaseholder, LeaseContext, WaitingPut } from '../leaseholder.js';

const NOT_CONNECTED = alarm('MAJOR', 'COMM');
const NOT_STORED = alarm('MAJOR', 'STATE');
const MOST_PROBLEMS = 50;

/** As the store takes it: without NaN, which JSON lacks. */
function storable<T>(value: T): T {
  return JSON.parse(JSON.stringify(value)) as T;
}

export class ServedNode implements NodeLink, Leaseholder {
  readonly log: Logger;
  readonly records = new NodeRecords(this);
  readonly blackBox: BlackBox;
  catalogue: Catalogue;
  settings: NodeMapping;
  serving = false;
  storeOk = true;
  /** Why the link is down. */
  trouble: string | undefined;
  readonly totals = { updates: 0, connections: 0, takeovers: 0 };
  private readonly client: SecopClient;
  private readonly lease: Lease;
  private readonly heartbeat: NodeJS.Timeout;
  private beats = 0;
  /** The present connection has given its description, and will not give it again. */
  private describedOnLink = false;
  private savedDescription: Json | undefined;
  /** Modules that were saved but are not yet described. */
  private savedModules: SavedState['modules'] = {};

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
    this.client = new SecopClient(
      () => linkSettings(this.settings, this.mapping),
      (failures, wasUp) => backOff(this.settings.reconnect)(failures, wasUp),
      {
        described: (description) => {
          this.described(description);
          this.describedOnLink = true;
        },
        reported: (parameter, report, pushed) => {
          this.totals.updates++;
          this.records.parameters.get(parameter.specifier)?.report(report, pushed);
        },
        up: () => this.linkChanged(undefined),
        down: (reason) => this.linkChanged(reason),
      },
    );
    this.lease = context.store.lease(this.settings.prefix, {
      acquired: (state) => this.acquired(state),
      lost: (reason) => this.standBy(reason),
      health: (ok) => {
        this.storeOk = ok;
        this.showNode();
      },
      snapshot: () => this.snapshot(),
    });
    this.apply(this.catalogue);
    this.heartbeat = setInterval(() => this.beat(), 1000);
    this.keepLink();
  }

  get connected(): boolean {
    return this.client.connected;
  }

  /** The bridge that serves the node, if that is known. */
  get server(): string | undefined {
    return this.serving ? this.context.instance : this.lease.otherHolder;
  }

  mayWrite(): boolean {
    return this.serving && this.lease.mayWrite();
  }

  submit(request: Request): void {
    this.client.submit(request);
  }

  withdraw(matches: (request: Request) => boolean, reason: string): void {
    this.client.withdraw(matches, reason);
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
    const before = linkSettings(this.settings, this.mapping);
    this.mapping = mapping;
    this.name = catalogue.node;
    this.settings = this.settingsIn(mapping);
    this.blackBox.ring.resize(this.settings.blackBox);
    if (!isDeepStrictEqual(before, linkSettings(this.settings, mapping)))
      this.client.stop('its settings changed');
    this.apply(catalogue);
    this.keepLink();
  }

  async release(): Promise<void> {
    // The lease takes its last snapshot now, while the moves still run.
    const released = this.lease.release();
    this.stopServing('the bridge stopped serving the node');
    clearInterval(this.heartbeat);
    this.trouble = 'the bridge stopped';
    this.client.stop(this.trouble);
    await released;
  }

  private settingsIn(mapping: Mapping): NodeMapping {
    const settings = mapping.nodes[this.name];
    if (!settings) throw new Error(`the mapping has no node "${this.name}"`);
    return settings;
  }

  private beat(): void {
    this.show('HEARTBEAT', (this.beats = (this.beats + 1) % 2 ** 31));
    for (const { driver } of this.records.modules.values()) driver.handshake.post();
  }

  private keepLink(): void {
    if (this.serving || this.settings.standby === 'warm') this.client.start();
    else this.client.stop('this bridge is a cold standby');
  }

  private described(description: NodeDescription): void {
    if (isDeepStrictEqual(description.report, this.catalogue.description?.report)) return;
    const catalogue = catalogueOf(description, this.mapping, this.name);
    this.savedDescription = undefined;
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

  private linkChanged(trouble: string | undefined): void {
    const address = this.settings.address.text;
    if (trouble === undefined) {
      this.totals.connections++;
      this.log.info({ address, pvs: this.catalogue.pvs.length }, 'Connected');
    } else if (trouble !== this.trouble) {
      this.log.warn({ address, cause: trouble }, 'Not connected');
    }
    this.trouble = trouble;
    this.describedOnLink = trouble === undefined;
    for (const module of this.records.modules.values()) module.linkChanged();
    this.showNode();
    this.lease.setLinked(this.connected);
  }

  private acquired(state: SavedState | undefined): void {
    this.savedModules = state?.modules ?? {};
    if (state) this.records.restoreFields(state.fields);
    if (!this.describedOnLink && state?.description !== undefined) {
      try {
        this.described(parseDescription(state.description));
      } catch (error) {
        this.log.error({ cause: (error as Error).message }, 'The saved description cannot be served');
      }
    }
    this.serving = true;
    this.totals.takeovers++;
    this.publish();
    this.keepLink();
    this.changed();
    this.log.info({ prefix: this.settings.prefix }, 'Serving');
  }

  /** Moves are adopted before any client can look. */
  private publish(): void {
    for (const [name, { driver, parameters }] of this.records.modules) {
      if (!driver.running)
        driver.start(Object.hasOwn(this.savedModules, name) ? this.savedModules[name] : undefined);
      for (const parameter of parameters.values()) parameter.keepPolling();
    }
    if (this.catalogue.description) this.savedModules = {};
    this.context.serve(this, Object.keys(this.mapping.nodes).indexOf(this.name), this.records.listings());
  }

  private standBy(reason: string): void {
    this.log.warn({ cause: reason }, 'Standing by');
    this.stopServing(reason);
    this.keepLink();
  }

  /** Channels go first: their callbacks must see a disconnect, not a verdict that is no longer ours. */
  private stopServing(reason: string): void {
    this.serving = false;
    this.context.serve(this, 0, []);
    for (const module of this.records.modules.values()) module.abandon(reason);
  }

  private snapshot(): SavedState {
    const modules = [...this.records.modules].map(([name, { driver }]) => [name, driver.snapshot()] as const);
    const report = this.catalogue.description?.report;
    if (report !== undefined) this.savedDescription ??= storable(report);
    return {
      ...(this.savedDescription !== undefined && { description: this.savedDescription }),
      fields: this.records.fields,
      modules: storable({ ...this.savedModules, ...Object.fromEntries(modules) }),
      busyRecords: {},
    };
  }

  private showNode(): void {
    const { description } = this.catalogue;
    this.show('CONNECTED', Number(this.connected), this.connected ? NO_ALARM : NOT_CONNECTED);
    this.show('STORE_OK', Number(this.storeOk), this.storeOk ? NO_ALARM : NOT_STORED);
    this.show('SERVER', this.context.instance);
    this.show('HEARTBEAT', this.beats);
    if (!description) return;
    this.show('EQUIPMENT_ID', description.equipmentId);
    this.show('FIRMWARE', description.firmware);
    this.show('DESCRIPTION', description.description);
  }

  private show(item: NodeItem, value: number | string, quality = NO_ALARM): void {
    this.records.get(`NODE:${item}`)?.update(value, undefined, quality);
  }
}
