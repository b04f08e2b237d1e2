// A small plot of a module's value, with the present at its right edge.
import type { ModuleView } from '../../bridge/inspection/module-view.js';
import { note } from './cells.js';
import { type Content, element } from './dom.js';

const HEIGHT = 26;
const MARGIN = 3;

export function trendCell({ trend, value: now }: ModuleView, points: number): Content {
  const valid = trend.filter((value) => value !== null);
  if (valid.length === 0) return false;
  const [low, high] = [Math.min(...valid), Math.max(...valid)];
  const path = trend.map((value, index) => {
    if (value === null) return '';
    const share = high === low ? 0.5 : (high / 2 - value / 2) / (high / 2 - low / 2);
    const place = `${points - trend.length + index} ${(MARGIN + share * (HEIGHT - 2 * MARGIN)).toFixed(1)}`;
    // The line breaks where the value was invalid; `h0` makes a dot of a point that stands alone.
    return typeof trend[index - 1] === 'number' ? `L${place}` : `M${place}h0`;
  });
  const [from, to] = [low, high].map((value) => Number(value.toPrecision(5)));
  const range = from === to ? String(from) : `${String(from)} to ${String(to)}`;
  const frame = {
    viewBox: `-1 0 ${points + 1} ${HEIGHT}`,
    preserveAspectRatio: 'none',
    'aria-hidden': 'true',
  };
  const line = { d: path.join(''), class: trend.at(-1) === null ? 'INVALID' : 'busy' };
  return [element('svg', frame, element('path', line)), note(`${range} ${now?.unit ?? ''}`.trim())];
}
