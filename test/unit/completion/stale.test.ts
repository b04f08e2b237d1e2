// Nodes whose reports lag behind their equipment, in mid-move and as the link comes back.
import { describe, expect, test } from 'vitest';
import { command } from '../../support/scripted-node.js';
import { seeded } from './plant.js';
import { BUSY, IDLE, ranged, scene } from './scene.js';

const RANGED = ranged(100);

describe('a rest past half way', () => {
  test.each([
    [0.5, 16, 'Done after 2'],
    [2, 16, 'Done after 4'],
    [2, 18, 'Done after 2'],
    [5, 16, 'Done after 6'],
    [7, 16, 'Done after 2'],
  ])('after %d s of BUSY, with one reading of %d: %s', (seconds, value, end) => {
    const m = scene();
    const put = m.start(20);
    expect(m.pass(seconds).say({ value, status: IDLE }).end(put)).toBe(end);
  });

  test.each([
    [[16], 'Done after 6'],
    [[14, 16], 'Done after 6'],
    [[12, 14, 16], 'Done after 2'],
  ])('after a change of course, with readings of %j: %s', (values, end) => {
    const m = scene();
    m.start(50);
    const put = m.start(20);
    for (const value of values) m.say({ value });
    expect(m.say({ status: IDLE }).end(put)).toBe(end);
  });

  test('after readings that came all the way', () => {
    const m = scene();
    const put = m.start(20);
    for (const value of [12, 13, 14, 15, 16]) m.pass(0.8).say({ value });
    expect(m.say({ status: IDLE }).end(put)).toBe('Done after 2');
  });

  test('the time between readings is kept for the next move', () => {
    const m = scene();
    m.start(20);
    for (const value of [12, 16, 20]) m.pass(3.9).say({ value });
    expect(m.say({ status: IDLE }).end(m.move(30, 26))).toBe('Done after 8');
  });

  test('without BUSY, a near miss waits less once the module has shown quick readings', () => {
    const m = scene();
    const first = m.put('target', 20);
    for (const value of [12, 16, 20]) m.say({ value, status: BUSY });
    m.say({ status: IDLE });
    const second = m.onWrite(() => m.push({ value: 29.5 })).put('target', 30);
    expect([first.outcome, m.end(second)]).toEqual(['Done', 'Done after 2']);
  });

  test('at the old target, which the node still has, is no arrival', () => {
    const m = scene({ values: { value: 10.375 } });
    m.move(20, 20.375);
    const put = m.say({ value: 20 }).start(20.5);
    expect(m.say({ value: 20.375, target: 20, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test('with another target on the way, for which it has yet to start, is not Done', () => {
    const m = scene();
    const put = m.start(20);
    expect(m.say({ value: 18, target: 13, status: IDLE }).pass(10) && put.outcome).toBe('Running');
    expect(m.say({ value: 13 }).end(put)).toBe('Superseded after 0');
  });

  test('nor if it never starts for that', () => {
    const m = scene();
    const put = m.start(20);
    expect(m.say({ value: 18, target: 11, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test.each([{}, { go: command() }])(
    "another client's target that comes and goes makes the step no longer: %#",
    (more) => {
      const m = scene({ more });
      const put = m.start(12);
      m.say({ status: BUSY, target: 50 }).say({ target: 12 });
      expect(m.say({ value: 10.5, status: IDLE }).end(put)).toBe('OffTarget after 15');
    },
  );

  test("a rest before another client's target is no false rest", () => {
    const m = scene();
    m.start(20);
    m.say({ status: IDLE }).say({ status: BUSY, target: 40 }).say({ value: 40, status: IDLE });
    expect(m.end(m.move(50, 49.5))).toBe('Done after 0');
  });
});

describe('the same target again, after a near miss', () => {
  test('waits for a module that never says BUSY', () => {
    const m = scene();
    m.end(m.onWrite(() => m.push({ value: 19.5 })).put('target', 20));
    const put = m.put('target', 20);
    expect(m.pass(5) && put.outcome).toBe('Running');
    expect(m.say({ value: 20 }).end(put)).toBe('Done after 2');
  });

  test('waits for a value that has begun to move', () => {
    const m = scene();
    m.move(20, 19.2);
    expect(m.end(m.move(20, 19.7))).toBe('Done after 2');
  });

  test('is measured against the best rest at that target', () => {
    const m = scene();
    for (const value of [19.2, 20]) m.move(20, value);
    expect(m.say({ value: 19.5 }).end(m.put('target', 20))).toBe('OffTarget after 15');
  });
});

describe('noise as large as the steps, in readings 5 s apart', () => {
  function scan(seed: number, targets: number[], dead = false) {
    const random = seeded(seed);
    const m = scene();
    let level = 10;
    const poll = () => (m.push({ value: level + 0.05 * random.normal() }), m.clock.after(5, poll));
    poll();
    return targets.map((target) => {
      if (!dead) level = target;
      return m.end(m.put('target', target), 300).split(' ')[0];
    });
  }
  const seeds = Array.from({ length: 40 }, (_, seed) => seed);

  test('fails no healthy move', () => {
    const outcomes = seeds.flatMap((seed) => scan(seed, [10, 10.05, 10.1, 10.1]));
    expect(new Set(outcomes)).toEqual(new Set(['Done']));
  });

  test('does not hide a heater that is off', () => {
    expect(new Set(seeds.flatMap((seed) => scan(seed, [11], true)))).toEqual(new Set(['OffTarget']));
  });
});

test('a strange target on a module that has yet to start may be a stale one', () => {
  const m = scene();
  const put = m.put('target', 20);
  expect(m.say({ target: 5, value: 5 }).pass(10) && put.outcome).toBe('Running');
  expect(m.end(put)).toBe('Superseded after 5');
});

test('a setpoint that has yet to ramp is no stop, though noise has changed the value', () => {
  const m = scene({ more: RANGED, values: { target: 12 } });
  const put = m.put('target', 10.5);
  expect(m.say({ target: 10.05, value: 10.05 }).pass(10) && put.outcome).toBe('Running');
  expect(m.say({ target: 10.5, value: 10.5 }).end(put)).toMatch(/^Done/);
});

test('noise that is not yet known is no false rest', () => {
  const random = seeded(2);
  const m = scene({ values: { value: () => 10 + 0.05 * random.normal() } });
  for (let count = 0; count < 5; count++) {
    const put = m.start(10);
    m.push({ status: IDLE });
    expect(m.end(put)).toBe('Done after 0');
    m.pass(20);
  }
  expect(m.end(m.move(20, 19.5))).toBe('Done after 0');
});

describe('two quick targets on a late module', () => {
  test('coming near the second by going to the first proves nothing', () => {
    const m = scene();
    m.put('target', 20);
    const put = m.pass(5).put('target', 20.9);
    expect(m.say({ value: 20.5 }).pass(10) && put.outcome).toBe('Running');
  });

  test('nor does noise that is not yet known', () => {
    const m = scene({ values: { value: 10.002 } });
    m.put('target', 20);
    const put = m.put('target', 10);
    expect(m.say({ value: 10 }).end(put)).toBe('Done after 15');
  });

  test('a successor too waits for the first to start', () => {
    const first = scene();
    for (const target of [20, 10]) first.put('target', target);
    const m = scene({ saved: first.bench.saved });
    expect(m.end(m.put('BUSY'))).toBe('Done after 15');
  });
});

describe('the link comes back with another target', () => {
  const CASES = [
    ['the old one, on a node that has yet to start', (m) => m.put('target', 20), { target: 10 }],
    ['the old one, after a brief BUSY', (m) => (m.start(20), m.say({ status: IDLE })), { target: 10 }],
    ['the old one, on a busy node', (m) => m.start(20), { target: 10, status: BUSY }],
    ['a setpoint that ramps', (m) => m.start(20), { target: 13, value: 13, status: BUSY }],
  ];

  test.each(CASES)('%s: the move goes on', (_, begin, reports) => {
    const m = scene();
    begin(m);
    m.linkDown().linkUp(reports).pass(5);
    expect(m.shown.outcome).toBe('Running');
    expect([m.say({ target: 20, value: 20, status: IDLE }).shown.outcome, m.writes]).toEqual([
      'Done',
      ['target 20'],
    ]);
  });

  test.each(CASES)('%s: it goes on under a successor', (_, begin, reports) => {
    const first = scene();
    begin(first);
    const m = scene({ saved: first.bench.saved, values: reports }).pass(5);
    expect(m.shown.outcome).toBe('Running');
    expect([m.say({ target: 20, value: 20, status: IDLE }).shown.outcome, m.writes]).toEqual(['Done', []]);
  });

  test.each([
    [{ target: 10 }, 'LinkLost after 15'],
    [{ target: 17, value: 17 }, 'LinkLost after 6'],
    [{ target: 10, value: 20 }, 'LinkLost after 6'],
  ])('%j, and keeps it: %s', (reports, end) => {
    const m = scene();
    const put = m.put('target', 20);
    expect([m.linkDown().linkUp(reports).end(put), m.text('MESSAGE')]).toEqual([
      end,
      `the node came back with target ${reports.target}`,
    ]);
  });

  test('the old one that it gave before the loss too, with a reading from before a restart', () => {
    const m = scene();
    const put = m.onWrite(() => 10).put('target', 20);
    expect(m.linkDown().linkUp({ value: 20 }).end(put)).toBe('LinkLost after 6');
  });

  test('a node that was behind before the loss may rest for a while after it', () => {
    const m = scene();
    const put = m.start(20);
    m.say({ target: 10 }).linkDown().linkUp({ status: IDLE });
    expect(m.end(put)).toBe('LinkLost after 15');
  });

  test('a node that is still busy as the link comes back has not restarted, whatever its next poll says', () => {
    const m = scene();
    const put = m.start(20);
    m.linkDown().bench.linkUp(m.values);
    m.say({ target: 10, status: IDLE }).pass(5);
    expect(m.say({ target: 20, value: 20 }).end(put)).toBe('Done after 0');
  });

  test('but not the one that superseded a move which release 0.1.0 saved', () => {
    const target = 20.123456;
    const move = { accessible: 'target', target, replied: true, started: true, ending: 'Superseded' };
    const m = scene({ saved: { outcome: 'Running', message: '', move }, values: { target, value: target } });
    expect(m.pass(20).shown.outcome).toBe('Superseded');
  });

  test('a successor fails at once a move that was busy, and now rests at the old target', () => {
    const first = scene();
    first.start(20);
    const m = scene({ saved: first.bench.saved });
    expect([m.shown.outcome, m.text('MESSAGE')]).toEqual(['LinkLost', 'the node came back with target 10']);
  });

  test('once it has had ours again, a target is judged as usual', () => {
    const m = scene();
    const put = m.start(20);
    m.linkDown().linkUp({ target: 10 }).say({ target: 20 });
    expect(m.say({ target: 40, value: 40, status: IDLE }).end(put)).toBe('Superseded after 0');
  });

  test('a ramp that ends at a target from before a restart is no success', () => {
    const m = scene();
    const put = m.start(20);
    m.linkDown().linkUp({ target: 13, value: 13 });
    expect(m.say({ target: 2, value: 2, status: IDLE }).end(put)).toBe('LinkLost after 6');
  });

  test('a held move does not outlast that', () => {
    const m = scene({ more: { hold: command() } });
    const put = m.start(20);
    m.onWrite(() => m.push({ status: IDLE })).put('hold');
    expect(m.linkDown().linkUp({ target: 10 }).end(put)).toBe('LinkLost after 0');
  });

  test('a round one that it had stored is not ours rounded', () => {
    const m = scene();
    const put = m.start(10.4);
    expect(m.linkDown().linkUp({ target: 10.5, value: 10.5, status: IDLE }).end(put)).toBe(
      'LinkLost after 0',
    );
  });

  test('the old one is ours, if both round to it', () => {
    const m = scene({ more: RANGED, values: { target: 10.5 } });
    const put = m.start(10.48);
    expect(m.linkDown().linkUp({ target: 10.5, value: 10.5, status: IDLE }).end(put)).toMatch(/^Done/);
  });
});

describe('a round target in place of ours', () => {
  test.each([
    ['a node that has rested at 20.35', 20.35, 20.35, 'Superseded'],
    ['one that rested at 20 for it', 20.35, 20, 'Done'],
    ['one that has only had round targets', 20, 20, 'Done'],
  ])('on %s', (_, target, value, outcome) => {
    const m = scene({ values: { target, value } });
    const put = m.start(25.4);
    m.say({ target: 25, value: 25, status: IDLE }).end(put);
    expect(put.outcome).toBe(outcome);
  });

  test('where the module already was is a stop before the start', () => {
    const m = scene({ values: { target: 85.98, value: 86 } });
    const put = m.start(86.5);
    expect(m.say({ target: 86, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test('a fine rounding is ours wherever a stop has left the module', () => {
    const m = scene({ more: RANGED, values: { target: 33.153, value: 33.153 } });
    const put = m.start(33.13);
    expect(m.say({ target: 33.1, value: 33.1, status: IDLE }).end(put)).toBe('Done after 0');
  });
});
