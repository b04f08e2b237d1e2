// Aliases: each is joined to the PV that it names, by key or by the meaning that the node gives a module.
import { suggestion } from '../config/matching.js';
import type { KeyPath, Mapping } from '../config/schema.js';
import { fieldNames } from '../records/field-names.js';
import type { Module, NodeDescription, Meaning } from '../secop/description.js';
import { type Problem, givesWay } from './definition.js';
import { type Named, splitField } from './site-names.js';
import { rolesOf } from './roles.js';

export interface GivenAlias {
  readonly name: string;
  readonly target: string;
  readonly place: KeyPath;
}

/** In a mapping with only one node, top-level aliases by meaning count as that node's. */
export function aliasesOfNode({ nodes, aliases }: Mapping, node: string): GivenAlias[] {
  const shared = Object.keys(nodes).length === 1 ? given(aliases, []) : [];
  return [
    ...given(nodes[node]?.aliases ?? {}, ['nodes', node]),
    ...shared.filter(({ target }) => isByMeaning(target)),
  ];
}

/** A node's aliases name a key, a full name or a meaning, and all must resolve here. */
export function addNodeAliases(
  pvs: readonly Named[],
  aliases: readonly GivenAlias[],
  description: NodeDescription | undefined,
): Problem[] {
  if (aliases.length === 0) return [];
  const known = pvsByName(pvs);
  return aliases.flatMap((alias) => {
    const byMeaning = isByMeaning(alias.target);
    const found = findPv(splitField(alias.target)[0], known, description);
    if ('pv' in found) return addAlias(found.pv, alias, byMeaning);
    const { level, problem } = found;
    const text = level === 'warning' ? `${alias.name} is not served: ${problem}` : problem;
    return { level, place: alias.place, text };
  });
}

/** By key and by full name. */
export function pvsByName(pvs: readonly Named[]): Map<string, Named> {
  const known = byName(pvs);
  for (const pv of pvs) if (!pv.view) known.set(pv.standard.key, pv);
  return known;
}

/**
 * The PV that an alias or a view names. A meaning that leads nowhere is only a warning, since next
 * week's equipment may have it.
 */
export function findPv(
  target: string,
  known: ReadonlyMap<string, Named>,
  description: NodeDescription | undefined,
): { readonly pv: Named } | { readonly level: Problem['level']; readonly problem: string } {
  if (!isByMeaning(target)) {
    const pv = known.get(target);
    if (pv) return { pv };
    const problem = `points to "${target}", which is no PV of this node${suggestion(target, known.keys())}`;
    return { level: 'error', problem };
  }
  const meant = splitMeaning(target);
  if (!meant) return { level: 'error', problem: `needs a PV after the function, as in "${target}:value"` };
  const warning = (problem: string): { level: 'warning'; problem: string } => ({ level: 'warning', problem });
  if (!description) return warning('the node has not described itself');
  const found = resolveMeaning(description, meant.function);
  if (found.kind !== 'module') return warning(found.reason);
  const key = `${found.module.name}:${meant.name}`;
  const pv = known.get(key);
  if (!pv || pv.view)
    return warning(`"${target}" leads to ${key}, which is no PV${suggestion(key, known.keys())}`);
  // The site may serve what it has excluded by naming it. The node may not, by giving it a meaning.
  if (pv.exclusions.length > 0) return warning(`"${target}" leads to ${key}, which is excluded`);
  return { pv };
}

/** Top-level aliases point to full names. One that is not found here may belong to another catalogue. */
export function addSharedAliases(pvs: readonly Named[], { aliases }: Mapping): Problem[] {
  if (Object.keys(aliases).length === 0) return [];
  const known = byName(pvs);
  return given(aliases, []).flatMap((alias) => {
    const pv = known.get(splitField(alias.target)[0]);
    return pv ? addAlias(pv, alias, false) : [];
  });
}

function addAlias(pv: Named, { name, target, place }: GivenAlias, byMeaning: boolean): Problem[] {
  const level = byMeaning ? 'warning' : 'error';
  const [record, field] = splitField(target);
  const fields = fieldNames(pv.standard.shape.recordType);
  if (!fields.includes(field))
    return [{ level, place, text: `"${record}" has no field ${field}${suggestion(field, fields)}` }];
  pv.aliases.push({ name, field, ...(byMeaning && { byMeaning }) });
  return [];
}

function given(aliases: Record<string, string>, section: KeyPath): GivenAlias[] {
  return Object.entries(aliases).map(([name, target]) => ({
    name,
    target,
    place: [...section, 'aliases', name],
  }));
}

function byName(pvs: readonly Named[]): Map<string, Named> {
  const named = new Map<string, Named>();
  for (const pv of pvs)
    if (!named.has(pv.ownName) || !(givesWay(pv.standard.source) || pv.view)) named.set(pv.ownName, pv);
  return named;
}

export type Resolution =
  | { readonly kind: 'module'; readonly module: Module }
  | { readonly kind: 'tie' | 'none'; readonly reason: string };

const REGULATION = '_regulation';

export function isByMeaning(target: string): boolean {
  return target.startsWith('@');
}

/** Undefined unless it has the form `@function:name`. */
function splitMeaning(target: string): { function: string; name: string } | undefined {
  const [, meant, name] = /^@([^:]+):(.+)$/.exec(target) ?? [];
  return meant === undefined || name === undefined ? undefined : { function: meant, name };
}

/** Each function that an alias can point to, with where it leads. */
export function meaningsOf(description: NodeDescription): Map<string, Resolution> {
  const functions = functionsOf(description).flatMap((name) =>
    name.endsWith(REGULATION) ? name : [name, name + REGULATION],
  );
  const resolved = functions.map((name) => [name, resolveMeaning(description, name)] as const);
  return new Map(resolved.filter(([, { kind }]) => kind !== 'none'));
}

function resolveMeaning(description: NodeDescription, wanted: string): Resolution {
  const own = foremost(description, wanted);
  if (own) return own;
  const plain = wanted.endsWith(REGULATION)
    ? foremost(description, wanted.slice(0, -REGULATION.length))
    : undefined;
  const none = `no module has the function "${wanted}"`;
  if (!plain) return { kind: 'none', reason: none + suggestion(wanted, functionsOf(description)) };
  if (plain.kind !== 'module' || rolesOf(plain.module).target?.readonly === false) return plain;
  return { kind: 'none', reason: `${none}, and ${plain.module.name} has no writable target` };
}

export function describeMeaning({ function: name, importance, belongsTo }: Meaning): string {
  return `${name}, importance ${importance}${belongsTo === 'sample' ? ', of the sample' : ''}`;
}

function functionsOf({ modules }: NodeDescription): string[] {
  return [...new Set([...modules.values()].flatMap(({ meaning }) => meaning?.function ?? []))];
}

/** The sample's modules go before all others. Among those that remain, the highest importance wins. */
function foremost({ modules }: NodeDescription, wanted: string): Resolution | undefined {
  const all = [...modules.values()].filter(({ meaning }) => meaning?.function === wanted);
  const ofSample = all.filter(({ meaning }) => meaning?.belongsTo === 'sample');
  const candidates = ofSample.length > 0 ? ofSample : all;
  const highest = candidates.reduce(
    (most, { meaning }) => Math.max(most, meaning?.importance ?? 0),
    -Infinity,
  );
  const best = candidates.filter(({ meaning }) => meaning?.importance === highest);
  const [module] = best;
  if (best.length < 2) return module && { kind: 'module', module };
  const names = best.map(({ name }) => name).join(' and ');
  return {
    kind: 'tie',
    reason: `${names} tie as "${wanted}" with importance ${highest}; name one of them instead`,
  };
}
