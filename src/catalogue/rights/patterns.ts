// Patterns of `access.groups` that protect nothing.
import { suggestion } from '../../config/nearest.js';
import { compilePattern } from '../../config/pattern.js';
import type { Mapping, NodeMapping } from '../../config/schema.js';
import type { Catalogue, Problem } from '../definition.js';
import { namesInMapping, splitField } from '../site-names.js';

interface Names {
  readonly served: ReadonlyMap<string, unknown>;
  mayCome(name: string): boolean;
}

/** A node that is `silent` excuses only the patterns that could be meant for it. */
export function patternProblems(
  mapping: Mapping,
  catalogues: readonly Catalogue[],
  silent: readonly NodeMapping[],
  names: Names,
): Problem[] {
  const awaited = [...namesInMapping(mapping)].filter(
    (name) => !names.served.has(name) && names.mayCome(name),
  );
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
    const nearest = suggestion(pattern, names.served.keys());
    if (!excused) {
      // Before any node has answered, it must not keep the bridge from starting.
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
