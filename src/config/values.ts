// The kinds of value that keys take. Every scalar arrives as the text that was written, so that `007`
// stays a password and `${PORT}` can be a number.
import { z } from 'zod';

const MILLISECONDS: readonly (readonly [units: string, length: number])[] = [
  ['ms|msecs?|milliseconds?', 1],
  ['s|secs?|seconds?', 1000],
  ['m|mins?|minutes?', 60_000],
  ['h|hrs?|hours?', 3_600_000],
  ['d|days?', 86_400_000],
];

const PART = `(\\d+(?:\\.\\d*)?|\\.\\d+)\\s*(${MILLISECONDS.map(([units]) => units).join('|')})(?![a-z])\\s*`;

/** A time with units, in lower case. */
export const DURATION_PATTERN = `^(?:${PART})+$`;

/** In seconds; NaN if the text is no time. */
export function parseDuration(written: string): number {
  const text = written.trim().toLowerCase();
  if (!new RegExp(DURATION_PATTERN).test(text)) return text === '' ? NaN : Number(written);
  let total = 0;
  for (const [, amount, unit = ''] of text.matchAll(new RegExp(PART, 'g'))) {
    const [, length = NaN] = MILLISECONDS.find(([units]) => new RegExp(`^(${units})$`).test(unit)) ?? [];
    total += Number(amount) * length;
  }
  // 1.1 h is 3960 s, not 3960.0000000000005.
  return Number((total / 1000).toPrecision(15));
}

type Shape = Record<string, z.ZodType>;

/** The loader adds advice to this message, since only it knows the key's place. */
export const UNKNOWN_KEY = 'is not a known key';

export const ODD_SPACE = 'has a no-break space, as text from a web page often does: type plain spaces';

/** For the JSON Schema, as another form of a number. */
export const DURATION_TEXT = { $ref: '#/definitions/duration' };

function expected(what: string): { error: (issue: { input?: unknown }) => string } {
  return {
    error({ input }) {
      if (input === undefined) return `is missing: give ${what}`;
      // YAML makes a list or a map of `[K]`, `{prefix}` and `[mf:]`.
      const needsQuotes = what.startsWith('text') && typeof input === 'object' && input !== null;
      return `must be ${what}${needsQuotes ? '; put it in quotes' : ''}`;
    },
  };
}

/** A map with fixed keys. A key with nothing after it counts as not given. */
export function section<S extends Shape>(shape: S): z.ZodPipe<z.ZodTransform, z.ZodObject<S>> {
  const known = Object.keys(shape);
  const tidy = z.transform((input: unknown, context): unknown => {
    if (input === null || input === undefined) return {};
    if (typeof input !== 'object' || Array.isArray(input)) return input;
    for (const key of Object.keys(input).filter((name) => !known.includes(name))) {
      const [name, message] = unknownKey(key, known);
      context.issues.push({ code: 'custom', path: [name], input, message });
    }
    return Object.fromEntries(Object.entries(input).filter(([, value]) => value !== null));
  });
  return z.pipe(
    tidy,
    z.object(
      shape,
      expected(`a map of keys and values, such as { ${known.find((key) => key !== '$schema') ?? ''}: ... }`),
    ),
  );
}

/**
 * `password:secret` without a space is one key to YAML. The message leaves out the value, which may be
 * secret.
 */
function unknownKey(key: string, known: readonly string[]): [name: string, message: string] {
  const [, name = '', mark] = /^\s*(\w*)\s*([:=]|$)/.exec(key) ?? [];
  const isOdd = /[^\S \t]/.test(key);
  if (!mark || !known.includes(name)) return [key, isOdd ? ODD_SPACE : UNKNOWN_KEY];
  return [name, isOdd ? ODD_SPACE : `needs a colon and a space before its value: write ${name}: ...`];
}

/** A map whose keys the user chooses. */
export function table<V extends z.ZodType>(
  key: z.ZodType<string>,
  value: V,
): z.ZodType<Record<string, z.output<V>>> {
  return z.record(key, value, expected('a map of names and values, such as { NAME: ... }')).default({});
}

export const text = z.string(expected('text'));

/** `what` turns the range, as text, into the description for the error message. */
function bounded(
  read: (text: string) => number,
  what: (range: string) => string,
  min: number,
  max: number,
): z.ZodType<number> {
  const range = max < Infinity ? ` from ${min} to ${max}` : min > -Infinity ? ` of at least ${min}` : '';
  const error = expected(what(range));
  return z.preprocess(
    (input) => (typeof input === 'string' && input.trim() !== '' ? read(input) : input),
    z.number(error).min(min, error).max(max, error),
  );
}

export function number(min = -Infinity, max = Infinity): z.ZodType<number> {
  return bounded(Number, (range) => `a number${range}`, min, max);
}

export function integer(min: number, max = Infinity): z.ZodType<number> {
  return number(min, max).refine(Number.isInteger, 'must be a whole number').meta({ type: 'integer' });
}

export function duration(min = 0, max = Infinity): z.ZodType<number> {
  const what = (range: string): string =>
    `a number${range}, in seconds, or a time with its unit, such as 200 ms, 1.5 s, 5 min or 2 h`;
  return bounded(parseDuration, what, min, max).meta({ also: [DURATION_TEXT] });
}

/** From 0 to 1, written as `0.01` or `1%`. */
export const share = bounded(
  (text) => (/\d\s*%$/.test(text) ? Number(text.slice(0, -1)) / 100 : Number(text)),
  (range) => `a share${range}, such as 0.01 or 1%`,
  0,
  1,
).meta({ also: [{ type: 'string', pattern: String.raw`^(\d+\.?\d*|\.\d+) ?%$` }] });

export const seconds = duration();
export const port = integer(0, 65_535);

export const flag = z
  .union(
    [z.boolean(), z.stringbool({ truthy: ['true', 'yes', 'on'], falsy: ['false', 'no', 'off'] })],
    expected('true or false'),
  )
  .meta({ pattern: '^(true|yes|on|false|no|off)$' });

export function oneOf<const T extends readonly [string, ...string[]]>(choices: T): z.ZodType<T[number]> {
  return z.enum(choices, expected(`one of: ${choices.join(', ')}`));
}

/** One item may stand without its list. */
export function listOf<V extends z.ZodType>(item: V): z.ZodType<z.output<V>[]> {
  return z.preprocess(
    (input) => (typeof input === 'string' ? [input] : input),
    z.array(item, expected('a list')),
  );
}

/** A function that throws an Error for bad text, as a schema. */
export function parsed<T>(parse: (text: string) => T, what: string): z.ZodType<T> {
  return z.string(expected(what)).transform((input, context) => {
    try {
      return parse(input);
    } catch (error) {
      context.issues.push({ code: 'custom', input, message: (error as Error).message });
      return z.NEVER;
    }
  });
}

// What an IOC refuses in a record name, and what no client could type.
const NAME_CHARACTERS = /^(?:(?!["'$\\.])[!-~])*$/;
const NAME_RULE = `may hold only printable ASCII, with no space, dot, quote, backslash or $`;

export const namePart = z.string(expected('text such as "SE:CRYO:"')).regex(NAME_CHARACTERS, {
  error: ({ input }) => (/[“”‘’]/.test(String(input)) ? 'has curly quotes: type straight ones' : NAME_RULE),
});
export const recordName = namePart.min(1, 'must not be empty');

/** An alias may pose as a field of something else, as `OLD:motor.RBV` does. */
export const aliasName = text.refine((name) => {
  const [record = '', field = 'VAL', ...rest] = name.split('.');
  return recordName.safeParse(record).success && /^[A-Z0-9]+$/.test(field) && rest.length === 0;
}, NAME_RULE);
