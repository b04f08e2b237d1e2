// Which tolerance each module that can move will be judged by, for `check` and `init`.
import type { CompletionSettings } from '../config/completion.js';
import { type Mapping, completionFor } from '../config/schema.js';
import { isNumeric } from '../secop/datainfo.js';
import type { Module } from '../secop/description.js';
import type { Catalogue } from './definition.js';
import { canMove } from './module-items.js';
import { type Roles, canBeBusy, isMotorLike, rolesOf, targetUnit, valueShowsTarget } from './roles.js';

/** One line for each module that can move. */
export function toleranceLines(mapping: Mapping, catalogue: Catalogue): string[] {
  return movingModules(mapping, catalogue).map(
    ({ module, roles, settings }) => `${module.name}: ${toleranceText(roles, settings)}`,
  );
}

/** A value that never comes within `within` holds its callback until `timeout`. */
export function endlessWaits(mapping: Mapping, catalogue: Catalogue): string[] {
  return movingModules(mapping, catalogue)
    .filter(({ roles, settings }) => isMotorLike(roles) && settings.within > 0 && settings.timeout === 0)
    .map(({ module }) => {
      const own = mapping.nodes[catalogue.node]?.modules[module.name]?.completion.within !== undefined;
      const place = [
        'nodes',
        catalogue.node,
        ...(own ? ['modules', module.name] : []),
        'completion',
        'within',
      ];
      const risk = `a move of ${module.name} that never comes that near would wait for ever`;
      return `${mapping.locate(place)} is set without timeout: ${risk}`;
    });
}

/** Whether a `tolerance` in the mapping is all that could give this module one. */
export function lacksTolerance(module: Module): boolean {
  const roles = rolesOf(module);
  return isMotorLike(roles) && valueShowsTarget(roles) && roles.tolerances.length === 0;
}

function movingModules(
  mapping: Mapping,
  { node, description, pvs }: Catalogue,
): { module: Module; roles: Roles; settings: CompletionSettings }[] {
  const nodeMapping = mapping.nodes[node];
  if (!nodeMapping || !description) return [];
  const served = new Set(pvs.map(({ source }) => ('accessible' in source ? source.module : undefined)));
  return [...description.modules.values()]
    .filter((module) => served.has(module))
    .map((module) => ({ module, roles: rolesOf(module), settings: completionFor(nodeMapping, module.name) }))
    .filter(({ roles }) => canMove(roles));
}

function toleranceText(roles: Roles, settings: CompletionSettings): string {
  const { tolerance, relativeTolerance, within, startLimit } = settings;
  const type = roles.target?.datatype;
  const amount = (size: number): string => `${size} ${targetUnit(roles)}`.trim();
  const withoutOne = canBeBusy(roles) ? 'a move may end unconfirmed' : 'a move ends at the reply';

  if (!valueShowsTarget(roles)) return 'no tolerance applies: its value cannot be compared with a target';
  if (isNumeric(type) && within > 0) return `within ${amount(within)}, from the mapping`;
  if (startLimit === 0) return 'no tolerance applies: with startLimit 0 only the status counts';
  if (!isNumeric(type)) {
    const compound = type?.kind === 'array' || type?.kind === 'tuple' || type?.kind === 'struct';
    if (compound) return tolerance > 0 ? `tolerance ${tolerance}, from the mapping` : 'no tolerance';
    return 'no tolerance applies: its target is not a number';
  }
  const mapped = [
    ...(tolerance > 0 ? [amount(tolerance)] : []),
    ...(relativeTolerance > 0
      ? [`${Number((relativeTolerance * 100).toPrecision(12))} % of the target`]
      : []),
  ];
  if (mapped.length > 1) return `tolerance ${mapped.join(' or ')}, whichever is larger, from the mapping`;
  if (mapped.length > 0) return `tolerance ${mapped.join('')}, from the mapping`;
  const own = roles.tolerances.map(({ name }) => name).join(' or ');
  if (own) return `tolerance from the module's parameter ${own}, while that is above 0`;
  return `no tolerance, so ${withoutOne}; set tolerance or relativeTolerance`;
}
