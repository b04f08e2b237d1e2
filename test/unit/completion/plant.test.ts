// The judge is the equipment. FUZZ_RUNS=100 makes the run 100 times as long, and prints how its moves went.
import { afterAll, expect, test } from 'vitest';
import { fuzzing } from '../../support/fuzz.js';
import { BREACHES, COUNTS } from './judge.js';
import { EQUIPMENT } from './physics.js';
import { trial } from './trial.js';

const SCANS = {
  'quick stage': 50,
  'axis with backlash': 15,
  'cryostat that relaxes': 5,
  'cryostat that rings': 10,
  'dilution fridge': 5,
  'pressure over six decades': 10,
  'magnet that ramps for hours': 2,
};
const { numRuns, seed } = fuzzing(1);
const table: Record<string, Record<string, number>> = {};

afterAll(() => {
  if (process.env.FUZZ_RUNS) console.log(JSON.stringify(table, null, 2));
});

test.each(Object.entries(SCANS))(
  '%s: no breach, and each trace replays as it ran',
  { timeout: 0 },
  (name, scans) => {
    const counts = (table[name] = {});
    const breaches = [];
    for (let index = 0; index < scans * numRuns; index++) {
      const scanSeed = seed * 1_000_000 + index;
      const { recorded, replayed } = trial(scanSeed, EQUIPMENT[name], (finding, move) => {
        counts[finding] = (counts[finding] ?? 0) + 1;
        if (Object.values(BREACHES).includes(finding)) breaches.push({ finding, ...move });
      });
      expect({ scanSeed, endings: replayed }).toEqual({ scanSeed, endings: recorded });
    }
    expect(breaches.slice(0, 3)).toEqual([]);
    expect(counts[COUNTS.right]).toBeGreaterThan(0);
  },
);

// A bridge that failed every move would have no breach either.
test('most of those moves ended as they should', () => {
  const counts = Object.values(table).flatMap(Object.entries);
  const sum = (entries) => entries.reduce((total, [, count]) => total + count, 0);
  expect(sum(counts.filter(([finding]) => finding === COUNTS.right)) / sum(counts)).toBeGreaterThan(0.7);
});

test.each([
  ['lets the status alone decide', { startLimit: 0 }, [BREACHES.outsideTolerance, BREACHES.notNear]],
  ['takes a wider tolerance than was declared', { tolerance: 3 }, [BREACHES.outsideTolerance]],
  ['gives a late node no time', { startLimit: 1, startWindow: 1 }, [COUNTS.failedOther]],
  ['waits for no reason', { settle: 1 }, [COUNTS.slow]],
])('the judge finds out a bridge that %s', (_, completion, findings) => {
  const found = new Set();
  for (let index = 0; index < 15; index++)
    trial(index, EQUIPMENT['quick stage'], (finding) => found.add(finding), completion);
  expect([...found]).toEqual(expect.arrayContaining(findings));
});
