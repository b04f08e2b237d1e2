// What the value and the node's target say of a move from 10 K to 20 K.
import { describe, expect, test } from 'vitest';
import { trifle } from '../../../src/completion/claim.js';
import { Move } from '../../../src/completion/move.js';
import { parameter, setting } from '../../support/scripted-node.js';
import { guess, situation, steady } from './situation.js';

const MODE = { type: 'enum', members: { off: 0, low: 1, high: 2, auto: 3 } };
const CHOICE = { more: { value: parameter(MODE), target: setting(MODE) }, from: 0, value: 0, target: 1 };
const ROUNDED = { target: 20.25, move: { reported: 20 } };
const SEEN = { start: 'seen' };

describe('the value', () => {
  test.each([
    ['there', 19, { noise: 0.25 }, true],
    ['there', 18.9, { noise: 0.25 }, false],
    ['came', 15.1, {}, true],
    ['came', 15, {}, false],
    ['came', 20, { from: 18, noise: 0.25 }, false],
    ['moved', 10.3, {}, false],
    ['moved', 10.5, {}, true],
    ['moved', 12, { noise: 0.25 }, false],
    ['moved', 12.1, { noise: 0.25 }, true],
    ['atRoundedTarget', 19.5, ROUNDED, true],
    ['atRoundedTarget', 18.5, ROUNDED, false],
    ['atRoundedTarget', 18, { ...ROUNDED, noise: 0.5 }, true],
    ['behind', 13, {}, true],
    ['behind', 14, {}, false],
    ['behind', 16, { habits: steady(6) }, false],
    ['behind', 16, { habits: steady(6), from: 16, origin: { earlier: [10] } }, true],
    ['behind', 16, { habits: guess(6), origin: { overlaps: 1 } }, true],
    ['atReportedTarget', 13, { move: { reported: 12 } }, true],
    ['atReportedTarget', 18, { move: { reported: 12 } }, false],
    ['atReportedTarget', 18, { move: { reported: 12 }, habits: guess(6) }, true],
    ['atReportedTarget', 13, { move: { reported: 12 }, habits: steady(-6) }, true],
    ['travelled', 10.02, { target: 10.02 }, true],
    ['travelled', 10.005, { target: 10.005 }, false],
    ['travelled', 12, {}, false],
    ['forgiven', 19.99, {}, true],
    ['forgiven', 999, { target: 1000 }, false],
    ['forgiven', 19.99, { habits: steady(3) }, true],
    ['forgiven', 23.01, { habits: steady(3) }, true],
    ['forgiven', 17, { noise: 0.25, from: 18 }, true],
    ['forgiven', 17, { noise: 0.25, from: 17 }, false],
    ['forgiven', 15, { noise: 0.25, from: 18 }, false],
    ['forgiven', 17, { noise: 0.25, origin: { earlier: [] } }, true],
  ])('%s at %d with %j: %s', (question, value, options, answer) => {
    expect(situation(options).read([value]).position[question]).toBe(answer);
  });

  test.each([
    ['go', 'seen', true],
    ['go', 'awaited', false],
    ['target', 'seen', false],
  ])(
    'only a count that has run may end further on than the last: %s, BUSY %s',
    (accessible, start, stays) => {
      const habits = { last: { target: 20, arrival: { miss: 0.1, step: 20 } } };
      expect(situation({ habits, origin: { accessible }, move: { start } }).read([21]).position.stays).toBe(
        stays,
      );
    },
  );

  test('no miss of an enum is a trifle', () => {
    expect(trifle(2, situation(CHOICE).context.facts)).toBe(0);
  });
});

describe('progress', () => {
  test.each([
    ['a small step back is no turn', [15, 14.5], 'towards', 1],
    ['nor is one of a tenth of the step', [15, 14], 'towards', 1],
    ['a larger one is', [15, 13], 'away', 1],
    ['the way back counts from the furthest point', [15, 13, 12.5, 12.75], 'towards', 4],
    ['a wobble around the best is no gain', [15, 14.5, 14.75], 'towards', 1],
  ])('at rest, %s', (_, values, heading, quietSince) => {
    expect(situation().read(values).progress).toMatchObject({ heading, quietSince });
  });

  test('ground that is lost while busy can be gained again', () => {
    const s = situation().read([15, 14.5], false);
    expect(s.read([14.75]).progress.quietSince).toBe(3);
  });

  test('BUSY ends a drift', () => {
    const s = situation().read([15, 13]);
    expect(s.read([13], false).progress.heading).toBe('towards');
  });

  test('a value that cannot be read has no miss, and spoils nothing', () => {
    const s = situation().read([15, undefined]);
    expect(s.progress).toMatchObject({ miss: undefined, best: 5, step: 10 });
  });
});

describe("the node's target", () => {
  test.each([
    [20.4, 20.5, 'rounded'],
    [20.3, 20.25, 'rounded'],
    [20.45, 20.4, 'rounded'],
    [20.4, 20, 'rounded'],
    [20.6, 20, 'onTheWay'],
    [20.4, 21, 'foreign'],
    [20.4, 20.55, 'foreign'],
  ])('one from 19 to %d that reads %d is %s', (target, reported, claim) => {
    expect(situation({ from: 19, target, move: { reported } }).move.claim).toBe(claim);
  });

  test.each([
    ['as far off as the start', 30, {}, 'old'],
    ['nearer than the start', 29, {}, 'ours'],
    ['at the start, less the offset', 12.1, { habits: guess(-2) }, 'onTheWay'],
    ['there, with no such offset', 12.1, {}, 'ours'],
  ])('a reply %s', (_, reply, options, claim) => {
    expect(situation({ ...options, move: { reported: reply, accepted: reply } }).move.claim).toBe(claim);
  });

  test.each([
    [2, 'ours', 2],
    [3, 'foreign', 3],
    [0, 'old', 1],
  ])('an enum that the reply had as 2, and that reads %d, is %s', (reported, claim, goal) => {
    const { move } = situation({ ...CHOICE, move: { accepted: 2, reported } });
    expect([move.claim, move.goal]).toEqual([claim, goal]);
  });

  test('is no goal for a move that is only seen', () => {
    expect(Object.assign(Move.seen(situation().context), { reported: 20 }).goal).toBeUndefined();
  });

  test.each([
    [19, 19],
    [50, 20],
  ])('after a restart a clamp is kept, and a foreign target is not: %d', (reported, goal) => {
    const { move } = situation({ move: { accepted: 19, reported } });
    move.nodeRestarted();
    expect(move.goal).toBe(goal);
  });

  test('of a thousand unfinished moves only a few are remembered', () => {
    const s = situation();
    let { move } = s;
    for (let id = 2; id < 1000; id++) move = Move.leaving(s.context, { id, accessible: 'target' }, id, move);
    expect(move.origin.earlier).toContain(998);
    expect(move.origin.earlier.length).toBeLessThan(20);
  });

  test('a value in mid-move is no offset', () => {
    const s = situation().read([15], false);
    expect(
      Move.leaving(s.context, { id: 2, accessible: 'target' }, 30, s.move).origin.offset,
    ).toBeUndefined();
  });

  test('a held move that is taken up can be held again', () => {
    const { move } = situation({ move: { course: 'held' } });
    move.turnedBusy();
    expect(move.course).toBe('on');
  });
});

describe('the rule', () => {
  test.each([
    ['none', 'Error after 2'],
    ['new', 'Error after 0'],
    ['shutdown', 'Error after 0'],
  ])('an ERROR with no BUSY, and with the fault %s: %s', (fault, judgement) => {
    const s = situation({ move: { fault } });
    s.status(400);
    expect(s.judge()).toBe(judgement);
  });

  test('a value that has crept since BUSY is given longer than one that stood', () => {
    const seconds = (atRest) => situation({ move: SEEN }).read([16.5], atRest).judge();
    expect([seconds(false), seconds(true)]).toEqual(['Done after 2', 'Done after 6']);
  });

  test('BUSY does not vouch for the last tenth while the setpoint still ramps', () => {
    const s = situation({ move: { ...SEEN, reported: 15 } }).read([19.5], false);
    expect(s.judge()).toBe('Done after 15');
  });

  test.each([
    ['stands there after BUSY', SEEN, 'Done after 0'],
    ['has crept there', {}, 'Done after 2'],
  ])('a readback with a large offset that %s', (_, move, judgement) => {
    const s = situation({ move, habits: steady(3) });
    expect(s.read([20]).judge()).toBe(judgement);
  });

  test.each([
    ['there after BUSY', SEEN, 20, 'Done after 0'],
    ['near after BUSY', SEEN, 19.5, 'Done after 14'],
    ['there with no BUSY', {}, 20, 'Done after 2'],
  ])('with an earlier target yet to start, %s', (_, move, value, judgement) => {
    expect(
      situation({ move, origin: { overlaps: 1 } })
        .read([value], false)
        .judge(),
    ).toBe(judgement);
  });

  test.each([
    [10, 'Superseded'],
    [20.25, 'OffTarget'],
  ])('a value that turns back to where it began, with the target at %d: %s', (reported, outcome) => {
    const s = situation({ target: 20.25, move: { ...SEEN, reported } }).read([15, 10], false);
    expect(s.judge()).toMatch(outcome);
  });
});

describe('a request that leaves', () => {
  test.each([
    ['target', 20, 0],
    ['target', 30, 1],
    ['go', 20, 1],
  ])('as %s to %d, behind one to 20 that has yet to start, has %d before it', (accessible, to, overlaps) => {
    const { context, move } = situation();
    expect(Move.leaving(context, { id: 2, accessible }, to, move).origin).toMatchObject({
      overlaps,
      at: undefined,
    });
  });

  test('a module at rest takes over from nothing', () => {
    const { context } = situation({ value: 20 });
    const { origin } = Move.leaving(context, { id: 2, accessible: 'target' }, 30, undefined);
    expect(origin).toMatchObject({ overlaps: 0, at: 0 });
  });

  test.each([
    [{}, 'Done after 15'],
    [{ lag: 0 }, 'Done after 2'],
    [{ lag: 0, distrust: 1 }, 'Done after 15'],
  ])('as a go at its target, with %j known of the module: %s', (habits, judgement) => {
    expect(situation({ habits, from: 20, value: 20, origin: { accessible: 'go' } }).judge()).toBe(judgement);
  });
});

test.each([
  ['at the very target', 20, {}, 'ours'],
  ['behind the value by less than its offset', 9, { habits: guess(3) }, 'onTheWay'],
  ['a hundredth of the step off', 21, { from: -80 }, 'rounded'],
  ['where the value was, from below', 12, { from: 12, origin: { earlier: [] } }, 'onTheWay'],
  ['between the value and ours, with the old target beyond', 15, { origin: { earlier: [18] } }, 'onTheWay'],
  ['far off, with no value known', 15, { origin: { from: undefined, earlier: [10] } }, 'onTheWay'],
])('a target that reads %s', (_, reported, options, claim) => {
  expect(situation({ ...options, move: { reported } }).move.claim).toBe(claim);
});

test('a failure does not wait for an earlier target to start', () => {
  const s = situation({ completion: { tolerance: 1 }, move: SEEN, origin: { overlaps: 2 } });
  expect(s.read([16.5], false).judge()).toBe('OffTarget after 2');
});

test('a value that has moved, and rests nearer to a stale old target, is OffTarget and not Superseded', () => {
  expect(
    situation({ move: { ...SEEN, reported: 10 } })
      .read([11], false)
      .judge(),
  ).toBe('OffTarget after 15');
});

test('an enum at its target has no miss', () => {
  expect([0, 1].map((value) => situation(CHOICE).read([value]).progress.miss)).toEqual([1, 0]);
});

test('a count may end a tenth further on than the last, and no more', () => {
  const habits = { last: { target: 20, arrival: { miss: 0.1, step: 20 } } };
  const s = situation({ habits, origin: { accessible: 'go' }, move: SEEN });
  expect([22, 22.5].map((value) => s.read([value]).position.stays)).toEqual([true, false]);
});

test('the codes of an enum are no distances', () => {
  expect(situation(CHOICE).position.behind).toBe(false);
});

test.each([
  [SEEN, 1, 'Done after 2'],
  [SEEN, undefined, 'Done after 15'],
  [{}, 1, 'Done after 15'],
])('at its target behind two earlier ones, with %j and a lateness of %s: %s', (move, lag, judgement) => {
  expect(situation({ value: 20, move, habits: { lag }, origin: { overlaps: 2 } }).judge()).toBe(judgement);
});
