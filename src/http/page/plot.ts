// A module's value and target against time. The drawing stretches to fit, so its labels are text beside it.
import type { ModuleDetail, Plot } from '../../bridge/inspection/module-detail.js';
import type { Trend } from '../../bridge/inspection/trends.js';
import { levelsFor, numberLabel, timeMarks } from './axis.js';
import { span } from './cells.js';
import { type Content, element } from './dom.js';
import { remark } from './layout.js';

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

/** Unless one is chosen, it grows with the data, or a young bridge would show only a stub. */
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
