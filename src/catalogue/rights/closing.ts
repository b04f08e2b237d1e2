// Which writes `exclude`, `readOnly` and `visibility` close, by whatever name they come.
import type { Mapping, NodeMapping } from '../../config/schema.js';
import { roleMayWrite } from '../../secop/visibility.js';
import type { Alias } from '../definition.js';
import type { Rules } from '../rules.js';
import type { Named } from '../site-names.js';
import { alsoActsInBridge } from './effects.js';
import { type Subject, withMembers } from './subjects.js';

/** True or false where the mapping closes every write to the node or none. */
export function closingOf(mapping: Mapping, settings: NodeMapping, rules: Rules): Closing | boolean {
  const { include, exclude, visibility, modules, overrides } = settings;
  if (mapping.readOnly || settings.readOnly) return true;
  const anyReadOnly = [...Object.values(modules), ...Object.values(overrides)].some(
    ({ readOnly }) => readOnly,
  );
  const anyLeftOut = include !== undefined || exclude.length > 0 || visibility !== 'all';
  return (anyReadOnly || anyLeftOut) && new Closing(settings, rules);
}

export class Closing {
  constructor(
    private readonly settings: NodeMapping,
    private readonly rules: Rules,
  ) {}

  /** `own` is what the PV stands for, and `changed` what a write to the field changes at the node. */
  closes(pv: Named, own: Subject, field: string, changed: Subject | undefined): boolean {
    const { source } = pv.standard;
    const behind = pv.view?.behind;
    if (behind && source.role === 'view') {
      // A view is closed exactly if an alias in its place would be.
      const alias: Alias = { name: pv.ownName, field: 'VAL', ...(source.byMeaning && { byMeaning: true }) };
      return this.closes({ ...behind, aliases: [alias] }, own, field, changed);
    }
    const aliases = pv.aliases.filter((alias) => alias.field === 'VAL' || alias.field === field);
    if ((pv.name === undefined && aliases.length === 0) || this.locks(pv, own)) return true;
    if (!changed) return false;
    // An alias by key serves what it points to, so it lifts the exclusions that left just that out.
    const pointedTo = aliases
      .filter(({ byMeaning }) => !byMeaning)
      .map((alias) =>
        alias.field === 'VAL' || alsoActsInBridge(pv.standard.source, field) ? pv : changed.pvs[0],
      );
    const lifted = pointedTo.flatMap(({ exclusions }) => exclusions);
    return withMembers(changed).some(
      (subject) =>
        (this.rules.readOnlyFor(keysOf(subject)) ?? this.isAboveRole(subject)) ||
        subject.pvs[0].exclusions.some((reason) => !lifted.includes(reason)),
    );
  }

  /** A `readOnly` that speaks of the PV itself takes away its fields too. */
  private locks({ standard: { key, source } }: Named, own: Subject): boolean {
    const { settings, rules } = this;
    if ('module' in source && settings.modules[source.module.name]?.readOnly) return true;
    return rules.readOnlyFor([key]) === true && rules.readOnlyFor(keysOf(own)) === true;
  }

  private isAboveRole({ pvs: [{ standard }] }: Subject): boolean {
    const { visibility } = this.settings;
    const { source } = standard;
    return (
      visibility !== 'all' &&
      'accessible' in source &&
      !roleMayWrite(visibility, source.module, source.accessible)
    );
  }
}

/** The keys by which an override can speak of it: those of its PVs, and of the whole that it is in. */
function keysOf(subject: Subject): string[] {
  const { pvs, above } = subject;
  const inWhole = above && 'accessible' in pvs[0].standard.source;
  return [...pvs.map(({ standard }) => standard.key), ...(inWhole ? keysOf(above) : [])];
}
