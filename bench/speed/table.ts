// The lines of the result, and their Markdown table.
import { median, medians, quantile } from './rounds.js';

export interface Line {
  work: string;
  bridge?: number;
  ioc?: number;
  others?: string;
  ratio?: string;
  target?: string;
  met?: boolean;
}

export type Bound = { atLeast: number } | { atMost: number };

export const figure = (value: number) => value.toLocaleString('en', { maximumSignificantDigits: 3 });

export function judged(value: number, bound: Bound, unit = '') {
  return 'atLeast' in bound
    ? { target: `≥ ${figure(bound.atLeast)}${unit}`, met: value >= bound.atLeast }
    : { target: `≤ ${figure(bound.atMost)}${unit}`, met: value <= bound.atMost };
}

/** The ratio is the median over the rounds of bridge ÷ IOC; its quartiles show how firm it is. */
export function versusIoc<T>(
  work: string,
  samples: Record<string, T[]>,
  pick: (sample: T) => number,
  bound?: Bound,
): Line {
  const { bridge, ioc, caproto } = medians(samples, pick);
  const ratios = samples.bridge.map((sample, round) => pick(sample) / pick(samples.ioc[round]));
  const [low, middle, high] = [0.25, 0.5, 0.75].map((share) => quantile(ratios, share).toFixed(2));
  const ratio = ratios.length > 1 ? `${middle} (${low}–${high})` : middle;
  const others = caproto === undefined ? undefined : `caproto ${figure(caproto)}`;
  return { work, bridge, ioc, others, ratio, ...(bound && judged(median(ratios), bound, ' ×')) };
}

export function formatTable(lines: Line[]) {
  const cell = (value?: number) => (value === undefined ? '' : figure(value));
  const rows = [
    ['Work', 'Bridge', 'C IOC', 'Others', 'Ratio', 'Target', 'Result'],
    ...lines.map(({ work, bridge, ioc, others = '', ratio = '', target = '', met }) => {
      const result = met === undefined ? '' : met ? 'met' : 'MISSED';
      return [work, cell(bridge), cell(ioc), others, ratio, target, result];
    }),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  rows.splice(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  return rows.map((row) => `| ${row.map((text, at) => text.padEnd(widths[at])).join(' | ')} |`).join('\n');
}
