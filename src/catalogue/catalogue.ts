// From a description and a mapping to the list of PVs. The server, `list` and every exporter read it.
import { suggestion } from '../config/nearest.js';
import { type KeyPath, type Mapping, type NodeMapping, completionFor } from '../config/schema.js';
import type { FieldValues } from '../records/base/definition.js';
import { fieldNames } from '../records/field-names.js';
import { scanFor } from '../records/base/menus.js';
import type { NodeDescription } from '../secop/description.js';
import { accessGroups } from './access-groups.js';
import type { Catalogue, StandardPv, Problem, PvDefinition } from './definition.js';
import { BUSY_SHAPE, type StyleFor, doorTo, modulePvs, nodePvs } from './standard-pvs.js';
import { Rules } from './rules.js';
import {
  type Named,
  addNodeAliases,
  addSharedAliases,
  makeKeysUnique,
  nameOf,
  resolveClashes,
} from './site-names.js';
import { firstLine } from './units-and-labels.js';

/** Without a description there are only the node's own PVs. Throws past `limits.pvsPerNode`. */
export function catalogueOf(
  description: NodeDescription | undefined,
  mapping: Mapping,
  node: string,
): Catalogue {
  const settings = mapping.nodes[node];
  if (!settings) throw new Error(`the mapping has no node "${node}"`);
  const place = ['nodes', node];
  const rules = new Rules(settings, place);
  const problems = (description?.problems ?? []).map((text): Problem => ({ level: 'warning', place, text }));
  let parts = 0;
  const standardPvs = standardPvsOf(description, mapping, (key, mainUnit) => ({
    mainUnit,
    ascii: settings.ascii,
    mostElements: mapping.limits.arrayElements,
    count: () => checkCount(++parts, mapping),
    overrideAt: (path) => rules.overrideFor([key, ...path].join(':')),
    complain(path, text) {
      const full = [key, ...path].join(':');
      problems.push({ level: 'error', place: rules.placeOf(full), text: `${full} ${text}` });
    },
  }));
  const named = select(standardPvs, rules, settings);
  makeKeysUnique(named);
  const aliasProblems = [
    ...addNodeAliases(named, settings.aliases, place),
    ...addSharedAliases(named, mapping),
  ];
  const clashes = resolveClashes(named, mapping, place);
  const groupOf = accessGroups(named, mapping);
  const pvs: PvDefinition[] = [];
  const all: PvDefinition[] = [];
  for (const pv of named) {
    const { key, source } = pv.standard;
    const { poll, history } = rules.overrideFor(key);
    const fields = fieldsOf(pv.standard, rules, settings, problems);
    const { shape, aliases } = servedAs(pv);
    const locked = mapping.readOnly || settings.readOnly;
    const definition = {
      key,
      source,
      fields,
      poll,
      history,
      shape,
      aliases,
      locked,
      accessGroup: groupOf(pv),
    };
    all.push(definition);
    if (pv.name !== undefined || pv.aliases.length > 0) pvs.push(definition);
  }
  const found = description
    ? [
        problems,
        aliasProblems,
        clashes,
        rules.unused(standardPvs.map(({ key }) => key)),
        unknownModules(description, settings, place),
      ]
    : [];
  return { node, prefix: settings.prefix, description, pvs, all, problems: found.flat() };
}

export function busyCatalogueOf(mapping: Mapping): Catalogue {
  const named = Object.keys(mapping.busyRecords).map((name): Named => {
    const standard: StandardPv = {
      key: name,
      source: { role: 'busyRecord' },
      shape: BUSY_SHAPE,
      description: '',
    };
    return { standard, ownName: name, name, aliases: [] };
  });
  const problems = [...addSharedAliases(named, mapping), ...resolveClashes(named, mapping, ['busyRecords'])];
  const groupOf = accessGroups(named, mapping);
  const pvs = named.map((pv): PvDefinition => {
    const { key, source } = pv.standard;
    const fields = mapping.busyRecords[key] ?? {};
    const access = { locked: mapping.readOnly, accessGroup: fields.ASG ?? groupOf(pv) };
    return { key, source, fields, poll: undefined, history: undefined, ...access, ...servedAs(pv) };
  });
  return { node: 'busyRecords', prefix: '', description: undefined, pvs, all: pvs, problems };
}

/** Every name that it answers to. */
export function namesOf({ shape, aliases }: PvDefinition): { name: string; field: string }[] {
  const hidden = aliases.some(({ name }) => name === shape.name);
  return hidden ? [...aliases] : [{ name: shape.name, field: 'VAL' }, ...aliases];
}

/** A PV that is left out but has an alias goes by that alone. */
function servedAs({ standard, name, ownName, aliases }: Named): Pick<PvDefinition, 'shape' | 'aliases'> {
  const first = aliases.find(({ field }) => field === 'VAL') ?? aliases[0];
  return { shape: { ...standard.shape, name: name ?? first?.name ?? ownName }, aliases };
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

function select(standardPvs: readonly StandardPv[], rules: Rules, settings: NodeMapping): Named[] {
  const excluded = new Set(
    standardPvs.filter((standard) => rules.isExcluded(standard)).map(({ key }) => key),
  );
  return standardPvs.map((standard) => {
    // MOTOR or REQUEST would be a second door to a target that the site has shut out.
    const shut = excluded.has(standard.key) || excluded.has(doorTo(standard) ?? '');
    return nameOf(standard, settings, rules.isIncluded(standard) && !shut);
  });
}

function fieldsOf(
  standard: StandardPv,
  rules: Rules,
  settings: NodeMapping,
  problems: Problem[],
): FieldValues {
  const { key, source, shape } = standard;
  const { labels, poll, history, ...given } = rules.overrideFor(key);
  const fields: Record<string, string | number | undefined> = { DESC: firstLine(standard.description) };
  if (source.role === 'parameter') fields.SCAN = poll === undefined ? 'I/O Intr' : scanFor(poll);
  if (source.role === 'BUSY') fields.HIGH = completionFor(settings, source.module.name).timeout;
  const warn = (text: string): void => {
    const place = rules.placeOf(key);
    // A wildcard is expected to take in PVs that a key does not suit.
    if (place.at(-1) === key) problems.push({ level: 'error', place, text });
  };
  for (const [field, value] of Object.entries(given)) {
    const limit = field === 'DRVL' || field === 'DRVH';
    const numeric = shape.type === 'DOUBLE' || shape.type === 'LONG';
    const suits = limit
      ? numeric
      : fieldNames(shape.recordType).includes(field) && (field !== 'HIGH' || numeric);
    if (suits && typeof value !== 'boolean') fields[field] = value;
    else warn(`${key} is a ${shape.recordType} record, to which ${field} does not apply`);
  }
  if (labels && (shape.labels.length === 0 || source.role === 'BUSY' || source.role === 'node'))
    warn(`${key} has no labels to change`);
  if ((poll ?? history) !== undefined && source.role !== 'parameter') warn(`${key} is not a parameter`);
  return fields;
}

function unknownModules({ modules }: NodeDescription, settings: NodeMapping, place: KeyPath): Problem[] {
  return Object.keys(settings.modules)
    .filter((name) => !modules.has(name))
    .map((name) => ({
      level: 'error',
      place: [...place, 'modules', name],
      text: `the node has no such module${suggestion(name, modules.keys())}`,
    }));
}
