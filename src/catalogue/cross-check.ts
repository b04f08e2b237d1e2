// Mistakes that only show when the catalogues of a mapping are seen together.
import { suggestion } from '../config/nearest.js';
import type { KeyPath, Mapping, NodeMapping } from '../config/schema.js';
import { type Served, linkProblems } from './busy-links.js';
import { busyCatalogueOf, namesOf } from './catalogue.js';
import { type Catalogue, type Problem, type PvDefinition, describeSource } from './definition.js';
import { isByMeaning } from './meanings.js';
import { patternProblems } from './rights/patterns.js';
import { splitField } from './site-names.js';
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

/** A name that may belong to a node that has not been described is given the benefit of the doubt. */
export function crossCheck(mapping: Mapping, nodes: readonly Catalogue[]): Problem[] {
  const busy = busyCatalogueOf(mapping);
  const stats = statsCatalogueOf(mapping);
  const catalogues = [...nodes, busy, stats];
  const { served, clashes } = servedNames(catalogues);
  const silent = Object.entries(mapping.nodes)
    .filter(([name]) => !nodes.some(({ node, description }) => node === name && description))
    .map(([, node]) => node);
  const mayCome = doubtFor(mapping, silent);
  return [
    ...busy.problems,
    ...stats.problems,
    ...clashes,
    ...aliasProblems(mapping, served, mayCome),
    ...linkProblems(mapping, served, mayCome),
    ...patternProblems(mapping, catalogues, silent, { served, mayCome }),
  ];
}

function servedNames(catalogues: readonly Catalogue[]): { served: Map<string, Served>; clashes: Problem[] } {
  const served = new Map<string, Served>();
  const clashes: Problem[] = [];
  for (const { node, pvs } of catalogues) {
    for (const pv of pvs) {
      for (const { name, field } of namesOf(pv)) {
        const other = served.get(name);
        if (!other) served.set(name, { pv, field, node });
        else {
          const place = placeOf(pv, node);
          const text = `${name} would be both ${describeSource(other.pv)} of ${other.node} and ${describeSource(pv)} of ${node}`;
          clashes.push({ level: 'error', place, text });
        }
      }
    }
  }
  return { served, clashes };
}

function placeOf({ key, source: { role }, name }: PvDefinition, node: string): KeyPath {
  if (role === 'stats') return ['stats'];
  if (role === 'busyRecord') return ['busyRecords', key];
  return role === 'view' || role === 'constant' ? ['nodes', node, 'views', name] : ['nodes', node];
}

/** Whether a name that is not served may yet be: by a silent node, or by other equipment with that meaning. */
function doubtFor({ aliases, nodes }: Mapping, silent: readonly NodeMapping[]): (name: string) => boolean {
  const viewTargets = ({ views }: NodeMapping): Record<string, string> =>
    Object.fromEntries(Object.entries(views).map(([name, view]) => [name, view.of ?? '']));
  const tables = [aliases, ...Object.values(nodes).flatMap((node) => [node.aliases, viewTargets(node)])];
  const byMeaning = new Set(
    tables.flatMap((table) => Object.entries(table).flatMap(([name, to]) => (isByMeaning(to) ? name : []))),
  );
  return (name) => {
    const [record] = splitField(Object.hasOwn(aliases, name) ? (aliases[name] ?? name) : name);
    if (byMeaning.has(name) || byMeaning.has(splitField(name)[0])) return true;
    if (byMeaning.has(record) && Object.values(nodes).some(({ views }) => record in views)) return true;
    return silent.some(
      (node) =>
        record.startsWith(node.prefix) ||
        record in node.views ||
        record in node.aliases ||
        name in node.aliases,
    );
  };
}

function aliasProblems(
  { aliases, nodes }: Mapping,
  served: ReadonlyMap<string, Served>,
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
