// One module behind its records: its parameters and commands, and who hears of their reports.
import type { ModuleItem, PvDefinition } from '../../catalogue/definition.js';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { Module, Parameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import { type Status, parseStatus } from '../../secop/status.js';
import { handshakeParts } from '../ioc-requests/parts.js';
import { MoveDriver } from '../moves/driver.js';
import { type Feeds, driverParts, feedsOf } from '../moves/wiring.js';
import type { NodeLink } from '../node/node-link.js';
import { ServedCommand } from './command.js';
import { applyLimits } from './limits.js';
import { ServedParameter } from './parameter.js';
import { showStateAlarm } from './state-alarms.js';
import type { Branch } from './value-tree.js';

export interface Bound {
  readonly definition: PvDefinition;
  readonly record: ValueRecord;
}

/** It outlives a new description or mapping, and with it the running move and the history. */
export class ServedModule {
  readonly driver: MoveDriver;
  parameters = new Map<string, ServedParameter>();
  commands = new Map<string, ServedCommand>();
  roles: Roles;
  feeds: Feeds = new Map();
  private limits = new Map<ServedParameter, () => void>();

  constructor(
    readonly link: NodeLink,
    readonly siblings: ReadonlyMap<string, ServedModule>,
    public module: Module,
    public pvs: readonly Bound[],
  ) {
    this.roles = rolesOf(module);
    this.driver = new MoveDriver(link, driverParts(this));
    this.attachAccessibles();
  }

  get status(): Status | undefined {
    return parseStatus(this.served(this.roles.status)?.current ?? null);
  }

  served(parameter: Parameter | undefined): ServedParameter | undefined {
    return parameter && this.parameters.get(parameter.name);
  }

  /** One of the records that the bridge adds. */
  item(role: ModuleItem): ValueRecord | undefined {
    return this.pvs.find(({ definition }) => definition.source.role === role)?.record;
  }

  attach(module: Module, pvs: readonly Bound[]): void {
    this.module = module;
    this.pvs = pvs;
    this.roles = rolesOf(module);
    this.driver.attach(driverParts(this));
    this.attachAccessibles();
  }

  /** A good status has come, and its records do not show it yet. */
  statusComing(status: ServedParameter, report: Json): void {
    showStateAlarm(report, status, this.served(this.roles.value), true);
  }

  /** A parameter's records show a new report. These are all who hear of it. */
  reported(parameter: ServedParameter, pushed: boolean): void {
    this.limits.get(parameter)?.();
    const event = this.feeds.get(parameter)?.(pushed);
    if (event) this.driver.handle(event);
  }

  linkChanged(): void {
    const { connected } = this.link;
    // The machine learns first that the link is down, and last that it is up.
    if (!connected) this.driver.linkChanged();
    for (const parameter of this.parameters.values()) {
      if (connected) parameter.linkUp();
      else parameter.linkDown();
    }
    for (const command of this.commands.values()) command.linkChanged();
    if (connected) this.driver.linkChanged();
  }

  remove(reason: string): void {
    this.driver.stop(reason);
    for (const parameter of this.parameters.values()) parameter.detach();
  }

  /** Another bridge serves the module from now on. */
  abandon(reason: string): void {
    this.driver.abandon(reason);
    for (const parameter of this.parameters.values()) parameter.detach();
  }

  private attachAccessibles(): void {
    const { driver, roles, pvs } = this;
    const branches = new Map<string, Branch[]>();
    const triggers = new Map<string, ValueRecord>();
    for (const { definition, record } of pvs) {
      const { source } = definition;
      if (source.role === 'trigger') triggers.set(source.accessible.name, record);
      if (!('leaf' in source)) continue;
      const key = `${source.role} ${source.accessible.name}`;
      const tree = branches.get(key) ?? [];
      branches.set(key, tree);
      tree.push({ definition, record, leaf: source.leaf });
    }
    const [oldParameters, oldCommands] = [this.parameters, this.commands];
    this.parameters = new Map();
    this.commands = new Map();
    for (const [name, accessible] of this.module.accessibles) {
      const treeOf = (role: string): Branch[] => branches.get(`${role} ${name}`) ?? [];
      if (accessible.kind === 'parameter') {
        const statusCodes = accessible === roles.status ? roles.statusCodes : undefined;
        const served = [accessible, treeOf('parameter'), statusCodes] as const;
        oldParameters.get(name)?.bind(...served);
        this.parameters.set(name, oldParameters.get(name) ?? new ServedParameter(this, ...served));
      } else {
        const served = [accessible, triggers.get(name), treeOf('argument'), treeOf('result')] as const;
        oldCommands.get(name)?.bind(...served);
        this.commands.set(name, oldCommands.get(name) ?? new ServedCommand(this, ...served));
      }
    }
    for (const [name, parameter] of oldParameters) if (!this.parameters.has(name)) parameter.detach();
    this.feeds = feedsOf(this);
    const status = this.served(roles.status);
    if (status) showStateAlarm(status.known, status, this.served(roles.value), false);
    driver.handshake.attach(handshakeParts(this));
    this.limits = applyLimits(this);
  }
}
