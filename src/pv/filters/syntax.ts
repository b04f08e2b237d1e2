// What may follow a field's name: a range such as `[2:8]`, then JSON5 such as `{dbnd:{d:0.5}}`.
import { parseNumber } from '../number-text.js';

/** A filter's name, and its settings in their order. */
export type FilterText = readonly [name: string, settings: readonly Setting[]];
export type Setting = readonly [key: string, value: string | number];

const INDEX = String.raw`\s*([+-]?(?:0x[\da-f]+|\d+))`;
/** `[at]`, `[start:end]` or `[start:step:end]`. */
const RANGE = new RegExp(String.raw`^\[(?:${INDEX}|(?:${INDEX})?:(?:(?:${INDEX})?:)?(?:${INDEX})?)\]`, 'i');
const TOKEN = /\s*([{}:,]|"[^"\\]*"|'[^'\\]*'|[\w.+-]+)/gy;

/** Undefined if the text is not well formed. A filter may come twice, which a JSON parser would hide. */
export function parseFilters(text: string): FilterText[] | undefined {
  const [range = '', at, s = at, i, e = at] = RANGE.exec(text) ?? [];
  const bounds = Object.entries({ s, i, e }).filter((bound): bound is [string, string] => !!bound[1]);
  const ranges: FilterText[] = range ? [['arr', bounds]] : [];
  const json = text.slice(range.length);
  if (json === '') return ranges;

  const matches = [...json.matchAll(TOKEN)];
  if (matches.map(([match]) => match).join('') !== json || !json.startsWith('{')) return undefined;
  const tokens = matches.map(([, token = '']) => token).reverse();
  const filters = readMap(tokens, () => readMap(tokens, () => readScalar(tokens)));
  return filters && tokens.length === 0 ? [...ranges, ...filters] : undefined;
}

/** `tokens` is a stack. */
function readMap<T>(tokens: string[], readValue: () => T | undefined): [string, T][] | undefined {
  if (tokens.pop() !== '{') return undefined;
  const entries: [string, T][] = [];
  while (tokens.at(-1) !== '}') {
    const key = tokens.pop() ?? '';
    const value = tokens.pop() === ':' ? readValue() : undefined;
    if (value === undefined || (tokens.at(-1) !== '}' && tokens.pop() !== ',')) return undefined;
    entries.push([unquoted(key) ?? key, value]);
  }
  tokens.pop();
  return entries;
}

function readScalar(tokens: string[]): string | number | undefined {
  const token = tokens.pop() ?? '';
  return unquoted(token) ?? parseNumber(token);
}

function unquoted(token: string): string | undefined {
  return /^["']/.test(token) ? token.slice(1, -1) : undefined;
}
