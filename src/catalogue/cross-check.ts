// Mistakes that only show when the catalogues of a mapping are seen together.
import { compilePattern, suggestion } from '../config/matching.js';
import type { KeyPath, Mapping, NodeMapping } from '../config/schema.js';
import { type Served, linkProblems } from './busy-links.js';
import { busyCatalogueOf, namesOf } from './catalogue.js';
import { type Catalogue, type Problem, type PvDefinition, describeSource } from './definition.js';
import { isByMeaning } from './aliases.js';
import { namesInMapping, splitField } from './site-names.js';
import { statsCatalogueOf } from './stats.js';

export function formatProblem(mapping: Mapping, { place, text }: Problem): string {
  return `${mapping.locate(place)}: ${text}`;
}

/** All that is wrong with a mapping, given the catalogues of the nodes that have been described. */
export function problemsOf(mapping: Mapping, nodes: readonly Catalogue[]): Problem[] {
  return [...nodes.flatMap(({ problems }) => problems), ...crossCheck(mapping, nodes)];
}

export function errorsOf(mapping: Mapping, nodes: readonly Catalogue[]): Problem[] {
  return problemsOf(mapping, nodes).filter(({ level }) => level === 'error');
}

/** An unknown name is no error if it could belong to a node that has not described itself yet. */
export function crossCheck(mapping: Mapping, nodes: readonly Catalogue[]): Problem[] {
  const busy = busyCatalogueOf(mapping);
  const stats = statsCatalogueOf(mapping);
  const catalogues = [...nodes, busy, stats];
  const served = new ServedNames(catalogues, mapping);
  const silent = Object.entries(mapping.nodes)
    .filter(([name]) => !nodes.some(({ node, description }) => node === name && description))
    .map(([, node]) => node);
  const mayCome = doubtFor(mapping, silent);
  return [
    ...busy.problems,
    ...stats.problems,
    ...served.clashes,
    ...aliasProblems(mapping, served, mayCome),
    ...linkProblems(mapping, served, mayCome),
    ...patternProblems(mapping, catalogues, silent, served, mayCome),
  ];
}

/** Every name of every catalogue. A large site has too many to index each time that a node answers. */
class ServedNames {
  readonly clashes: Problem[] = [];
  /** Only the names that two catalogues could share. */
  private readonly contested = new Map<string, Served>();

  constructor(
    private readonly catalogues: readonly Catalogue[],
    mapping: Mapping,
  ) {
    // Any other name starts with the prefix of its catalogue.
    const spelledOut = namesInMapping(mapping);
    const prefixed = catalogues.filter(({ pvs }) => pvs.length > 0 && pvs[0]?.source.role !== 'busyRecord');
    for (const catalogue of catalogues) {
      const { node, prefix, pvs } = catalogue;
      const overlaps = prefixed.some(
        (other) =>
          other !== catalogue && (prefix.startsWith(other.prefix) || other.prefix.startsWith(prefix)),
      );
      for (const pv of pvs)
        for (const { name, field } of namesOf(pv))
          if (overlaps || spelledOut.has(name)) this.enter(name, { pv, field, node });
    }
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  get(name: string): Served | undefined {
    const known = this.contested.get(name);
    if (known) return known;
    for (const { node, prefix, pvs } of this.catalogues) {
      for (const pv of name.startsWith(prefix) ? pvs : []) {
        const field = namesOf(pv).find((one) => one.name === name)?.field;
        if (field !== undefined) return { pv, field, node };
      }
    }
    return undefined;
  }

  *keys(): Iterable<string> {
    for (const { pvs } of this.catalogues)
      for (const pv of pvs) for (const { name } of namesOf(pv)) yield name;
  }

  private enter(name: string, served: Served): void {
    const first = this.contested.get(name);
    if (!first) {
      this.contested.set(name, served);
      return;
    }
    const [one, other] = [first, served].map(({ pv, node }) => `${describeSource(pv)} of ${node}`);
    const text = `${name} would be both ${one} and ${other}`;
    this.clashes.push({ level: 'error', place: placeOf(served.pv, served.node), text });
  }
}

function placeOf({ key, source: { role }, name }: PvDefinition, node: string): KeyPath {
  if (role === 'stats') return ['stats'];
  if (role === 'busyRecord') return ['busyRecords', key];
  return role === 'view' || role === 'constant' ? ['nodes', node, 'views', name] : ['nodes', node];
}

/** Whether a name that is not served may yet be: by a silent node, or by other equipment with that meaning. */
function doubtFor({ aliases, nodes }: Mapping, silent: readonly NodeMapping[]): (name: string) => boolean {
  const settings = Object.values(nodes);
  const aliasesByMeaning = [aliases, ...settings.map((node) => node.aliases)]
    .flatMap((table) => Object.entries(table))
    .flatMap(([name, target]) => (isByMeaning(target) ? name : []));
  const viewsByMeaning = settings
    .flatMap(({ views }) => Object.entries(views))
    .flatMap(([name, { of = '' }]) => (isByMeaning(of) ? name : []));
  return (name) => {
    if (aliasesByMeaning.includes(name) || aliasesByMeaning.includes(splitField(name)[0])) return true;
    const [record] = splitField(Object.hasOwn(aliases, name) ? (aliases[name] ?? name) : name);
    const mayServe = (node: NodeMapping): boolean =>
      record.startsWith(node.prefix) ||
      record in node.views ||
      record in node.aliases ||
      name in node.aliases;
    return viewsByMeaning.includes(record) || silent.some(mayServe);
  };
}

function aliasProblems(
  { aliases, nodes }: Mapping,
  served: ServedNames,
  mayCome: (name: string) => boolean,
): Problem[] {
  return Object.entries(aliases).flatMap(([name, target]): Problem[] => {
    if (served.has(name) || served.has(splitField(target)[0])) return [];
    const place = ['aliases', name];
    if (isByMeaning(target) && Object.keys(nodes).length !== 1)
      return [{ level: 'error', place, text: `a meaning is one node's; move this to that node's "aliases"` }];
    if (mayCome(name)) return [];
    const text = `points to "${target}", which is no PV of this bridge${suggestion(target, served.keys())}`;
    return [{ level: 'error', place, text }];
  });
}

/** Patterns of `access.groups` that protect nothing. One that could be meant for a `silent` node is excused. */
function patternProblems(
  mapping: Mapping,
  catalogues: readonly Catalogue[],
  silent: readonly NodeMapping[],
  served: ServedNames,
  mayCome: (name: string) => boolean,
): Problem[] {
  const awaited = [...namesInMapping(mapping)].filter((name) => !served.has(name) && mayCome(name));
  const described = catalogues.filter(({ description }) => description);
  return Object.keys(mapping.access?.groups ?? {}).flatMap((pattern): Problem[] => {
    const uses = catalogues.flatMap(({ patterns }) => patterns.get(pattern) ?? []);
    const forms = [pattern, splitField(pattern)[0]].map(compilePattern);
    if (uses.includes('decides') || awaited.some((name) => forms.some((form) => form.test(name)))) return [];
    const place = ['access', 'groups', pattern];
    const excused = silent.some(({ prefix }) => mayMatchUnder(pattern, prefix));
    if (uses.length > 0) {
      const text = 'protects nothing, since earlier patterns decide for all that it matches; move it up';
      return excused || pattern === '*' ? [] : [{ level: 'warning', place, text }];
    }
    const nearest = suggestion(pattern, served.keys());
    if (!excused) {
      // Before any node has answered, this is only a warning, so that the bridge can start.
      const level = silent.length > 0 && described.length === 0 ? 'warning' : 'error';
      return [{ level, place, text: `matches no PV, so it protects nothing${nearest}` }];
    }
    if (!described.some(({ prefix }) => mayMatchUnder(pattern, prefix))) return [];
    return [{ level: 'warning', place, text: `matches no PV of the nodes that answered${nearest}` }];
  });
}

/** Whether some name that starts with `prefix` matches. */
function mayMatchUnder(pattern: string, prefix: string): boolean {
  const [head = ''] = pattern.split('*');
  const length = Math.min(head.length, prefix.length);
  const agree = compilePattern(head.slice(0, length)).test(prefix.slice(0, length));
  return agree && (head !== pattern || head.length > prefix.length);
}
