// What joins a module to the driver of its moves: its records, and its reports as events.
import type { Roles } from '../../catalogue/roles.js';
import type { Event, ModuleFacts, Readable } from '../../completion/events.js';
import { completionFor } from '../../config/schema.js';
import type { ValueRecord } from '../../records/values/record.js';
import type { Module, Parameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { ServedModule } from '../module/module.js';
import type { ServedParameter } from '../module/parameter.js';
import { controlEvent, factsOf, valueAsTarget } from './module-facts.js';

export interface DriverParts {
  readonly busy: ValueRecord;
  readonly outcome: ValueRecord;
  readonly message: ValueRecord;
  /** Absent where the site has taken its name. */
  readonly waiting: ValueRecord | undefined;
  readonly module: Module;
  readonly roles: Roles;
  readonly facts: ModuleFacts;
  /** Asked when they are needed, since acquisition channels are other modules. */
  parameters(what: Readable): readonly ServedParameter[];
  value(): ServedParameter | undefined;
  feeds(): Feeds;
}

/** The reports that the completion machine hears, by parameter. */
export type Feeds = ReadonlyMap<ServedParameter, (pushed: boolean) => Event | undefined>;

export function driverParts(served: ServedModule): DriverParts {
  const { module, roles, link, siblings } = served;
  const [busy, outcome, message] = [served.item('BUSY'), served.item('OUTCOME'), served.item('MESSAGE')];
  if (!busy || !outcome || !message) throw new Error(`the catalogue lacks ${module.name}:BUSY`);
  const settings = completionFor(link.settings, module.name);
  const setting = (item: 'WITHIN' | 'SETTLE', fromMapping: number): (() => number) => {
    const record = served.item(item);
    return () => record?.numberSetting('VAL') ?? fromMapping;
  };
  const facts = factsOf(roles, settings, {
    within: setting('WITHIN', settings.within),
    settle: setting('SETTLE', settings.settle),
    current: (parameter) => served.served(parameter)?.current,
  });
  const parameters = (what: Readable): (ServedParameter | undefined)[] => {
    if (what !== 'values') return [served.served(roles[what])];
    const modules = [served, ...module.acquisitionChannels.map((name) => siblings.get(name))];
    return modules.map((one) => one?.served(one.roles.value));
  };
  return {
    ...{ module, roles, facts, busy, outcome, message },
    waiting: served.item('WAITING'),
    parameters: (what) => parameters(what).filter((parameter) => parameter !== undefined),
    value: () => served.served(roles.value),
    feeds: () => served.feeds,
  };
}

export function feedsOf(module: ServedModule): Feeds {
  const { roles } = module;
  const asTarget = valueAsTarget(roles);
  const feeds = new Map<ServedParameter, (pushed: boolean) => Event | undefined>();
  const feed = (
    parameter: Parameter | undefined,
    event: (value: Json | undefined, trouble: string, pushed: boolean) => Event | undefined,
  ): void => {
    const served = module.served(parameter);
    if (!served) return;
    const silent = `${served.parts.parameter.specifier} has no value`;
    feeds.set(served, (pushed) => {
      const { current, trouble = silent } = served;
      return event(
        typeof current !== 'number' || Number.isFinite(current) ? current : undefined,
        trouble,
        pushed,
      );
    });
  };
  feed(roles.status, (_, trouble, pushed) => {
    const { status } = module;
    return { kind: 'status', pushed, ...(status ? { status } : { trouble }) };
  });
  feed(roles.target, (target) => ({ kind: 'target', target }));
  // A value that no target can be compared with is of no interest, and often the busiest report.
  if (asTarget)
    feed(roles.value, (value, trouble) => ({
      kind: 'value',
      ...(value === undefined ? { trouble } : { value: asTarget(value) }),
    }));
  for (const parameter of [roles.controlActive, roles.controlledBy]) {
    feed(parameter, (value) =>
      parameter && value !== undefined ? controlEvent(parameter, value) : undefined,
    );
  }
  return feeds;
}
