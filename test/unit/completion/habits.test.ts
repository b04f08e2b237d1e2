// What the bridge learns of a module's ways, and what it must not take for one.
import { describe, expect, test } from 'vitest';
import { situation, steady } from './situation.js';

describe('lateness', () => {
  /** What is known of it after a reply at 0 s, perhaps another at 3 s, and BUSY at 5 s. */
  function lag({ second, before = () => {}, between = () => {}, turn = 'running', busyAt = 5, ...options }) {
    const s = situation(options);
    before(s);
    s.habits.replied(s.move);
    s.context.now = 3;
    if (second) s.habits.replied({ start: 'awaited', origin: second });
    between(s);
    s.context.now = busyAt;
    s.habits.turnedBusy(turn);
    return s.habits.lag;
  }

  test.each([
    ['from the reply', {}, 5],
    ['from the first of two replies that both await their start', { second: { overlaps: 1 } }, 5],
    ['from the second reply, if the first move was over', { second: { overlaps: 0 } }, 2],
    ['from a reply behind an earlier target', { origin: { overlaps: 1 } }, 5],
    ['up to a minute', { busyAt: 60 }, 60],
    ['not beyond a minute', { busyAt: 61 }, undefined],
    ['not for the BUSY of the next write', { turn: 'next' }, undefined],
    ['not on a module that was busy at the reply', { before: (s) => s.status(300) }, undefined],
    ['not from a reply that was lost', { before: (s) => (s.node.linked = false) }, undefined],
    ['not across a loss of the link', { between: (s) => s.habits.linkDown() }, undefined],
    ['as none if BUSY came before the reply', { move: { start: 'seen' } }, 0],
    ["not if that may be an earlier move's", { move: { start: 'seen' }, origin: { overlaps: 1 } }, undefined],
  ])('measured %s', (_, options, seconds) => {
    expect(lag(options)).toBe(seconds);
  });

  test.each([
    ['BUSY comes at once', (s) => ((s.context.now = 1), s.habits.turnedBusy('running')), true],
    ['BUSY comes late', (s) => ((s.context.now = 3), s.habits.turnedBusy('running')), false],
    ['the value starts at once', (s) => s.read([12]), true],
    ['the value starts late', (s) => s.read([10, 10, 12]), false],
    [
      'the value starts late, in a prompt BUSY',
      (s) => (s.move.turnedBusy(), s.read([10, 10, 12], false)),
      true,
    ],
  ])('a wait for nothing is remembered or not when %s', (_, act, remembered) => {
    const s = situation({ habits: { waitedOut: true } });
    s.habits.replied(s.move);
    act(s);
    expect(s.habits.waitedOut).toBe(remembered);
  });
});

test.each([
  ['far from it', {}, true],
  ['at it', { value: 20 }, false],
  ['at it but for a steady offset', { value: 23, habits: steady(3) }, false],
  ['within tolerance', { value: 19, completion: { tolerance: 1 } }, false],
  ['within the noise', { value: 19, noise: 0.25 }, false],
  ['within a thousandth', { value: 19.99 }, false],
  ['far, on a module that always starts at once', { habits: { lag: 0 } }, false],
  ['far, on a module that starts late', { habits: { lag: 3 } }, true],
  ['far, on one that has rested falsely', { habits: { lag: 0, distrust: 1 } }, true],
  ['far, after it was Done there', { habits: { last: { setpoint: 20, arrival: {} } } }, false],
  ['far, after it was Done elsewhere', { habits: { last: { setpoint: 10, arrival: {} } } }, true],
])('whether a new target may have yet to start, with the value %s', (_, options, owed) => {
  const { habits, context } = situation(options);
  habits.targetChanged();
  context.now = 5;
  expect(habits.owesStart).toBe(owed);
  context.now = 61;
  expect(habits.owesStart).toBe(false);
});

test.each([
  ['target', 'Done', true, true],
  ['target', 'OffTarget', true, false],
  ['status', 'Done', false, false],
  ['status', 'Error', true, false],
])('a move begun by %s that ends %s: target kept %s, arrival kept %s', (accessible, outcome, ...kept) => {
  const s = situation({ origin: { accessible } }).read([19.5]);
  s.habits.ended(s, outcome);
  expect([s.habits.last !== undefined, s.habits.last?.arrival !== undefined]).toEqual(kept);
});

test.each([
  ['Done', true],
  ['OffTarget', false],
])('a move that has taken all of startLimit and ends %s was a wait for nothing: %s', (outcome, waitedOut) => {
  const s = situation();
  s.context.now = 15;
  s.habits.ended(s, outcome);
  expect(s.habits.waitedOut).toBe(waitedOut);
});

test('a target that is only reported again owes no start', () => {
  const { context, habits } = situation();
  context.handle({ kind: 'target', target: 20 }, 1);
  expect(habits.owesStart).toBe(false);
});

test('the noise of a zigzag is its smallest change, also where that is the middle one', () => {
  const { habits } = situation();
  for (const reading of [0, 20, 0, 20, 18, 40, 0, 20, 0]) habits.noise.add(reading);
  expect(habits.noise.size).toBe(2);
});
