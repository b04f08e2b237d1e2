// Puts one module together from its records: parameters, commands, completion, limits and MOTOR.
import { completionFor } from '../../config/schema.js';
import { type Alarm, NO_ALARM, alarm } from '../../records/base/alarm.js';
import type { MotorParts } from '../../records/motor/record.js';
import type { ValueRecord } from '../../records/values/record.js';
import { isNumeric } from '../../secop/datainfo.js';
import { type Module, type Parameter, standardParameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import { type Status, type StatusGroup, parseStatus, statusGroup } from '../../secop/status.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import { type Roles, rolesOf } from '../../catalogue/roles.js';
import { ServedCommand } from './command.js';
import type { Event } from '../../completion/events.js';
import type { HandshakeParts } from '../ioc-requests/handshake.js';
import { starterOf } from '../../catalogue/ioc-request-format.js';
import { MoveDriver, type DriverParts } from '../moves/driver.js';
import type { NodeLink } from '../node/node-link.js';
import { ServedParameter } from './parameter.js';
import { controlEvent, factsOf, valueAsTarget } from '../moves/module-facts.js';
import type { Branch } from './value-tree.js';

export interface Bound {
  readonly definition: PvDefinition;
  readonly record: ValueRecord;
}

const STATE_ALARMS: Readonly<Record<StatusGroup, Alarm>> = {
  DISABLED: alarm('INVALID', 'DISABLE'),
  IDLE: NO_ALARM,
  WARN: alarm('MINOR', 'STATE'),
  BUSY: NO_ALARM,
  ERROR: alarm('MAJOR', 'STATE'),
};

const NO_CODES = new Map<string, number>();

/** It outlives a new description or mapping, and with it the running move and the history. */
export class ServedModule {
  readonly driver: MoveDriver;
  parameters = new Map<string, ServedParameter>();
  commands = new Map<string, ServedCommand>();
  roles: Roles;
  /** The reports that the completion machine hears, by parameter. */
  private feeds = new Map<ServedParameter, (pushed: boolean) => Event | undefined>();

  constructor(
    private readonly link: NodeLink,
    private readonly siblings: ReadonlyMap<string, ServedModule>,
    public module: Module,
    pvs: readonly Bound[],
  ) {
    this.roles = rolesOf(module);
    this.driver = new MoveDriver(link, this.driverParts(pvs));
    this.attachAccessibles(pvs);
  }

  get status(): Status | undefined {
    return parseStatus(this.served(this.roles.status)?.current ?? null, NO_CODES);
  }

  served(parameter: Parameter | undefined): ServedParameter | undefined {
    return parameter && this.parameters.get(parameter.name);
  }

  attach(module: Module, pvs: readonly Bound[]): void {
    this.module = module;
    this.roles = rolesOf(module);
    this.driver.attach(this.driverParts(pvs));
    this.attachAccessibles(pvs);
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

  /** `isServed` keeps a MOTOR from writing to a ramp that the site has left out. */
  motorParts(pvs: readonly Bound[], isServed: (record: ValueRecord) => boolean): MotorParts | undefined {
    const { roles, driver } = this;
    const recordOf = (parameter: Parameter | undefined): ValueRecord | undefined =>
      isNumeric(parameter?.datatype) ? this.served(parameter)?.parts.tree[0]?.record : undefined;
    const [value, target, ramp] = [roles.value, roles.target, roles.ramp].map(recordOf);
    const targetType = roles.target?.datatype;
    if (!value || !target || !isNumeric(targetType)) return undefined;
    return {
      value,
      target,
      busy: driver.parts.busy,
      outcome: driver.parts.outcome,
      ramp,
      rampWritable: ramp !== undefined && isServed(ramp),
      // SECoP's ramp is per minute, but some nodes say otherwise in their unit.
      rampPerVelocity: /\/\s*s(ec)?$/.test(ramp?.shape.units ?? '') ? 1 : 60,
      stop: pvs.find(({ definition }) => definition.key === roles.stop?.specifier)?.record,
      deadband: Math.max(driver.parts.facts.settings.tolerance, targetType.absoluteResolution),
      move: (position, put) => this.served(this.roles.target)?.write(target, position, put, true),
    };
  }

  private handshakeParts(pvs: readonly Bound[], go: ValueRecord | undefined): HandshakeParts | undefined {
    const [request, answer] = (['REQUEST', 'ANSWER'] as const).map(
      (role) => pvs.find(({ definition }) => definition.source.role === role)?.record,
    );
    const starter = starterOf(this.roles);
    if (!request || !answer || !starter) return undefined;
    if (starter.kind === 'command')
      return go && { request, answer, move: (value, put) => go.put(value, put) };
    const target = this.served(starter);
    // An enum is asked for by its code, which keeps its meaning when members are added.
    const record = target?.parts.tree.at(-1)?.record;
    if (!target || !record) return undefined;
    const native = (value: number): number =>
      record.type === 'ENUM' ? record.shape.codes.indexOf(value) : value;
    return { request, answer, move: (value, put) => target.write(record, native(value), put, true) };
  }

  private driverParts(pvs: readonly Bound[]): DriverParts {
    const { module, roles } = this;
    const [busy, outcome, message] = (['BUSY', 'OUTCOME', 'MESSAGE'] as const).map(
      (role) => pvs.find(({ definition }) => definition.source.role === role)?.record,
    );
    if (!busy || !outcome || !message) throw new Error(`the catalogue lacks ${module.name}:BUSY`);
    return {
      module,
      roles,
      busy,
      outcome,
      message,
      facts: factsOf(roles, completionFor(this.link.settings, module.name)),
      status: () => this.served(roles.status),
      values: () =>
        [this, ...module.acquisitionChannels.map((name) => this.siblings.get(name))]
          .map((one) => one?.served(one.roles.value))
          .filter((parameter) => parameter !== undefined),
      valueEvent: () => {
        const value = this.served(roles.value);
        return (value && this.feeds.get(value)?.(false)) ?? { kind: 'value', value: undefined };
      },
      muteValue: (muted) => {
        const value = this.served(roles.value);
        if (value) value.muted = muted;
      },
      reports: () => [...this.feeds.values()].flatMap((feed) => feed(false) ?? []),
    };
  }

  private attachAccessibles(pvs: readonly Bound[]): void {
    const { link, driver, roles } = this;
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
        const parts = { parameter: accessible, tree: treeOf('parameter'), driver, statusCodes };
        oldParameters.get(name)?.attach(parts);
        this.parameters.set(name, oldParameters.get(name) ?? new ServedParameter(link, parts));
      } else {
        const trigger = triggers.get(name);
        const parts = {
          command: accessible,
          driver,
          trigger,
          argument: treeOf('argument'),
          result: treeOf('result'),
        };
        oldCommands.get(name)?.attach(parts);
        this.commands.set(name, oldCommands.get(name) ?? new ServedCommand(link, parts));
      }
    }
    for (const [name, parameter] of oldParameters) if (!this.parameters.has(name)) parameter.detach();
    this.wireCompletion();
    driver.handshake.attach(this.handshakeParts(pvs, triggers.get(roles.go?.name ?? '')));
    for (const parameter of this.parameters.values()) this.wireLimits(parameter);
  }

  private wireCompletion(): void {
    const { roles, driver } = this;
    const asTarget = valueAsTarget(roles);
    this.feeds = new Map();
    const feed = (
      parameter: Parameter | undefined,
      event: (value: Json | undefined, pushed: boolean) => Event | undefined,
    ): void => {
      const served = this.served(parameter);
      if (!served) return;
      this.feeds.set(served, (pushed) => event(served.current, pushed));
      served.listener = (pushed) => {
        const next = event(served.current, pushed);
        if (next) driver.handle(next);
      };
    };
    feed(roles.status, (_, pushed) => ({ kind: 'status', status: this.status, pushed }));
    feed(roles.target, (target) => ({ kind: 'target', target: Number.isNaN(target) ? undefined : target }));
    // A value that no target can be compared with is of no interest, and often the busiest report.
    if (roles.target)
      feed(roles.value, (value) => ({
        kind: 'value',
        value: value === undefined ? undefined : asTarget(value),
      }));
    for (const parameter of [roles.controlActive, roles.controlledBy]) {
      feed(parameter, (value) =>
        parameter && value !== undefined ? controlEvent(parameter, value) : undefined,
      );
    }
    const status = this.served(roles.status);
    if (!status) return;
    status.preview = (value) => this.showStateAlarm(value, true);
    this.showStateAlarm(status.known, false);
  }

  /** The status PVs are about to be updated `quietly`, so that code and alarm are one event. */
  private showStateAlarm(value: Json | undefined, quietly: boolean): void {
    const status = parseStatus(value ?? null, NO_CODES);
    if (!status) return;
    const stateAlarm = STATE_ALARMS[statusGroup(status.code)];
    for (const { record } of this.served(this.roles.value)?.parts.tree ?? [])
      record.setStateAlarm(stateAlarm);
    for (const { record } of this.served(this.roles.status)?.parts.tree ?? []) {
      if (quietly) record.stateAlarm = stateAlarm;
      else record.setStateAlarm(stateAlarm);
    }
  }

  /** `name_min`, `name_max` and `name_limits` narrow the limits of `name` as they change. */
  private wireLimits({ parts: { parameter, tree } }: ServedParameter): void {
    if (!isNumeric(parameter.datatype)) return;
    const [min, max, both] = ['min', 'max', 'limits'].map((postfix) =>
      this.served(standardParameter(this.module, `${parameter.name}_${postfix}`)),
    );
    if (!min && !max && !both) return tree[0]?.record.narrow(-Infinity, Infinity);
    // From the records, which hold physical units, and the last good limit while a new one is unreadable.
    const limit = (source: ServedParameter | undefined, branch: number, none: number): number => {
      const record = source?.parts.tree[branch]?.record;
      return record && !record.undefinedValue && typeof record.reading.value === 'number'
        ? record.reading.value
        : none;
    };
    const narrow = (): void =>
      tree[0]?.record.narrow(
        Math.max(limit(min, 0, -Infinity), limit(both, 1, -Infinity)),
        Math.min(limit(max, 0, Infinity), limit(both, 2, Infinity)),
      );
    for (const source of [min, max, both]) if (source) source.listener = narrow;
    narrow();
  }
}
