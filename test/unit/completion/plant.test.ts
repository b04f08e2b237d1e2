// The judge is the equipment. FUZZ_RUNS=50000 makes a million moves, and prints how they went.
import { expect, test } from 'vitest';
import { fuzzing } from '../../support/fuzz.js';
import { UNDECIDABLE } from './judge.js';
import { MOVES_PER_PLANT, designs, trial } from './trial.js';

function tally(plants: number, seed: number, completion = {}) {
  const findings = new Map<string, { count: number; first: string }>();
  const chosen = designs(completion);
  for (let index = 0; index < plants; index++) {
    trial(seed * 1_000_000 + index, chosen, (finding, story) => {
      if (!findings.has(finding)) findings.set(finding, { count: 0, first: story() });
      findings.get(finding).count++;
    });
  }
  return findings;
}

test(
  'Done only on arrival, OffTarget only without it, in time, and each request once',
  { timeout: 0 },
  () => {
    const { numRuns, seed } = fuzzing(20_000 / MOVES_PER_PLANT);
    const findings = tally(numRuns, seed);
    if (process.env.FUZZ_RUNS)
      console.log([...findings].map(([name, { count }]) => `${count} ${name}`).join('\n'));
    const excused = ['right', ...Object.values(UNDECIDABLE)];
    expect([...findings].filter(([name]) => !excused.includes(name))).toEqual([]);
    expect(findings.get('right').count / (numRuns * MOVES_PER_PLANT)).toBeGreaterThan(0.98);
  },
);

test.each([
  ['lets the status alone decide', { startLimit: 0 }, 'Done without arrival'],
  ['gives a late node no time', { startLimit: 1, startWindow: 1 }, 'healthy move failed'],
  ['waits for no reason', { settle: 1 }, 'dead time'],
  ['waits for a heater that is off', { within: 0.5 }, 'hung'],
])('the judge finds out a bridge that %s', (_, completion, finding) => {
  expect([...tally(10, 1, completion).keys()]).toContain(finding);
});
