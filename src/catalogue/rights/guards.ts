// Each PV's groups and closed fields, as its record needs them.
import type { Mapping } from '../../config/schema.js';
import type { Guard, RecordSettings } from '../../records/base/definition.js';
import type { Catalogue } from '../definition.js';
import type { Named } from '../site-names.js';
import type { Closing } from './closing.js';
import { fieldsWithEffects } from './effects.js';
import { DEFAULT_GROUP, Groups } from './groups.js';
import { Subjects } from './subjects.js';

type Protection = Required<Pick<RecordSettings, 'accessGroup' | 'locked' | 'guards'>>;

interface Protections extends Pick<Catalogue, 'patterns' | 'problems'> {
  readonly pvs: readonly (readonly [Named, Protection])[];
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
    return { pvs: pvs.map((pv) => [pv, all]), patterns: new Map(), problems: [] };
  }
  const subjects = new Subjects(pvs);
  const groups = new Groups(subjects, mapping, prefix);
  // Nearly all PVs are protected alike, and share one object.
  const shared = new Map<string, Protection>();
  const protectedPvs = [...subjects.entries()].map(([pv, own]) => {
    const guardOf = (field: string): Guard => {
      const changed = subjects.changedBy(pv, field);
      const closed = typeof closing === 'boolean' ? closing : closing.closes(pv, own, field, changed);
      return { groups: groups.neededFor(pv, own, field, changed), closed };
    };
    const others = guardOf(ANY_OTHER);
    const usual = describe(others);
    const fields = new Map<string, Guard>();
    let id = usual;
    const aliased = pv.aliases.map(({ field }) => field);
    for (const field of [...fieldsWithEffects(pv.standard.source), ...groups.namedFields(pv), ...aliased]) {
      const guard = guardOf(field);
      if (describe(guard) === usual) continue;
      fields.set(field, guard);
      id += `\n${field} ${describe(guard)}`;
    }
    const protection = shared.get(id) ?? protectionOf(fields, others);
    shared.set(id, protection);
    return [pv, protection] as const;
  });
  return { pvs: protectedPvs, patterns: groups.uses, problems: groups.problems };
}

function protectionOf(fields: ReadonlyMap<string, Guard>, others: Guard): Protection {
  const { groups, closed } = fields.get('VAL') ?? others;
  return { accessGroup: groups[0], locked: closed, guards: { fields, others } };
}

function describe({ groups, closed }: Guard): string {
  return `${closed ? 'closed' : 'open'} ${groups.join(' ')}`;
}
