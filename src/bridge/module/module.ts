// One module behind its records: its parameters and commands, and who hears of their reports.
import { isDeepStrictEqual } from 'node:util';
import type { PvDefinition } from '../../catalogue/definition.js';
import { type ModuleItem, isModuleItem } from '../../catalogue/module-items.js';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import type { ValueRecord } from '../../records/values/record.js';
import { type Module, type Parameter, standardParameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import { type Status, parseStatus, type StatusGroup, statusGroup } from '../../secop/status.js';
import type { SavedModule } from '../../store/state.js';
import type { MoveRecord } from '../inspection/move-log.js';
import { Handshake } from '../ioc-requests/handshake.js';
import { MoveDriver } from '../moves/driver.js';
import type { Driven } from '../moves/reports.js';
import type { TraceFile } from '../moves/trace.js';
import type { NodeLink } from '../node/node-link.js';
import { ServedCommand } from './command.js';
import { SERVICES } from './items.js';
import { ServedParameter } from './parameter.js';
import type { Branch } from './value-tree.js';
import { isNumeric } from '../../secop/datainfo.js';
import { type Alarm, NO_ALARM, alarm } from '../../records/base/alarm.js';

export interface Bound {
  readonly definition: PvDefinition;
  readonly record: ValueRecord;
}

/** It outlives a new description or mapping, and with it the running move and the history. */
export class ServedModule implements Driven {
  readonly driver: MoveDriver;
  readonly handshake: Handshake;
  parameters = new Map<string, ServedParameter>();
  commands = new Map<string, ServedCommand>();
  roles: Roles;
  /** The acquisition controllers that have this module as a channel. */
  private readonly controllers = new Set<ServedModule>();
  private items = new Map<ModuleItem, ValueRecord>();
  private limits = new Map<ServedParameter, () => void>();
  private lastSaved = '';

  constructor(
    readonly link: NodeLink,
    readonly siblings: ReadonlyMap<string, ServedModule>,
    public module: Module,
    public pvs: readonly Bound[],
  ) {
    this.roles = rolesOf(module);
    this.driver = new MoveDriver(this);
    this.handshake = new Handshake(this);
    this.attachAccessibles();
  }

  get status(): Status | undefined {
    return parseStatus(this.served(this.roles.status)?.current ?? null);
  }

  get channels(): ServedModule[] {
    const others = this.module.acquisitionChannels.filter((name) => name !== this.module.name);
    return others.flatMap((name) => this.siblings.get(name) ?? []);
  }

  /** OUTCOME reads Done, but nothing confirmed that the module is at its target. */
  get unconfirmed(): boolean {
    return this.driver.running && this.driver.display.unconfirmed;
  }

  /** The last moves, oldest first, and then the one that runs. */
  moves(): MoveRecord[] {
    return this.driver.moves();
  }

  /** Undefined on a standby, which follows no moves. */
  trace(): TraceFile | undefined {
    return this.driver.running ? this.driver.trace.file(this.module) : undefined;
  }

  /** Whether it rests near its target. Undefined if that cannot be told. */
  isThere(): boolean | undefined {
    return this.driver.isThere();
  }

  /** The target that was just reported had changed with no update to say so. */
  targetChangedUnannounced(): void {
    this.driver.handle({ kind: 'unannounced' });
  }

  served(parameter: Parameter | undefined): ServedParameter | undefined {
    return parameter && this.parameters.get(parameter.name);
  }

  /** The record of a parameter as a whole. */
  recordOf(parameter: Parameter | undefined): ValueRecord | undefined {
    return this.served(parameter)?.tree[0]?.record;
  }

  /** One of the records that the bridge adds. */
  item(role: ModuleItem): ValueRecord | undefined {
    return this.items.get(role);
  }

  attach(module: Module, pvs: readonly Bound[]): void {
    if (!isDeepStrictEqual(module.report, this.module.report)) this.driver.trace.clear();
    this.module = module;
    this.pvs = pvs;
    this.roles = rolesOf(module);
    this.attachAccessibles();
  }

  /** Begins to serve, from what the last holder of the lease saved. */
  start(saved: SavedModule | undefined): void {
    this.driver.start(saved, this.handshake.start(saved));
  }

  snapshot(): SavedModule {
    const saved = this.driver.snapshot();
    saved.ticket = this.handshake.snapshot();
    return saved;
  }

  saveIfChanged(): void {
    const saved = JSON.stringify(this.snapshot());
    if (saved !== this.lastSaved) this.link.changed();
    this.lastSaved = saved;
  }

  /** A good status has come, and its records do not show it yet. */
  statusComing(status: ServedParameter, report: Json): void {
    showStateAlarm(report, status, this.served(this.roles.value), true);
  }

  /** A parameter's records show a new report. These are all who hear of it. */
  reported(parameter: ServedParameter, pushed: boolean): void {
    this.limits.get(parameter)?.();
    this.driver.reported(parameter.parameter, pushed);
    if (parameter.parameter !== this.roles.status) return;
    for (const { driver, roles } of this.controllers) driver.reported(roles.status, pushed);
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
    if (!connected) return;
    // Not in `attach`, where a channel that comes later in the description does not exist yet.
    for (const channel of this.channels) channel.controllers.add(this);
    if (this.channels.length > 0) this.driver.reported(this.roles.status, false);
    this.driver.linkChanged();
  }

  remove(reason: string): void {
    this.driver.stop(reason);
    for (const channel of this.channels) channel.controllers.delete(this);
    for (const parameter of this.parameters.values()) parameter.detach();
  }

  /** Another bridge serves the module from now on. */
  abandon(reason: string): void {
    this.handshake.stop();
    this.driver.abandon(reason);
    for (const parameter of this.parameters.values()) parameter.detach();
  }

  private attachAccessibles(): void {
    const { driver, roles, pvs } = this;
    const branches = new Map<string, Branch[]>();
    const triggers = new Map<string, ValueRecord>();
    this.items = new Map();
    for (const { definition, record } of pvs) {
      const { source } = definition;
      if (isModuleItem(source.role)) this.items.set(source.role, record);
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
    driver.configure();
    const status = this.served(roles.status);
    if (status) showStateAlarm(status.known, status, this.served(roles.value), false);
    for (const [role, record] of this.items) if (role !== 'MOTOR') SERVICES[role].join(record, this);
    this.limits = applyLimits(this);
  }
}

/**
 * `name_min`, `name_max` and `name_limits` narrow the limits of `name`. This applies them now, and gives
 * for each such parameter a function that applies it again when it has changed.
 */
function applyLimits(module: ServedModule): Map<ServedParameter, () => void> {
  const bySource = new Map<ServedParameter, () => void>();
  for (const { parameter, tree } of module.parameters.values()) {
    if (!isNumeric(parameter.datatype)) continue;
    const [min, max, both] = ['min', 'max', 'limits'].map((postfix) =>
      module.served(standardParameter(module.module, `${parameter.name}_${postfix}`)),
    );
    const narrow = (): void =>
      tree[0]?.record.narrow(
        Math.max(limit(min, 0, -Infinity), limit(both, 1, -Infinity)),
        Math.min(limit(max, 0, Infinity), limit(both, 2, Infinity)),
      );
    for (const source of [min, max, both]) if (source) bySource.set(source, narrow);
    narrow();
  }
  return bySource;
}

/** From the records, which hold physical units, and the last good limit while a new one is unreadable. */
function limit(source: ServedParameter | undefined, branch: number, none: number): number {
  const record = source?.tree[branch]?.record;
  return record && !record.undefinedValue && typeof record.reading.value === 'number'
    ? record.reading.value
    : none;
}

/** The alarm that a module's status puts on its value and status PVs. */
const STATE_ALARMS: Readonly<Record<StatusGroup, Alarm>> = {
  DISABLED: alarm('INVALID', 'DISABLE'),
  IDLE: NO_ALARM,
  WARN: alarm('MINOR', 'STATE'),
  BUSY: NO_ALARM,
  ERROR: alarm('MAJOR', 'STATE'),
};

/** The status PVs are about to be updated `quietly`, so that code and alarm are one event. */
function showStateAlarm(
  report: Json | undefined,
  status: ServedParameter,
  value: ServedParameter | undefined,
  quietly: boolean,
): void {
  const parsed = parseStatus(report ?? null);
  if (!parsed) return;
  const stateAlarm = STATE_ALARMS[statusGroup(parsed.code)];
  for (const { record } of value?.tree ?? []) record.setStateAlarm(stateAlarm);
  for (const { record } of status.tree) {
    if (quietly) record.stateAlarm = stateAlarm;
    else record.setStateAlarm(stateAlarm);
  }
}
