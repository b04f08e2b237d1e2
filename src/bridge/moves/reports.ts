// A module's parameters as the completion machine sees them: their reports as events, and the reads that it asks for.
import type { ModuleItem } from '../../catalogue/module-items.js';
import type { Roles } from '../../catalogue/roles.js';
import type { Event, Readable } from '../../completion/events.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { Module, Parameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import { type Status, statusGroup } from '../../secop/status.js';
import type { ServedParameter } from '../module/parameter.js';
import type { NodeLink } from '../node/node-link.js';
import { controlEvent, valueAsTarget } from './module-facts.js';

/** What the driver needs of the module that owns it. It asks each time, so a new description needs no rewiring. */
export interface Driven {
  readonly link: NodeLink;
  readonly module: Module;
  readonly roles: Roles;
  readonly status: Status | undefined;
  /** The modules that count while this one, an acquisition controller, is busy. */
  readonly channels: readonly Driven[];
  served(parameter: Parameter | undefined): ServedParameter | undefined;
  /** One of the records that the bridge adds. A site may have taken its name. */
  item(role: ModuleItem): ValueRecord | undefined;
  /** Something that is saved may have changed. */
  saveIfChanged(): void;
}

/** Undefined for a parameter that the machine has no use for. */
export function reportEvent(
  owner: Driven,
  parameter: Parameter | undefined,
  pushed: boolean,
): Event | undefined {
  const { roles } = owner;
  if (!parameter) return undefined;
  if (parameter === roles.status) return statusEvent(owner, pushed);
  if (parameter === roles.target) return { kind: 'target', target: currentOf(owner, parameter) };
  if (parameter === roles.value) return valueEvent(owner, parameter);
  if (parameter !== roles.controlActive && parameter !== roles.controlledBy) return undefined;
  const control = currentOf(owner, parameter);
  return control === undefined ? undefined : controlEvent(parameter, control);
}

/** All that the machine needs to begin with. */
export function presentEvents(owner: Driven): Event[] {
  const { status, target, value, controlActive, controlledBy } = owner.roles;
  return [status, target, value, controlActive, controlledBy].flatMap(
    (one) => reportEvent(owner, one, false) ?? [],
  );
}

/** `done` hears why a read got no answer. An error in reply is an answer, and comes as a report. */
export function read(
  owner: Driven,
  what: readonly Readable[],
  done: (trouble: string | undefined) => void,
): void {
  const all = [owner, ...owner.channels];
  const wanted = [
    ...(what.includes('status') ? all : owner.channels).map((one) => one.served(one.roles.status)),
    ...(what.includes('values') ? all : []).map((one) => one.served(one.roles.value)),
    what.includes('target') ? owner.served(owner.roles.target) : undefined,
  ];
  const parameters = wanted.filter((parameter) => parameter !== undefined);
  let open = parameters.length;
  let trouble: string | undefined;
  if (open === 0) done(undefined);
  for (const parameter of parameters) {
    parameter.read((answer) => {
      if (answer.kind !== 'accepted' && answer.kind !== 'rejected') trouble ??= answer.reason;
      if (--open === 0) done(trouble);
    });
  }
}

/** A controller at rest takes the status of a channel that is in ERROR, busy or unreadable, in that order. */
function statusEvent(owner: Driven, pushed: boolean): Event {
  const { status } = owner;
  if (!status) return { kind: 'status', pushed, trouble: troubleOf(owner, owner.roles.status) };
  const group = statusGroup(status.code);
  const channels = group === 'IDLE' || group === 'WARN' ? owner.channels : [];
  for (const telling of ['ERROR', 'BUSY']) {
    for (const { module, status: its } of channels) {
      if (!its || statusGroup(its.code) !== telling) continue;
      return {
        kind: 'status',
        pushed,
        status: { code: its.code, text: `${module.name}: ${its.text || telling}` },
      };
    }
  }
  const unseen = channels.find((channel) => channel.roles.status && !channel.status);
  if (unseen) return { kind: 'status', pushed, trouble: troubleOf(unseen, unseen.roles.status) };
  return { kind: 'status', pushed, status };
}

/** A value that no target can be compared with is of no interest, and often the busiest report. */
function valueEvent(owner: Driven, parameter: Parameter): Event | undefined {
  const asTarget = valueAsTarget(owner.roles);
  if (!asTarget) return undefined;
  const value = currentOf(owner, parameter);
  if (value === undefined) return { kind: 'value', trouble: troubleOf(owner, parameter) };
  return { kind: 'value', value: asTarget(value) };
}

function currentOf(owner: Driven, parameter: Parameter): Json | undefined {
  const current = owner.served(parameter)?.current;
  return typeof current === 'number' && !Number.isFinite(current) ? undefined : current;
}

function troubleOf(owner: Driven, parameter: Parameter | undefined): string {
  return owner.served(parameter)?.trouble ?? `${parameter?.specifier ?? ''} has no value`;
}
