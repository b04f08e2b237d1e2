// The aliases of a mapping, each joined to the PV that it points to.
import { suggestion } from '../config/nearest.js';
import type { KeyPath, Mapping } from '../config/schema.js';
import { fieldNames } from '../records/field-names.js';
import type { NodeDescription } from '../secop/description.js';
import { type Problem, givesWay } from './definition.js';
import { isByMeaning, resolveMeaning, splitMeaning } from './meanings.js';
import { type Named, splitField } from './site-names.js';

export interface GivenAlias {
  readonly name: string;
  readonly target: string;
  readonly place: KeyPath;
}

/** With only one node, the file's own aliases by meaning can be meant for no other. */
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
  const known = new Map([...byName(pvs), ...pvs.map((pv) => [pv.standard.key, pv] as const)]);
  return aliases.flatMap((alias) => {
    const [record] = splitField(alias.target);
    const pv = known.get(record);
    if (pv) return addAlias(pv, alias, 'error');
    if (isByMeaning(record)) return description ? addByMeaning(known, alias, description) : [];
    const text = `points to "${record}", which is no PV of this node${suggestion(record, known.keys())}`;
    return { level: 'error', place: alias.place, text };
  });
}

/** The file's own aliases give full names; those that do not resolve here may do so elsewhere. */
export function addSharedAliases(pvs: readonly Named[], { aliases }: Mapping): Problem[] {
  if (Object.keys(aliases).length === 0) return [];
  const known = byName(pvs);
  return given(aliases, []).flatMap((alias) => {
    const pv = known.get(splitField(alias.target)[0]);
    return pv ? addAlias(pv, alias, 'error') : [];
  });
}

/** What today's equipment lacks is no mistake in the mapping: it may come next week. */
function addByMeaning(
  known: ReadonlyMap<string, Named>,
  alias: GivenAlias,
  description: NodeDescription,
): Problem[] {
  const { name, target, place } = alias;
  const meant = splitMeaning(splitField(target)[0]);
  if (!meant)
    return [{ level: 'error', place, text: `needs a PV after the function, as in "${target}:value"` }];
  const unserved = (reason: string): Problem[] => [
    { level: 'warning', place, text: `${name} is not served: ${reason}` },
  ];
  const found = resolveMeaning(description, meant.function);
  if (found.kind !== 'module') return unserved(found.reason);
  const key = `${found.module.name}:${meant.name}`;
  const pv = known.get(key);
  if (pv) return addAlias(pv, alias, 'warning');
  return unserved(`"${target}" leads to ${key}, which is no PV${suggestion(key, known.keys())}`);
}

function addAlias(pv: Named, { name, target, place }: GivenAlias, level: Problem['level']): Problem[] {
  const [record, field] = splitField(target);
  const fields = fieldNames(pv.standard.shape.recordType);
  if (!fields.includes(field))
    return [{ level, place, text: `"${record}" has no field ${field}${suggestion(field, fields)}` }];
  pv.aliases.push({ name, field });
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
    if (!named.has(pv.ownName) || !givesWay(pv.standard.source)) named.set(pv.ownName, pv);
  return named;
}
