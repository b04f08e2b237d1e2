// What joins a module to the driver of its moves: its records, and its reports as events.
import type { Event } from '../../completion/events.js';
import { completionFor } from '../../config/schema.js';
import type { Parameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { ServedModule } from '../module/module.js';
import type { ServedParameter } from '../module/parameter.js';
import type { DriverParts } from './driver.js';
import { controlEvent, factsOf, valueAsTarget } from './module-facts.js';

/** The reports that the completion machine hears, by parameter. */
export type Feeds = ReadonlyMap<ServedParameter, (pushed: boolean) => Event | undefined>;

export function driverParts(served: ServedModule): DriverParts {
  const { module, roles, link, siblings } = served;
  const [busy, outcome, message] = [served.item('BUSY'), served.item('OUTCOME'), served.item('MESSAGE')];
  if (!busy || !outcome || !message) throw new Error(`the catalogue lacks ${module.name}:BUSY`);
  return {
    module,
    roles,
    busy,
    outcome,
    message,
    facts: factsOf(roles, completionFor(link.settings, module.name)),
    status: () => served.served(roles.status),
    values: () =>
      [served, ...module.acquisitionChannels.map((name) => siblings.get(name))]
        .map((one) => one?.served(one.roles.value))
        .filter((parameter) => parameter !== undefined),
    valueEvent: () => {
      const value = served.served(roles.value);
      return (value && served.feeds.get(value)?.(false)) ?? { kind: 'value', value: undefined };
    },
    muteValue: (muted) => {
      const value = served.served(roles.value);
      if (value) value.muted = muted;
    },
    reports: () => [...served.feeds.values()].flatMap((feed) => feed(false) ?? []),
  };
}

export function feedsOf(module: ServedModule): Feeds {
  const { roles } = module;
  const asTarget = valueAsTarget(roles);
  const feeds = new Map<ServedParameter, (pushed: boolean) => Event | undefined>();
  const feed = (
    parameter: Parameter | undefined,
    event: (value: Json | undefined, pushed: boolean) => Event | undefined,
  ): void => {
    const served = module.served(parameter);
    if (served) feeds.set(served, (pushed) => event(served.current, pushed));
  };
  feed(roles.status, (_, pushed) => ({ kind: 'status', status: module.status, pushed }));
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
  return feeds;
}
