// From a description and a mapping to the list of PVs. The server, `list` and every exporter read it.
import { suggestion } from '../config/matching.js';
import type { KeyPath, Mapping, NodeMapping } from '../config/schema.js';
import type { NodeDescription } from '../secop/description.js';
import { addNodeAliases, addSharedAliases, aliasesOfNode } from './aliases.js';
import type { Alias, Catalogue, StandardPv, Problem, PvDefinition } from './definition.js';
import { Overrides } from './overrides.js';
import { closingOf, protect, waysByMeaning } from './rights/guards.js';
import { SharedLeaves, SharedShapes } from './sharing.js';
import { BUSY_SHAPE } from './module-items.js';
import { type StyleFor, modulePvs, nodePvs } from './standard-pvs.js';
import { KeyPatterns } from './key-patterns.js';
import { type Named, makeKeysUnique, nameOf, resolveClashes } from './site-names.js';
import { viewsOf } from './views.js';

const NO_ALIASES: readonly Alias[] = [];

/** Without a description there are only the node's own PVs. Throws past `limits.pvsPerNode`. */
export function catalogueOf(
  description: NodeDescription | undefined,
  mapping: Mapping,
  node: string,
): Catalogue {
  const settings = mapping.nodes[node];
  if (!settings) throw new Error(`the mapping has no node "${node}"`);
  const { prefix } = settings;
  const place = ['nodes', node];
  const keyPatterns = new KeyPatterns(settings, place);
  const labelProblems: Problem[] = [];
  const leaves = new SharedLeaves();
  let parts = 0;
  const standardPvs = standardPvsOf(description, mapping, (key, mainUnit) => ({
    mainUnit,
    leaves,
    ascii: settings.ascii,
    mostElements: mapping.limits.arrayElements,
    count: () => checkCount(++parts, mapping),
    overrideAt: (path) => keyPatterns.overrideFor([key, ...path].join(':')),
    complain(path, text) {
      const full = [key, ...path].join(':');
      labelProblems.push({ level: 'error', place: keyPatterns.placeOf(full), text: `${full} ${text}` });
    },
  }));
  const nodeOwn = standardPvs.map((standard) => nameOf(standard, settings, keyPatterns));
  makeKeysUnique(nodeOwn, keyPatterns);
  const { views, problems: viewProblems } = viewsOf(nodeOwn, settings, place, description);
  const named = nodeOwn.concat(views);
  const nameProblems = [
    ...viewProblems,
    ...addNodeAliases(named, aliasesOfNode(mapping, node), description),
    ...addSharedAliases(named, mapping),
    ...resolveClashes(named, mapping, place),
  ];
  const rights = protect(named, mapping, prefix, closingOf(mapping, settings, keyPatterns));
  const overrides = new Overrides(keyPatterns, settings, views);
  const shapes = new SharedShapes();
  const pvs: PvDefinition[] = [];
  const all: PvDefinition[] = [];
  for (const [pv, protection] of rights.pvs) {
    const { key, source } = pv.standard;
    const { fields, rare } = overrides.settingsOf(pv);
    const { name, aliases } = servedAs(pv);
    const shape = shapes.shared(pv.standard.shape);
    const { accessGroup, locked, guards } = protection;
    const usual = { key, name, source, shape, aliases, fields, accessGroup, locked, guards };
    const definition = rare ? { ...usual, ...rare } : usual;
    const isServed = pv.name !== undefined || pv.aliases.length > 0;
    if (isServed || !pv.view) all.push(definition);
    if (isServed) pvs.push(definition);
  }
  const found = description
    ? [
        nodeProblems(description, settings, place),
        labelProblems,
        overrides.problems,
        nameProblems,
        rights.problems,
        waysByMeaning(aliasesOfNode(mapping, node), rights),
        keyPatterns.unused(standardPvs.map(({ key }) => key)),
      ]
    : [];
  return {
    node,
    prefix,
    description,
    pvs: pvs.length === all.length ? all : pvs,
    all,
    patterns: rights.patterns,
    problems: found.flat(),
  };
}

export function busyCatalogueOf(mapping: Mapping): Catalogue {
  const named = Object.keys(mapping.busyRecords).map((name): Named => {
    const standard: StandardPv = {
      key: name,
      source: { role: 'busyRecord' },
      shape: BUSY_SHAPE,
      description: '',
    };
    return { standard, ownName: name, name, aliases: [], exclusions: [] };
  });
  const problems = [...addSharedAliases(named, mapping), ...resolveClashes(named, mapping, ['busyRecords'])];
  const { pvs: protectedPvs, patterns } = protect(named, mapping, '', mapping.readOnly);
  const pvs = protectedPvs.map(([pv, protection]): PvDefinition => {
    const { key, source, shape } = pv.standard;
    const fields = mapping.busyRecords[key] ?? {};
    return { key, source, shape, fields, mapped: Object.keys(fields), ...protection, ...servedAs(pv) };
  });
  return { node: 'busyRecords', prefix: '', description: undefined, pvs, all: pvs, patterns, problems };
}

/** Every name that the PV is served under. */
export function namesOf({ name, aliases }: PvDefinition): Alias[] {
  const hidden = aliases.some((alias) => alias.name === name);
  return hidden ? [...aliases] : [{ name, field: 'VAL' }, ...aliases];
}

/** A PV that is left out, but has aliases, takes the name of one of them. */
function servedAs({ name, ownName, aliases }: Named): Pick<PvDefinition, 'name' | 'aliases'> {
  if (aliases.length === 0) return { name: name ?? ownName, aliases: NO_ALIASES };
  const whole = aliases.filter(({ field }) => field === 'VAL');
  const first = whole.find(({ byMeaning }) => !byMeaning) ?? whole[0] ?? aliases[0];
  return { name: name ?? first?.name ?? ownName, aliases };
}

function standardPvsOf(
  description: NodeDescription | undefined,
  mapping: Mapping,
  styleFor: StyleFor,
): StandardPv[] {
  const standardPvs = nodePvs();
  for (const module of description?.modules.values() ?? []) {
    for (const standard of modulePvs(module, styleFor)) standardPvs.push(standard);
    checkCount(standardPvs.length, mapping);
  }
  return standardPvs;
}

function checkCount(pvs: number, { limits: { pvsPerNode } }: Mapping): void {
  if (pvs > pvsPerNode)
    throw new Error(`the description calls for more than ${pvsPerNode} PVs (limits.pvsPerNode)`);
}

function nodeProblems(
  { modules, problems }: NodeDescription,
  settings: NodeMapping,
  place: KeyPath,
): Problem[] {
  // In SECoP 1.1 the client must add a module's offset to its value. In 2.0 the node does that.
  const offsets = [...modules.values()]
    .filter(({ features }) => features.includes('HasOffset'))
    .map(
      ({ name }) =>
        `${name} has the feature HasOffset, which the bridge does not apply: its value and target are ` +
        `raw, so add ${name}:offset to what you read, and subtract it from what you write`,
    );
  const unknown = Object.keys(settings.modules).filter((name) => !modules.has(name));
  return [
    ...[...problems, ...offsets].map((text): Problem => ({ level: 'warning', place, text })),
    ...unknown.map((name): Problem => ({
      level: 'error',
      place: [...place, 'modules', name],
      text: `the node has no such module${suggestion(name, modules.keys())}`,
    })),
  ];
}
