import fc from 'fast-check';
import { expect, test } from 'vitest';
import { levelsFor, numberLabel, timeMarks } from '../../../src/http/page/plot.js';

function labels(low: number, high: number, whole = false) {
  const levels = levelsFor(low, high, whole);
  return levels.map((level) => numberLabel(level, levels));
}

test.each([
  [8, 40.001, '0 10 20 30 40 50'],
  [4.2001, 4.2004, '4.2000 4.2001 4.2002 4.2003 4.2004 4.2005'],
  [1.1e-9, 2.9e-9, '1.0e-9 1.5e-9 2.0e-9 2.5e-9 3.0e-9'],
  [0, 0, '-0.5 0 0.5'],
])('%d to %d has round levels', (low, high, expected) => {
  expect(labels(low, high).join(' ')).toBe(expected);
});

test('any two readings lie between a few levels, whose labels all differ', () => {
  const reading = fc
    .double({ noNaN: true, noDefaultInfinity: true })
    .map((value) => Number(value.toPrecision(9)));
  const near = reading.chain((low) =>
    fc.integer({ min: 0, max: 99 }).map((steps) => [low, Number((low * (1 - steps / 1e8)).toPrecision(9))]),
  );
  fc.assert(
    fc.property(fc.oneof(fc.tuple(reading, reading), near), (pair) => {
      const [low, high] = [Math.min(...pair), Math.max(...pair)];
      const levels = levelsFor(low, high, false);
      expect([levels[0] <= low, levels.at(-1) >= high, levels.length > 1, levels.length < 10]).not.toContain(
        false,
      );
      expect(new Set(labels(low, high)).size).toBe(levels.length);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test.each([
  [60, 15, '23:59:30 23:59:45 00:00:00 00:00:15'],
  [300, 60, '23:56 23:57 23:58 23:59 00:00'],
  [14_400, 3600, '21:00 22:00 23:00 00:00'],
])('a plot of %d s is marked at round clock times', (width, step, expected) => {
  const now = new Date(2026, 0, 15, 0, 0, 20, 500).getTime() / 1000;
  const marks = timeMarks(now, width, step);
  expect(marks.map(({ label }) => label).join(' ')).toBe(expected);
  expect(marks.find(({ label }) => /^00:00(:00)?$/.test(label)).age).toBe(20.5);
});
