// The patterns of a node's `include`, `exclude` and `overrides`, and which PVs each of them matches.
import type { Override } from '../config/fields.js';
import { compilePattern, suggestion } from '../config/matching.js';
import type { KeyPath, NodeMapping } from '../config/schema.js';
import type { Accessible, Module } from '../secop/description.js';
import { reaches } from '../secop/visibility.js';
import type { Problem, StandardPv } from './definition.js';
import { basisOf } from './rights/effects.js';

interface KeyPattern {
  readonly text: string;
  readonly pattern: RegExp;
  readonly place: KeyPath;
  used: boolean;
}

/** Why a PV is left out: an entry of `exclude`, or what the node marks for a higher role. */
export type Exclusion = KeyPattern | Module | Accessible;

const NO_EXCLUSIONS: readonly Exclusion[] = [];
const NO_OVERRIDE: Override = {};

/** For `T:status:code`, that key, `T:status` and `T`. A pattern that matches any of them covers the PV. */
function lineageOf(key: string): string[] {
  const parts = key.split(':');
  return parts.map((_, index) => parts.slice(0, parts.length - index).join(':'));
}

export class KeyPatterns {
  private readonly include: KeyPattern[] | undefined;
  private readonly exclude: KeyPattern[];
  private readonly overrides: (KeyPattern & { readonly override: Override })[];

  constructor(
    private readonly mapping: NodeMapping,
    private readonly place: KeyPath,
  ) {
    const entry = (text: string, ...path: KeyPath): KeyPattern => {
      return { text, pattern: compilePattern(text), place: [...place, ...path], used: false };
    };
    this.include = mapping.include?.map((text, index) => entry(text, 'include', index));
    this.exclude = mapping.exclude.map((text, index) => entry(text, 'exclude', index));
    this.overrides = Object.entries(mapping.overrides).map(([text, override]) => {
      return { ...entry(text, 'overrides', text), override };
    });
  }

  /** The `NODE:` PVs are served whatever `include` says. */
  isIncluded({ key, source }: StandardPv): boolean {
    return !this.include || matching(this.include, lineageOf(key)).length > 0 || source.role === 'node';
  }

  exclusionsOf({ key, source }: StandardPv): readonly Exclusion[] {
    const { visibility } = this.mapping;
    if (this.exclude.length === 0 && visibility === 'all') return NO_EXCLUSIONS;
    const basis = basisOf(source);
    const keys = [...lineageOf(key), ...(basis ? [basis.specifier] : [])];
    const marked =
      'module' in source ? [source.module, 'accessible' in source ? source.accessible : basis] : [];
    const hidden = marked.flatMap((one) =>
      one && visibility !== 'all' && !reaches(visibility, one.visibility) ? one : [],
    );
    return [...matching(this.exclude, keys), ...hidden];
  }

  /** The `readOnly` of the last override that sets it for any of these keys. */
  readOnlyFor(keys: readonly string[]): boolean | undefined {
    return this.overrides.findLast(
      ({ override, pattern }) => override.readOnly !== undefined && keys.some((key) => pattern.test(key)),
    )?.override.readOnly;
  }

  /** A later entry wins over an earlier one, key by key. */
  overrideFor(key: string): Override {
    if (this.overrides.length === 0) return NO_OVERRIDE;
    return matching(this.overrides, [key]).reduce(
      (all, { override }) => ({
        ...all,
        ...override,
        ...(all.info && { info: { ...all.info, ...override.info } }),
      }),
      NO_OVERRIDE,
    );
  }

  /** The place of the last override that matches `key`, and that has `setting` if one is given. */
  placeOf(key: string, setting?: keyof Override): KeyPath {
    const entries = matching(this.overrides, [key]);
    return entries.findLast(({ override }) => !setting || setting in override)?.place ?? this.place;
  }

  /** A name that matches nothing is a mistake; a wildcard may be meant for other nodes too. */
  unused(keys: readonly string[]): Problem[] {
    return [...(this.include ?? []), ...this.exclude, ...this.overrides]
      .filter(({ used }) => !used)
      .map(({ text, place }) => ({
        level: /[*?]/.test(text) ? 'warning' : 'error',
        place,
        text: `"${text}" matches no PV${suggestion(text, keys)}`,
      }));
  }
}

function matching<R extends KeyPattern>(patterns: readonly R[], keys: readonly string[]): R[] {
  const matches = patterns.filter(({ pattern }) => keys.some((key) => pattern.test(key)));
  for (const entry of matches) entry.used = true;
  return matches;
}
