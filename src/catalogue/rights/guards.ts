// What stands in the way of a write to each field of each PV: its groups, and whether the mapping closes it.
import type { Mapping, NodeMapping } from '../../config/schema.js';
import { type Guard, type RecordSettings, guardOf } from '../../records/base/definition.js';
import type { GivenAlias } from '../aliases.js';
import type { Alias, Catalogue, Problem } from '../definition.js';
import type { Named } from '../site-names.js';
import { alsoActsInBridge, effectOf, fieldsWithEffects } from './effects.js';
import { DEFAULT_GROUP, Groups } from './groups.js';
import { type Subject, Subjects, withMembers } from './subjects.js';
import { roleMayWrite } from '../../secop/visibility.js';
import type { KeyPatterns } from '../key-patterns.js';

type Protection = Required<Pick<RecordSettings, 'accessGroup' | 'locked' | 'guards'>>;

interface Protections extends Pick<Catalogue, 'patterns' | 'problems'> {
  readonly pvs: readonly (readonly [Named, Protection])[];
  /** The group that `access.groups` gives to the name of a view or of an alias by meaning. */
  groupOfName(name: string): string;
}

// No record has this field. It stands for every field that has no effect at the node and no pattern.
const ANY_OTHER = '';

/** `closing` is `true` if the mapping closes every write, and `false` if it closes none. */
export function protect(
  pvs: readonly Named[],
  mapping: Mapping,
  prefix: string,
  closing: Closing | boolean,
): Protections {
  if (typeof closing === 'boolean' && !mapping.access) {
    const all = protectionOf(new Map(), { groups: [DEFAULT_GROUP], closed: closing });
    return {
      pvs: pvs.map((pv) => [pv, all]),
      patterns: new Map(),
      problems: [],
      groupOfName: () => DEFAULT_GROUP,
    };
  }
  const subjects = new Subjects(pvs);
  const groups = new Groups(subjects, pvs, mapping, prefix);
  // Nearly all PVs are protected alike, and share one object.
  const shared = new Map<string, Protection>();
  const protectedPvs = pvs.map((pv) => {
    const own = subjects.of(pv);
    const guardFor = (field: string): Guard => {
      const changed = subjects.changedBy(pv, field);
      const closed = typeof closing === 'boolean' ? closing : closing.closes(pv, own, field, changed);
      return { groups: groups.neededFor(pv, own, field, changed), closed };
    };
    const others = guardFor(ANY_OTHER);
    const usual = describe(others);
    const fields = new Map<string, Guard>();
    let id = usual;
    const aliased = pv.aliases.map(({ field }) => field);
    for (const field of [...fieldsWithEffects(pv.standard.source), ...groups.namedFields(pv), ...aliased]) {
      const guard = guardFor(field);
      if (describe(guard) === usual) continue;
      fields.set(field, guard);
      id += `\n${field} ${describe(guard)}`;
    }
    const protection = shared.get(id) ?? protectionOf(fields, others);
    shared.set(id, protection);
    return [pv, protection] as const;
  });
  return {
    pvs: protectedPvs,
    patterns: groups.uses,
    problems: groups.problems,
    groupOfName: (name) => groups.groupOfName(name),
  };
}

/** A warning for each alias or view by meaning that is a way to write a PV that the site has set apart. */
export function waysByMeaning(aliases: readonly GivenAlias[], rights: Protections): Problem[] {
  const places = new Map(aliases.map(({ name, place }) => [name, place]));
  return rights.pvs.flatMap(([pv, protection]) => {
    const { source } = pv.standard;
    const shown = pv.view?.behind ?? pv;
    const ways =
      source.role === 'view' && source.byMeaning
        ? [{ name: pv.ownName, field: 'VAL' }]
        : pv.aliases.filter(({ byMeaning }) => byMeaning);
    return ways.flatMap(({ name, field }): Problem[] => {
      const { groups, closed } = guardOf({ settings: { fields: {}, ...protection } }, field);
      if (closed || !effectOf(source, field)) return [];
      const place = pv.view?.place ?? places.get(name) ?? [];
      const warning = (text: string): Problem[] => [
        { level: 'warning', place, text: `${name} opens a way to ${shown.standard.key}, ${text}` },
      ];
      const [group] = groups;
      if (group !== rights.groupOfName(name))
        return warning(`which is in ${group}; a write by any of its names needs ${groups.join(' and ')}`);
      return shown.name === undefined ? warning('which is not served under its own name') : [];
    });
  });
}

function protectionOf(fields: ReadonlyMap<string, Guard>, others: Guard): Protection {
  const { groups, closed } = fields.get('VAL') ?? others;
  return { accessGroup: groups[0], locked: closed, guards: { fields, others } };
}

function describe({ groups, closed }: Guard): string {
  return `${closed ? 'closed' : 'open'} ${groups.join(' ')}`;
}

/** Gives `true` if the mapping closes every write to the node, and `false` if it closes none. */
export function closingOf(
  mapping: Mapping,
  settings: NodeMapping,
  keyPatterns: KeyPatterns,
): Closing | boolean {
  const { include, exclude, visibility, modules, overrides } = settings;
  if (mapping.readOnly || settings.readOnly) return true;
  const anyReadOnly = [...Object.values(modules), ...Object.values(overrides)].some(
    ({ readOnly }) => readOnly,
  );
  const anyLeftOut = include !== undefined || exclude.length > 0 || visibility !== 'all';
  return (anyReadOnly || anyLeftOut) && new Closing(settings, keyPatterns);
}

class Closing {
  constructor(
    private readonly settings: NodeMapping,
    private readonly keyPatterns: KeyPatterns,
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
    // An alias by key overrules the exclusions of the PV that it names, but not those of that PV's members.
    const pointedTo = aliases
      .filter(({ byMeaning }) => !byMeaning)
      .map((alias) =>
        alias.field === 'VAL' || alsoActsInBridge(pv.standard.source, field) ? pv : changed.pvs[0],
      );
    const lifted = pointedTo.flatMap(({ exclusions }) => exclusions);
    return withMembers(changed).some(
      (subject) =>
        (this.keyPatterns.readOnlyFor(keysOf(subject)) ?? this.isAboveRole(subject)) ||
        subject.pvs[0].exclusions.some((reason) => !lifted.includes(reason)),
    );
  }

  /** A `readOnly` on the PV itself, or on its module, closes all of its fields too. */
  private locks({ standard: { key, source } }: Named, own: Subject): boolean {
    const { settings, keyPatterns } = this;
    if ('module' in source && settings.modules[source.module.name]?.readOnly) return true;
    return keyPatterns.readOnlyFor([key]) === true && keyPatterns.readOnlyFor(keysOf(own)) === true;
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

/** The keys whose `readOnly` applies to the subject: those of its PVs, and of any struct that holds it. */
function keysOf(subject: Subject): string[] {
  const { pvs, above } = subject;
  const inWhole = above && 'accessible' in pvs[0].standard.source;
  return [...pvs.map(({ standard }) => standard.key), ...(inWhole ? keysOf(above) : [])];
}
