// Times as people write them: `10s`, `5 min`, `200 ms`, `1h 30m`. A bare number is seconds.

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
