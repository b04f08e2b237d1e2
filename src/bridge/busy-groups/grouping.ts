// Which free-standing busy records must be served together, because they link to each other.
import { namesOf } from '../../catalogue/catalogue.js';
import type { PvDefinition } from '../../catalogue/definition.js';
import { splitField } from '../../catalogue/site-names.js';
import { LINK_FIELDS, type PvLink, parseLink } from '../../records/busy/link.js';

export function linksOf({ fields }: PvDefinition): PvLink[] {
  return LINK_FIELDS.map((field) => parseLink(String(fields[field] ?? ''))).filter(
    (link) => link.kind === 'pv',
  );
}

/** Each group is in the order of its records' names. */
export function groupBusyRecords(pvs: readonly PvDefinition[]): PvDefinition[][] {
  const named = new Map(pvs.flatMap((pv) => namesOf(pv).map(({ name }) => [name, pv] as const)));
  const groups = new Map(pvs.map((pv) => [pv, [pv]]));
  for (const pv of pvs) {
    for (const { name } of linksOf(pv)) {
      const other = named.get(name) ?? named.get(splitField(name)[0]);
      const [own, theirs] = [groups.get(pv), other && groups.get(other)];
      if (!own || !theirs || own === theirs) continue;
      for (const member of theirs) {
        own.push(member);
        groups.set(member, own);
      }
    }
  }
  return [...new Set(groups.values())].map((group) => group.sort((a, b) => (a.key < b.key ? -1 : 1)));
}
