// Matching names: against a pattern, and against known names for "the nearest is".
import { distance } from 'fastest-levenshtein';

/** `*` is any text and `?` any one character. Brackets and braces are plain: PV names hold them. */
export function compilePattern(pattern: string): RegExp {
  const source = pattern
    .replace(/[.+^${}()|[\]\\]/g, '\\$&')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.');
  return new RegExp(`^${source}$`);
}

/** The candidate that `word` is most likely a slip for. A slip of case costs least. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Infinity;
  for (const candidate of candidates) {
    const cost = distance(word.toLowerCase(), candidate.toLowerCase());
    if (cost < least) [best, least] = [candidate, cost];
  }
  return best;
}

/** The end of a sentence about an unknown name. */
export function suggestion(word: string, candidates: Iterable<string>): string {
  const best = nearest(word, candidates);
  return best === undefined ? '' : `; the nearest is "${best}"`;
}
