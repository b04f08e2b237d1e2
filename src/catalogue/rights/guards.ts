// Each PV's groups and closed fields, as its record needs them.
import type { Guard, RecordSettings } from '../../records/base/definition.js';
import type { Named } from '../site-names.js';
import { fieldsWithEffects } from './effects.js';
import type { Groups } from './groups.js';
import type { Subject, Subjects } from './subjects.js';

export type Protection = Required<Pick<RecordSettings, 'accessGroup' | 'locked' | 'guards'>>;
export type Closes = (pv: Named, own: Subject, field: string) => boolean;

// No record has this field, so it stands for those of which nothing is said.
const ANY_OTHER = '';

export function protectionsOf(subjects: Subjects, groups: Groups, closes: Closes): [Named, Protection][] {
  // Nearly all PVs are protected alike, and share one object.
  const shared = new Map<string, Protection>();
  return [...subjects.entries()].map(([pv, own]) => {
    const guardOf = (field: string): Guard => ({
      groups: groups.neededFor(pv, own, field),
      closed: closes(pv, own, field),
    });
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
    const value = fields.get('VAL') ?? others;
    const protection = shared.get(id) ?? {
      accessGroup: value.groups[0],
      locked: value.closed,
      guards: { fields, others },
    };
    shared.set(id, protection);
    return [pv, protection];
  });
}

function describe({ groups, closed }: Guard): string {
  return `${closed ? 'closed' : 'open'} ${groups.join(' ')}`;
}
