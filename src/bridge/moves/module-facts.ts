// What the completion machine needs to know of a module, and its reports in the machine's terms.
import { type Roles, canBeBusy, isComparable, targetUnit, valueShowsTarget } from '../../catalogue/roles.js';
import type { Event, ModuleFacts, Tolerance } from '../../completion/events.js';
import type { CompletionSettings } from '../../config/completion.js';
import { type DataType, isNumeric } from '../../secop/datainfo.js';
import type { Parameter } from '../../secop/description.js';
import { type Json, excerpt } from '../../secop/json.js';

/** The module's own `tolerance` or `precision`, in the value's unit. */
export interface OwnTolerance {
  readonly name: string;
  readonly size: number;
}

/** Limits this far apart are those of a number format, and say nothing of the equipment. */
const WIDEST_RANGE = 1e7;

export function factsOf(roles: Roles, settings: CompletionSettings, own?: OwnTolerance): ModuleFacts {
  const [value, target] = [roles.value?.datatype, roles.target?.datatype];
  const number = isNumeric(target) ? target : undefined;
  const scale = number?.scale ?? 1;
  const targetType = typeOf(target);
  const numbers = [value, target].filter(isNumeric);
  const absolute = Math.max(0, ...numbers.map((type) => type.absoluteResolution));
  const relative = Math.max(0, ...numbers.map((type) => type.relativeResolution));
  const unit = targetUnit(roles);
  // Enough to tell any two values apart that the resolution does.
  const enough = relative >= 1e-7 && number?.kind === 'double' ? 8 : 15;
  const text = (json: Json, digits = enough): string => {
    if (number) return String(Number(number.toPhysical(Number(json)).toPrecision(digits)));
    return (target?.kind === 'enum' && typeof json === 'number' && target.names.get(json)) || excerpt(json);
  };
  return {
    settings,
    hasStatus: roles.status !== undefined,
    canBeBusy: canBeBusy(roles),
    targetType,
    comparable: valueShowsTarget(roles),
    limits:
      number && number.max - number.min < WIDEST_RANGE
        ? { min: number.min / scale, max: number.max / scale }
        : undefined,
    within: number ? settings.within / scale : 0,
    // Values one whole step apart are distinct, or a scan in single steps would never wait.
    resolution: (goal) => Math.max((0.999 * absolute) / scale, relative * Math.abs(goal)),
    tolerance(goal) {
      if (targetType === 'compound')
        return settings.tolerance > 0 ? toleranceOf(settings, 0, undefined) : undefined;
      const found = number && toleranceOf(settings, Number(goal ?? 0) * scale, own);
      return found && { size: found.size / scale, source: found.source };
    },
    near: (a, b) => a !== undefined && b !== undefined && (target?.near(a, b, settings.tolerance) ?? false),
    same: (a, b) => a !== undefined && b !== undefined && (target?.near(a, b, 0) ?? false),
    unit,
    text,
    withUnit: (json, digits) => `${text(json ?? null, digits)} ${unit}`.trim(),
  };
}

/** The mapping's outranks the module's own. */
function toleranceOf(
  { tolerance, relativeTolerance }: CompletionSettings,
  target: number,
  own: OwnTolerance | undefined,
): Tolerance | undefined {
  const share = relativeTolerance * Math.abs(target);
  if (share > tolerance) return { size: share, source: 'relativeTolerance in the mapping' };
  if (tolerance > 0) return { size: tolerance, source: 'tolerance in the mapping' };
  if (own) return { size: own.size, source: `the module's ${own.name}` };
  return relativeTolerance > 0 ? { size: 0, source: 'relativeTolerance in the mapping' } : undefined;
}

/** The first of the module's tolerances that is above 0. Some nodes use 0 for "choose for me". */
export function ownTolerance(
  roles: Roles,
  valueOf: (parameter: Parameter) => Json | undefined,
): OwnTolerance | undefined {
  for (const parameter of roles.tolerances) {
    const { name, datatype } = parameter;
    const size = isNumeric(datatype) ? datatype.toPhysical(Number(valueOf(parameter))) : 0;
    if (size > 0 && Number.isFinite(size)) return { name, size };
  }
  return undefined;
}

function typeOf(target: DataType | undefined): ModuleFacts['targetType'] {
  if (isNumeric(target)) return 'number';
  if (target?.kind === 'enum' || target?.kind === 'bool') return 'choice';
  return target?.kind === 'array' || target?.kind === 'tuple' || target?.kind === 'struct'
    ? 'compound'
    : 'other';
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
