// The patterns of a node's mapping: which PVs are served, and what is overridden on them.
import type { Override } from '../config/fields.js';
import { suggestion } from '../config/nearest.js';
import { compilePattern } from '../config/pattern.js';
import type { KeyPath, NodeMapping } from '../config/schema.js';
import type { StandardPv, Problem } from './definition.js';

interface Rule {
  readonly text: string;
  readonly pattern: RegExp;
  readonly place: KeyPath;
  used: boolean;
}

const RANKS = { user: 0, advanced: 1, expert: 2, hidden: 3, all: 3 } as const;
const NO_OVERRIDE: Override = {};

/** `T:status:code` and, since a pattern also takes in what lies under it, `T:status` and `T`. */
export function lineageOf(key: string): string[] {
  const parts = key.split(':');
  return parts.map((_, index) => parts.slice(0, parts.length - index).join(':'));
}

export class Rules {
  private readonly include: Rule[] | undefined;
  private readonly exclude: Rule[];
  private readonly overrides: (Rule & { readonly override: Override })[];

  constructor(
    private readonly mapping: NodeMapping,
    private readonly place: KeyPath,
  ) {
    const rule = (text: string, ...path: KeyPath): Rule => {
      return { text, pattern: compilePattern(text), place: [...place, ...path], used: false };
    };
    this.include = mapping.include?.map((text, index) => rule(text, 'include', index));
    this.exclude = mapping.exclude.map((text, index) => rule(text, 'exclude', index));
    this.overrides = Object.entries(mapping.overrides).map(([text, override]) => {
      return { ...rule(text, 'overrides', text), override };
    });
  }

  /** The node's own PVs need no mention in `include`. */
  isIncluded({ key, source }: StandardPv): boolean {
    return !this.include || matching(this.include, lineageOf(key)).length > 0 || source.role === 'node';
  }

  isExcluded({ key, source }: StandardPv): boolean {
    if (this.exclude.length > 0 && matching(this.exclude, lineageOf(key)).length > 0) return true;
    const shown = RANKS[this.mapping.visibility];
    if ('accessible' in source && RANKS[source.accessible.visibility] > shown) return true;
    return 'module' in source && RANKS[source.module.visibility] > shown;
  }

  /** A later entry wins over an earlier one, key by key. */
  overrideFor(key: string): Override {
    if (this.overrides.length === 0) return NO_OVERRIDE;
    return matching(this.overrides, [key]).reduce(
      (all, { override }) => ({ ...all, ...override }),
      NO_OVERRIDE,
    );
  }

  /** Where the override that speaks last of `key` stands. */
  placeOf(key: string): KeyPath {
    return matching(this.overrides, [key]).at(-1)?.place ?? this.place;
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

function matching<R extends Rule>(rules: readonly R[], keys: readonly string[]): R[] {
  const matches = rules.filter(({ pattern }) => keys.some((key) => pattern.test(key)));
  for (const rule of matches) rule.used = true;
  return matches;
}
