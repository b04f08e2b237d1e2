// The names that a site's templates give its PVs, and who keeps a name that several claim.
import type { View } from '../config/fields.js';
import { type KeyPath, type Mapping, type NodeMapping, fillTemplate } from '../config/schema.js';
import { type Alias, type StandardPv, type Problem, describeSource, givesWay } from './definition.js';
import type { Exclusion, KeyPatterns } from './key-patterns.js';

/** A standard PV, with the names that it has so far. */
export interface Named {
  standard: StandardPv;
  /** The name that the templates give it, even if it is not served under that name. */
  readonly ownName: string;
  /** Undefined if it is not served under a name of its own. */
  name: string | undefined;
  aliases: Alias[];
  /** Aliases whose name another PV has taken. A node must not lift a group by taking such a name. */
  lostAliases?: readonly Alias[];
  exclusions: readonly Exclusion[];
  /** For a view: what the mapping says of it and where, and the PV that it shows unless it is a constant. */
  readonly view?:
    { readonly given: View; readonly place: KeyPath; readonly behind: Named | undefined } | undefined;
}

// Some clients refuse a longer record name, and an IOC could not link to it.
const PORTABLE_LENGTH = 60;

export function nameOf(
  standard: StandardPv,
  { naming, prefix }: NodeMapping,
  keyPatterns: KeyPatterns,
): Named {
  const exclusions = keyPatterns.exclusionsOf(standard);
  const served = keyPatterns.isIncluded(standard) && exclusions.length === 0;
  const { key, source, shape } = standard;
  const parts = nameParts(key, prefix);
  const parameter = source.role === 'parameter';
  const special = parts.name === 'value' || parts.name === 'target' ? naming[parts.name] : undefined;
  const template = parameter ? (special ?? (shape.writable ? naming.writable : naming.readOnly)) : undefined;
  const chosen = template ?? naming.default;
  const ownName = chosen === undefined ? prefix + key : fillTemplate(chosen, parts);
  const twin = served && parameter && shape.writable ? naming.readback : undefined;
  // A read-only readback is a view, not an alias.
  const aliases = !twin || twin.readOnly ? [] : [{ name: fillTemplate(twin.name, parts), field: 'VAL' }];
  return { standard, ownName, name: served ? ownName : undefined, aliases, exclusions };
}

/** What a template's placeholders stand for. */
export function nameParts(key: string, prefix: string): { prefix: string; module: string; name: string } {
  const colon = key.indexOf(':');
  return { prefix, module: key.slice(0, colon), name: key.slice(colon + 1) };
}

export function splitField(name: string): [record: string, field: string] {
  const dot = name.indexOf('.');
  return dot === -1 ? [name, 'VAL'] : [name.slice(0, dot), name.slice(dot + 1)];
}

/** Gives each name to its first claimant. Own names go before aliases. */
export function resolveClashes(pvs: readonly Named[], mapping: Mapping, section: KeyPath): Problem[] {
  const problems: Problem[] = [];
  const owners = new Map<string, Named>();
  const claim = (name: string, pv: Named, isAlias: boolean): boolean => {
    const owner = owners.get(name);
    const place = pv.view?.place ?? section;
    if (owner && owner !== pv) {
      const loser = `${isAlias ? 'an alias of ' : ''}${describeSource(pv.standard)}`;
      const text = `${name} would be both ${describeSource(owner.standard)} and ${loser}; the first keeps it`;
      problems.push({ level: 'error', place, text });
    } else if (!owner && name.length > PORTABLE_LENGTH) {
      const text = `${name} is longer than ${PORTABLE_LENGTH} characters, which some clients refuse`;
      problems.push({ level: 'warning', place, text });
    }
    if (!owner) owners.set(name, pv);
    return !owner;
  };
  const ordered = inClaimOrder(pvs);
  const given = namesInMapping(mapping);
  for (const { aliases } of pvs) for (const { name } of aliases) given.add(name);
  for (const pv of ordered) {
    const { name, standard } = pv;
    if (name === undefined) continue;
    const yields = givesWay(standard.source) && (owners.has(name) || given.has(name));
    if (yields || !claim(name, pv, false)) pv.name = undefined;
  }
  for (const pv of ordered) {
    const lost = pv.aliases.filter(({ name }) => !claim(name, pv, true));
    if (lost.length === 0) continue;
    pv.lostAliases = lost;
    pv.aliases = pv.aliases.filter((alias) => !lost.includes(alias));
  }
  return problems;
}

/** The names that the mapping spells out, whether they are served at present or not. */
export function namesInMapping({ nodes, aliases, busyRecords }: Mapping): Set<string> {
  const tables = [
    ...Object.values(nodes).flatMap((node) => [node.aliases, node.views]),
    aliases,
    busyRecords,
  ];
  return new Set(tables.flatMap((table) => Object.keys(table)));
}

/** The bridge's own PVs go first: a scan must be able to count on BUSY being BUSY. */
function inClaimOrder(pvs: readonly Named[]): Named[] {
  const [own, nodes, last]: [Named[], Named[], Named[]] = [[], [], []];
  for (const pv of pvs) {
    const { source } = pv.standard;
    ('accessible' in source || pv.view ? nodes : givesWay(source) ? last : own).push(pv);
  }
  return own.concat(nodes, last);
}

/**
 * A node may call a parameter BUSY. The PV that loses the name gets the key `M:BUSY~`, so that an alias can
 * reach it.
 */
export function makeKeysUnique(pvs: readonly Named[], keyPatterns: KeyPatterns): void {
  const taken = new Set<string>();
  for (const pv of inClaimOrder(pvs)) {
    let { key } = pv.standard;
    for (let count = 1; taken.has(key); count = taken.size)
      key = `${pv.standard.key}~${count === 1 ? '' : count}`;
    taken.add(key);
    if (key === pv.standard.key) continue;
    pv.standard = { ...pv.standard, key };
    // The new key lets a mapping exclude this PV without the other.
    pv.exclusions = [...pv.exclusions, ...keyPatterns.exclusionsOf(pv.standard)];
    if (pv.exclusions.length > 0) pv.name = undefined;
  }
}
