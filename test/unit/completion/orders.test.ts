import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fuzzing } from '../../support/fuzz.js';
import { REST_CODES, World } from './world.js';

const RUNS = fuzzing(6000);

const rarely = (n: number) => n % 8 === 7;
const target = (n: number) => 1 + (n % 3);

// An action and two small numbers that it draws its details from: quick to make, and it shrinks well.
const ACTIONS = {
  target: [5, (world, a, b) => world.write('target', target(a), b % 4 !== 3, rarely(b >> 2))],
  go: [1, (world, a) => world.write('go', 0, a % 4 !== 3, false)],
  stop: [1, (world, a) => world.write('stop', 0, a % 2 === 0, false)],
  other: [1, (world, a) => world.write('other', 0, true, rarely(a))],
  wait: [1, (world) => world.wait()],
  release: [1, (world) => world.release()],
  leave: [1, (world, a) => world.leave(a)],
  serve: [
    16,
    (world, a, b) =>
      world.serve(rarely(a) ? ['reject', 'rejectAfterBusy'][b % 2] : ['inTime', 'late'][b % 2], a === 30),
  ],
  step: [7, (world, a, b) => world.step(REST_CODES[a % REST_CODES.length], b % 4 === 3)],
  fire: [4, (world, a) => world.fire(a)],
  foreign: [1, (world, a) => world.foreignTarget(target(a))],
  loseControl: [1, (world) => world.loseControl()],
  linkDown: [1, (world, a) => world.linkDown(a % 2 === 1)],
  linkUp: [4, (world, a) => world.linkUp(a % 4 === 3)],
};
const names = Object.entries(ACTIONS).flatMap(([name, [weight]]) => Array(weight).fill(name));
const steps = fc.array(
  fc.noBias(fc.nat(names.length * 1024 - 1)).map((n) => [names[n >> 10], n & 31, (n >> 5) & 31]),
  { maxLength: 60, size: 'max' },
);
const config = fc.record({
  hasGo: fc.boolean(),
  high: fc.constantFrom(0, 0, 60),
  settings: fc.record({
    finalizing: fc.constantFrom('wait', 'done'),
    onError: fc.constantFrom('end', 'hold'),
    settle: fc.constantFrom(0, 0, 1),
  }),
});

function promisesHold(sabotage?, seen = new Set()) {
  return fc.property(config, steps, (chosen, sequence) => {
    const world = new World(chosen, sabotage);
    for (const [name, a, b] of sequence) ACTIONS[name][1](world, a, b);
    world.finish();
    world.outcomes.forEach((outcome) => seen.add(outcome));
  });
}

test(
  'in any order of events, each callback ends once, none early, and nothing is sent twice or left',
  { timeout: 0 },
  () => {
    const seen = new Set();
    fc.assert(promisesHold(undefined, seen), RUNS);
    const ends = [
      'Done',
      'Stopped',
      'Superseded',
      'Released',
      'Refused',
      'Error',
      'ControlLost',
      'LinkLost',
      'Timeout',
    ];
    expect([...seen]).toEqual(expect.arrayContaining(ends));
  },
);

test.each([
  ['takes IDLE after the reply at its word', (facts) => ({ ...facts, canBeBusy: false }), /late start/],
  [
    'never looks at the status',
    (facts) => ({ ...facts, hasStatus: false }),
    /while the module is busy|in a fault/,
  ],
])('the model catches a machine that %s', (_, sabotage, complaint) => {
  const result = fc.check(promisesHold(sabotage), { ...RUNS, numRuns: 5000, endOnFailure: true });
  expect(String(result.errorInstance)).toMatch(complaint);
});
