// A module's value and target against time. The drawing is stretched to fit the window, which would
// distort text, so the labels of the axes stand outside it.
import type { ModuleDetail, Plot } from '../../bridge/inspection/module-view.js';
import type { Trend } from '../../bridge/inspection/trends.js';
import { type Content, element } from './dom.js';
import { remark, span } from './widgets.js';

export interface Span {
  readonly minutes: number;
  readonly name: string;
  /** Seconds between two marks on the time axis. */
  readonly step: number;
}

const MINUTE: Span = { minutes: 1, name: '1 min', step: 15 };
const MINUTES: Span = { minutes: 5, name: '5 min', step: 60 };
export const SPANS: readonly Span[] = [
  MINUTE,
  MINUTES,
  { minutes: 60, name: '1 h', step: 900 },
  { minutes: 240, name: '4 h', step: 3600 },
];

const SIZE = 1000;

type Point = readonly [age: number, value: number | null];

/** The span that the user chose. Otherwise five minutes, or one while there is no more data than that. */
export function spanFor(minutes: string | undefined, { value, seconds }: Plot): Span {
  const chosen = SPANS.find((each) => String(each.minutes) === minutes);
  return chosen ?? (value.length * seconds > 60 ? MINUTES : MINUTE);
}

export function plot({ plot: data, value: now }: ModuleDetail, { minutes, step }: Span): Content {
  const width = minutes * 60;
  const [values, targets] = [pointsOf(data.value, data, width), pointsOf(data.target, data, width)];
  const numbers = [...values, ...targets].flatMap(([, value]) => value ?? []);
  if (numbers.length === 0) return remark('There was no valid value in this time.');
  const levels = levelsFor(Math.min(...numbers), Math.max(...numbers), data.labels.length > 0);
  const [low = 0, high = 1] = [levels[0], levels.at(-1)];
  const x = (age: number): string => (SIZE * (1 - age / width)).toFixed(1);
  const y = (value: number): string => ((SIZE * (high / 2 - value / 2)) / (high / 2 - low / 2)).toFixed(1);
  const line = (kind: string, points: readonly Point[], inSteps: boolean): Content => {
    const strokes = points.map(([age, value], index) => {
      if (value === null) return '';
      // The line breaks where it was invalid; `h0` makes a dot of a point that stands alone.
      if (typeof points[index - 1]?.[1] !== 'number') return `M${x(age)} ${y(value)}h0`;
      // A step is drawn at the earlier sample, so that a value never seems to move before its target.
      return inSteps ? `V${y(value)}H${x(age)}` : `L${x(age)} ${y(value)}`;
    });
    return element('path', { class: kind, d: strokes.join('') });
  };
  const marks = timeMarks(data.t, width, step);
  const times = marks.map(({ age, label, odd }) =>
    element(
      'text',
      { x: `${(100 * (1 - age / width)).toFixed(1)}%`, y: '12', class: odd ? 'odd' : '' },
      label,
    ),
  );
  const grid = [
    ...levels.map((level) => `M0 ${y(level)}H${SIZE}`),
    ...marks.map(({ age }) => `M${x(age)} 0V${SIZE}`),
  ];
  const label = (level: number): string =>
    data.labels.length > 0 ? (data.labels[level] ?? '') : numberLabel(level, levels);
  const frame = { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: 'none', 'aria-hidden': 'true' };
  return element(
    'div',
    { class: 'plot' },
    span('unit', now?.unit ?? ''),
    element(
      'div',
      { class: 'legend' },
      span('of-value', 'Value'),
      targets.length > 0 && span('of-target', 'Target'),
    ),
    element(
      'div',
      { class: 'levels' },
      levels.toReversed().map((level) => span('', label(level))),
    ),
    element(
      'svg',
      frame,
      element('path', { class: 'grid', d: grid.join('') }),
      line('of-target', targets, true),
      line('of-value', values, data.labels.length > 0),
    ),
    element('div', { class: 'times' }, element('svg', {}, times)),
  );
}

function pointsOf(trend: Trend, { seconds, age }: Plot, width: number): Point[] {
  const last = trend.length - 1;
  return trend
    .map((value, index): Point => [index === last ? 0 : age + (last - 1 - index) * seconds, value])
    .filter(([old]) => old <= width);
}

/** Round numbers at even steps, from below `low` to above `high`. */
export function levelsFor(low: number, high: number, whole: boolean): number[] {
  // Each is halved first, since `high - low` can overflow.
  const half = Math.max(high / 2 - low / 2 || Math.abs(high) / 100 || 1, 1e-300);
  const power = 10 ** Math.floor(Math.log10(half / 2.5));
  const round = [1, 2, 5, 10].map((factor) => factor * power).find((each) => each >= half / 2.5) ?? half;
  const step = whole ? Math.max(1, Math.round(round)) : round;
  const [first, last] = [Math.ceil(low / step - 1.001), Math.floor(high / step + 1.001)];
  const levels = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  return levels.every(Number.isFinite) ? levels : [-Number.MAX_VALUE, 0, Number.MAX_VALUE];
}

/** A level's label, with just enough digits to tell it from its neighbours. */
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
