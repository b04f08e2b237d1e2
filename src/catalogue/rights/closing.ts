// Which writes `exclude`, `readOnly` and `visibility` close, by whatever name they come.
import type { Mapping, NodeMapping } from '../../config/schema.js';
import { roleMayWrite } from '../../secop/visibility.js';
import type { Rules } from '../rules.js';
import type { Named } from '../site-names.js';
import { type Subject, type Subjects, withMembers } from './subjects.js';

export class Closing {
  constructor(
    private readonly subjects: Subjects,
    private readonly mapping: Mapping,
    private readonly settings: NodeMapping,
    private readonly rules: Rules,
  ) {}

  /** `own` is what the PV stands for. */
  closes(pv: Named, own: Subject, field: string): boolean {
    const aliases = pv.aliases.filter((alias) => alias.field === 'VAL' || alias.field === field);
    if ((pv.name === undefined && aliases.length === 0) || this.locks(pv, own)) return true;
    const changed = this.subjects.changedBy(pv, field);
    if (!changed) return false;
    // An alias still serves what it points to, so it lifts the exclusions that left just that out.
    const pointedTo = aliases.map((alias) => (alias.field === 'VAL' ? pv : changed.pvs[0]));
    const lifted = pointedTo.flatMap(({ exclusions }) => exclusions);
    return withMembers(changed).some(
      (subject) =>
        (this.rules.readOnlyFor(keysOf(subject)) ?? this.isAboveRole(subject)) ||
        subject.pvs[0].exclusions.some((reason) => !lifted.includes(reason)),
    );
  }

  /** A `readOnly` that speaks of the PV itself takes away its fields too. */
  private locks({ standard: { key, source } }: Named, own: Subject): boolean {
    const { mapping, settings, rules } = this;
    if (mapping.readOnly || settings.readOnly) return true;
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
