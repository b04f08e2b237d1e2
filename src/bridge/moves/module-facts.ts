// What the completion machine needs to know of a module, and its reports in the machine's terms.
import type { Roles } from '../../catalogue/roles.js';
import { expandUnit } from '../../catalogue/units-and-labels.js';
import type { Event, ModuleFacts } from '../../completion/events.js';
import type { CompletionSettings } from '../../config/completion.js';
import { type DataType, isNumeric } from '../../secop/datainfo.js';
import type { Parameter } from '../../secop/description.js';
import { type Json, excerpt } from '../../secop/json.js';
import { statusGroup } from '../../secop/status.js';

/** What can change while the module is served. */
export interface LiveSettings {
  within(): number;
  settle(): number;
  current(parameter: Parameter): Json | undefined;
}

/** Limits this far apart are those of a number format, and say nothing of the equipment. */
const WIDEST_RANGE = 1e7;

export function factsOf(roles: Roles, settings: CompletionSettings, live: LiveSettings): ModuleFacts {
  const { status, statusCodes } = roles;
  const [value, target] = [roles.value?.datatype, roles.target?.datatype];
  const number = isNumeric(target) ? target : undefined;
  const scale = number?.scale ?? 1;
  const range = number ? number.max - number.min : 0;
  const unit = unitOf(target, value) || unitOf(value, value);
  const tolerances = roles.tolerances.filter(
    ({ datatype }) =>
      // An integer `precision` without a unit is a count of digits.
      isNumeric(datatype) && unitOf(datatype, value) === unit && (unit !== '' || datatype.kind !== 'int'),
  );
  const toleranceOf = (parameter: Parameter): number => {
    const { datatype } = parameter;
    const given = isNumeric(datatype) ? datatype.toPhysical(Number(live.current(parameter))) : 0;
    return Number.isFinite(given) ? given : 0;
  };
  return {
    settings,
    hasStatus: status !== undefined,
    // Where the node lists no codes, any may come.
    canBeBusy:
      status !== undefined &&
      (statusCodes.size === 0 || [...statusCodes.values()].some((code) => statusGroup(code) === 'BUSY')),
    targetType: number ? 'number' : target?.kind === 'enum' || target?.kind === 'bool' ? 'choice' : 'other',
    range: range < WIDEST_RANGE ? range / scale : 0,
    near: (a, b) => a !== undefined && b !== undefined && (target?.near(a, b, settings.tolerance) ?? false),
    comparable: isComparable(value, target) && sharesNames(value, target),
    resolution: isNumeric(value) ? value.absoluteResolution / scale : 0,
    tolerance: () => (number ? Math.max(settings.tolerance, ...tolerances.map(toleranceOf)) / scale : 0),
    within: () => (number ? live.within() / scale : 0),
    settle: () => live.settle(),
    text(json, digits) {
      if (number) return `${Number(number.toPhysical(Number(json)).toPrecision(digits))} ${unit}`.trim();
      return (target?.kind === 'enum' && typeof json === 'number' && target.names.get(json)) || excerpt(json);
    },
  };
}

/** The module's value as a target would express it; undefined if the two cannot be compared. */
export function valueAsTarget({ value, target }: Roles): ((json: Json) => Json) | undefined {
  const [from, to] = [value?.datatype, target?.datatype];
  if (!isComparable(from, to)) return undefined;
  if (isNumeric(from) && isNumeric(to) && from.scale !== to.scale)
    return (json) => from.toPhysical(Number(json)) / to.scale;
  if (from?.kind !== 'enum' || to?.kind !== 'enum') return (json) => json;
  // A member that the target lacks keeps its name, which is no target's code.
  return (json) => {
    const name = from.names.get(Number(json)) ?? '';
    return to.codes.get(name) ?? name;
  };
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

function isComparable(value: DataType | undefined, target: DataType | undefined): boolean {
  if (!isNumeric(value) || !isNumeric(target)) return value !== undefined && value.kind === target?.kind;
  const [own, other] = [unitOf(value, value), unitOf(target, value)];
  return own === '' || other === '' || own === other;
}

/** Frappy's PPMS chamber has orders for targets and states for values. Where a name is in both, it is the state on the way. */
function sharesNames(value: DataType | undefined, target: DataType | undefined): boolean {
  if (value?.kind !== 'enum' || target?.kind !== 'enum') return true;
  return [...target.codes.keys()].every((name) => value.codes.has(name));
}

function unitOf(type: DataType | undefined, value: DataType | undefined): string {
  return isNumeric(type) ? expandUnit(type.unit, isNumeric(value) ? value.unit.replaceAll('$', '') : '') : '';
}
