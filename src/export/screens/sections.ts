// Modules or accessibles in their SECoP groups.
interface Member {
  readonly group: string;
  readonly visibility: string;
}

export interface Section<T> {
  /** Empty for those that have no group. */
  readonly group: string;
  readonly members: T[];
}

/** Those with no group come first. SECoP's group names ignore case. */
function byGroup<T>(items: readonly T[], memberOf: (item: T) => Member): Section<T>[] {
  const sections = new Map<string, Section<T>>([['', { group: '', members: [] }]]);
  for (const item of items) {
    const group = memberOf(item).group.trim();
    const section = sections.get(group.toLowerCase()) ?? { group, members: [] };
    sections.set(group.toLowerCase(), section);
    section.members.push(item);
  }
  return [...sections.values()].filter(({ members }) => members.length > 0);
}

export function sectionsOf<T>(
  items: readonly T[],
  memberOf: (item: T) => Member,
): { ordinary: Section<T>[]; expert: Section<T>[] } {
  const [ordinary = [], expert = []] = [false, true].map((wanted) =>
    byGroup(
      items.filter((item) => (memberOf(item).visibility === 'expert') === wanted),
      memberOf,
    ),
  );
  return { ordinary, expert };
}
