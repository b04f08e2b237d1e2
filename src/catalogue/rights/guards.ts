// Each PV's groups and closed fields, as its record needs them.
import type { Mapping } from '../../config/schema.js';
import type { Guard, RecordSettings } from '../../records/base/definition.js';
import { guardOf } from '../../records/base/guard.js';
import type { GivenAlias } from '../aliases.js';
import type { Catalogue, Problem } from '../definition.js';
import type { Named } from '../site-names.js';
import type { Closing } from './closing.js';
import { effectOf, fieldsWithEffects } from './effects.js';
import { DEFAULT_GROUP, Groups } from './groups.js';
import { Subjects } from './subjects.js';

type Protection = Required<Pick<RecordSettings, 'accessGroup' | 'locked' | 'guards'>>;

interface Protections extends Pick<Catalogue, 'patterns' | 'problems'> {
  readonly pvs: readonly (readonly [Named, Protection])[];
  /** The group that `access.groups` gives to the name of a view or of an alias by meaning. */
  groupOfName(name: string): string;
}

// No record has this field, so it stands for those of which nothing is said.
const ANY_OTHER = '';

/** `closing` is true or false where the mapping closes every write or none. */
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
