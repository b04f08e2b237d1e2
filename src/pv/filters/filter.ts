// The channel filters of EPICS Base: how they are written after a name, and the settings that each takes.
import { fitNumber } from '../conversion.js';
import { parseNumber } from '../number-text.js';

const NUMBER_FORMS = ['dbl', 'sec', 'nsec', 'ts'] as const;
const TEXT_FORMS = ['epics', 'iso'] as const;

export interface Slice {
  readonly kind: 'slice';
  readonly start: number;
  readonly step: number;
  /** Inclusive. A negative start or end counts from the array's end. */
  readonly end: number;
}

export interface Deadband {
  readonly kind: 'deadband';
  /** In per cent of the last value, if `relative`. */
  readonly width: number;
  readonly relative: boolean;
}

export interface Decimation {
  readonly kind: 'decimation';
  readonly every: number;
}

export interface StampAsValue {
  readonly kind: 'stampAsValue';
  readonly form: (typeof NUMBER_FORMS)[number] | (typeof TEXT_FORMS)[number];
  readonly unixEpoch: boolean;
}

export type Filter = Slice | Deadband | Decimation | StampAsValue | { readonly kind: 'stampNow' };

/** Each gives the setting's value, or undefined if it is not valid. */
type Readers = Record<string, (value: Setting[1]) => unknown>;
type Settings<R extends Readers> = { [K in keyof R]?: NonNullable<ReturnType<R[K]>> };

/** Undefined for a filter or a setting that is unknown or not valid. */
export function filterOf([name, given]: FilterText): Filter | undefined {
  if (name === 'arr') return slice(given);
  if (name === 'dbnd') return deadband(given);
  if (name === 'ts') return timeStamp(given);
  const every = name === 'dec' ? read(given, { n: count })?.n : undefined;
  return every === undefined ? undefined : { kind: 'decimation', every };
}

function slice(given: readonly Setting[]): Slice | undefined {
  const settings = read(given, { s: index, i: index, e: index });
  if (!settings) return undefined;
  const { s: start = 0, i: step = 1, e: end = -1 } = settings;
  return { kind: 'slice', start, step: Math.max(step, 1), end };
}

function deadband(given: readonly Setting[]): Deadband | undefined {
  // `abs` and `rel` are short for `m` and `d` together.
  const spelled = given.flatMap(([key, value]): Setting[] =>
    key === 'abs' || key === 'rel' ? Object.entries({ m: key, d: value }) : [[key, value]],
  );
  const settings = read(spelled, { d: real, m: oneOf(['abs', 'rel']) });
  return settings && { kind: 'deadband', width: settings.d ?? 0, relative: settings.m === 'rel' };
}

function timeStamp(given: readonly Setting[]): Filter | undefined {
  const readers = { num: oneOf(NUMBER_FORMS), str: oneOf(TEXT_FORMS), epoch: oneOf(['epics', 'unix']) };
  const settings = read(given, readers);
  if (!settings) return undefined;
  const form = settings.str ?? settings.num;
  return form ? { kind: 'stampAsValue', form, unixEpoch: settings.epoch === 'unix' } : { kind: 'stampNow' };
}

function read<R extends Readers>(given: readonly Setting[], readers: R): Settings<R> | undefined {
  const entries = given.map(([key, value]) => [
    key,
    Object.hasOwn(readers, key) ? readers[key]?.(value) : undefined,
  ]);
  if (entries.some(([, value]) => value === undefined)) return undefined;
  return Object.fromEntries(entries) as Settings<R>;
}

function real(value: Setting[1]): number | undefined {
  return typeof value === 'number' ? value : parseNumber(value);
}

function index(value: Setting[1]): number | undefined {
  return fitNumber(real(value) ?? NaN, 'LONG');
}

function count(value: Setting[1]): number | undefined {
  return value === index(value) && value >= 1 ? value : undefined;
}

function oneOf<const T extends string>(choices: readonly T[]): (value: Setting[1]) => T | undefined {
  return (value) => choices.find((choice) => choice === value);
}

// What may follow a field's name: a range such as `[2:8]`, then JSON5 such as `{dbnd:{d:0.5}}`.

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
