// Aliases by meaning: from `@temperature:value` to the module that has that function today.
import { suggestion } from '../config/nearest.js';
import type { Module, NodeDescription } from '../secop/description.js';
import type { Meaning } from '../secop/meaning.js';
import { rolesOf } from './roles.js';

export type Resolution =
  | { readonly kind: 'module'; readonly module: Module }
  | { readonly kind: 'tie' | 'none'; readonly reason: string };

const REGULATION = '_regulation';

export function isByMeaning(target: string): boolean {
  return target.startsWith('@');
}

/** Undefined unless it has the form `@function:name`. */
export function splitMeaning(target: string): { function: string; name: string } | undefined {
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

export function resolveMeaning(description: NodeDescription, wanted: string): Resolution {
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

/** Importance only orders those that belong to the same thing, so the sample's go before all others. */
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
