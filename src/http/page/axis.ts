// The marks on a plot's two axes.

/** Round numbers at even steps, from below `low` to above `high`. */
export function levelsFor(low: number, high: number, whole: boolean): number[] {
  // Halves, since the whole range of a double is more than a double.
  const half = Math.max(high / 2 - low / 2 || Math.abs(high) / 100 || 1, 1e-300);
  const power = 10 ** Math.floor(Math.log10(half / 2.5));
  const round = [1, 2, 5, 10].map((factor) => factor * power).find((each) => each >= half / 2.5) ?? half;
  const step = whole ? Math.max(1, Math.round(round)) : round;
  const [first, last] = [Math.ceil(low / step - 1.001), Math.floor(high / step + 1.001)];
  const levels = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  return levels.every(Number.isFinite) ? levels : [-Number.MAX_VALUE, 0, Number.MAX_VALUE];
}

/** With as many digits as tell the levels apart. */
export function numberLabel(level: number, [first = 0, second = 1, ...rest]: readonly number[]): string {
  const order = (value: number): number => Math.floor(Math.log10(Math.abs(value)) + 1e-6);
  const [fine, coarse] = [order(second - first), order(Math.max(-first, rest.at(-1) ?? second))];
  const digits = (wanted: number): number => Math.min(Math.max(wanted, 0), 15);
  if (level === 0) return '0';
  return coarse < -3 || coarse > 5
    ? level.toExponential(digits(order(level) - fine))
    : level.toFixed(digits(-fine));
}

export interface TimeMark {
  /** Seconds before the plot's right edge. */
  readonly age: number;
  readonly label: string;
  /** Every second mark, which a narrow plot leaves without its label. */
  readonly odd: boolean;
}

/** At round times of the browser's time zone. All numbers are seconds, and `now` is a Unix time. */
export function timeMarks(now: number, width: number, step: number): TimeMark[] {
  const local = now - 60 * new Date(now * 1000).getTimezoneOffset();
  const marks: TimeMark[] = [];
  for (let count = Math.ceil((local - width) / step); count * step <= local; count++) {
    const age = local - count * step;
    const time = new Date(Math.round(now - age) * 1000).toTimeString();
    marks.push({
      age,
      label: time.slice(0, step < 60 ? 'hh:mm:ss'.length : 'hh:mm'.length),
      odd: count % 2 === 1,
    });
  }
  return marks;
}
