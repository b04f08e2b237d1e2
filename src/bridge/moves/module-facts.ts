// What the completion machine needs to know of a module, and its reports in the machine's terms.
import type { CompletionSettings } from '../../config/completion.js';
import { isNumeric } from '../../secop/datainfo.js';
import type { Parameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import { statusGroup } from '../../secop/status.js';
import type { Roles } from '../../catalogue/roles.js';
import { expandUnit } from '../../catalogue/units-and-labels.js';
import type { Event, ModuleFacts } from '../../completion/events.js';

export function factsOf({ status, statusCodes, target }: Roles, settings: CompletionSettings): ModuleFacts {
  const type = target?.datatype;
  const near = (a: Json, b: Json): boolean => type?.near(a, b, settings.tolerance) ?? false;
  // Where the node lists no codes, any may come.
  const anyBusy =
    statusCodes.size === 0 || [...statusCodes.values()].some((code) => statusGroup(code) === 'BUSY');
  return {
    settings,
    hasStatus: status !== undefined,
    canBeBusy: status !== undefined && anyBusy,
    near,
    nearerToFirst(value, first, second) {
      if (!isNumeric(type)) return near(value, first) && !near(value, second);
      return Math.abs(Number(value) - Number(first)) < Math.abs(Number(value) - Number(second));
    },
  };
}

/** The module's value as a target would express it; undefined if the two cannot be compared. */
export function valueAsTarget({ value, target }: Roles): (json: Json) => Json | undefined {
  const [from, to] = [value?.datatype, target?.datatype];
  if (isNumeric(from) && isNumeric(to)) {
    const [own, other] = [from, to].map(({ unit }) => expandUnit(unit, from.unit));
    if (own && other && own !== other) return () => undefined;
    if (from.scale === 1 && to.scale === 1) return Number;
    return (json) => from.toPhysical(Number(json)) / to.scale;
  }
  if (from?.kind === 'enum' && to?.kind === 'enum')
    return (json) => to.codes.get(from.names.get(Number(json)) ?? '');
  return (json) => (from?.kind === to?.kind ? json : undefined);
}

export function controlEvent({ name, datatype }: Parameter, value: Json): Event {
  if (name.endsWith('control_active')) {
    return { kind: 'control', by: name, held: Boolean(value), reason: 'control_active went false' };
  }
  const controller = datatype.kind === 'enum' ? datatype.names.get(Number(value)) : value;
  const held = controller === 'self' || value === 0;
  const who = typeof controller === 'string' ? controller : 'another module';
  return { kind: 'control', by: name, held, reason: `${who} took control` };
}
