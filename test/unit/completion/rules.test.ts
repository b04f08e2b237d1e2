// When a module at rest has arrived, case by case. Moves start at 10 K.
import { describe, expect, test } from 'vitest';
import { DOUBLE, command, parameter, setting, status } from '../../support/scripted-node.js';
import { seeded } from './plant.js';
import { BUSY, DISABLED, ERROR, IDLE, KELVIN, WARN, ranged, scene } from './scene.js';

const both = (datainfo) => ({ value: parameter(datainfo), target: setting(datainfo) });
const GO = { go: command() };

function noisy(level: () => number, sigma = 0.01) {
  const random = seeded(3);
  return () => level() + sigma * random.normal();
}

/** Teaches the bridge that BUSY comes so long after the reply. */
function late(seconds: number, options = {}) {
  const m = scene({ ...options, values: { value: 0, target: 0 } });
  m.put('target', 10);
  m.pass(seconds - 0.1).say({ status: BUSY });
  return m.say({ value: 10, status: IDLE });
}

describe('the miss decides', () => {
  test.each([
    [20, IDLE, {}, 'Done after 0'],
    [19, IDLE, {}, 'Done after 0'],
    [21, WARN, { tolerance: 0.1 }, 'Done after 0'],
    [18.9, IDLE, {}, 'Done after 2'],
    [15, IDLE, {}, 'Done after 2'],
    [15, IDLE, { startWindow: 4 }, 'Done after 4'],
    [15, WARN, {}, 'OffTarget after 2'],
    [15, IDLE, { tolerance: 1 }, 'OffTarget after 2'],
    [15, IDLE, { tolerance: 5 }, 'Done after 0'],
    [14.9, IDLE, {}, 'OffTarget after 15'],
    [26, IDLE, { startLimit: 7 }, 'OffTarget after 7'],
    [10, IDLE, { startLimit: 1, startWindow: 3 }, 'OffTarget after 3'],
    [10, IDLE, { startLimit: 0 }, 'Done after 0'],
    [20, ERROR, {}, 'Error after 0'],
    [10, DISABLED, {}, 'Error after 0'],
  ])('on the way to 20, at rest after BUSY at %d in %j with %j: %s', (value, rest, completion, end) => {
    const m = scene({ completion });
    const put = m.start(20);
    m.pass(30).push({ value, status: rest });
    expect(m.end(put)).toBe(end);
  });

  test.each([
    [20, {}, 'Done after 0'],
    [19.5, {}, 'Done after 6'],
    [16, {}, 'Done after 6'],
    [10, {}, 'OffTarget after 15'],
    [10, { startLimit: 0 }, 'Done after 2'],
    [20, { startLimit: 0 }, 'Done after 0'],
  ])('never busy, and at %d with %j: %s', (value, completion, end) => {
    const m = scene({ completion });
    expect(m.end(m.onWrite(() => m.push({ value })).put('target', 20))).toBe(end);
  });

  test('OffTarget fails the callback, raises alarms, and says why', () => {
    const m = scene({ values: { status: WARN, value: 3.14159 } });
    const put = m.put('target', 20);
    expect([m.text('WAITING'), m.end(put), put.failed]).toEqual(['not started', 'OffTarget after 15', true]);
    expect(m.text('MESSAGE')).toBe(
      'value 3.14159 K, target 20 K; if that is near enough, set tolerance (odd)',
    );
    expect([m.text('OUTCOME'), m.inAlarm('OUTCOME'), m.inAlarm('target')]).toEqual([14, true, true]);
    expect([m.text('WAITING'), m.text('BUSY')]).toEqual(['', 0]);
  });

  test.each([
    ['tolerance', KELVIN, 0.5, 'Done after 0'],
    ['_precision', { ...DOUBLE, unit: '$' }, 0.5, 'Done after 0'],
    ['_tolerance', { type: 'scaled', scale: 0.1, unit: 'K' }, 5, 'Done after 0'],
    ['_tolerance', { type: 'scaled', scale: 0.1, unit: 'K' }, 3, 'OffTarget after 15'],
    ['precision', { type: 'int', unit: 'K' }, 1, 'Done after 0'],
    ['precision', { ...DOUBLE, unit: '%' }, 0.5, 'OffTarget after 15'],
    ['precision', { type: 'string' }, '5', 'OffTarget after 15'],
    ['precision', KELVIN, new Error('unreadable'), 'OffTarget after 15'],
  ])('a miss of 0.4 K, with %s as %j at %s: %s', (name, datainfo, value, end) => {
    const m = scene({ more: { [name]: parameter(datainfo) }, values: { [name]: value } });
    expect(m.end(m.put('target', 10.4))).toBe(end);
  });

  test.each([
    ['int', 'OffTarget after 15'],
    ['double', 'Done after 0'],
  ])('without units, a precision of type %s: %s', (type, end) => {
    const m = scene({ more: { ...both(DOUBLE), precision: parameter({ type }) }, values: { precision: 3 } });
    expect(m.end(m.put('target', 12))).toBe(end);
  });

  test.each([
    [10.4, 'Done after 0'],
    [10.5, 'OffTarget after 15'],
  ])('a value in steps of 0.5 K that stays at 10, for a target of %d: %s', (target, end) => {
    const m = scene({ more: { value: parameter({ type: 'scaled', scale: 0.5 }) }, values: { value: 20 } });
    expect(m.end(m.put('target', target))).toBe(end);
  });

  test('a scaled target is judged, and told of, in its unit', () => {
    const target = setting({ type: 'scaled', scale: 0.01, unit: 'K', min: 0, max: 10_000 });
    const m = scene({ more: { target }, values: { target: 1000 }, completion: { tolerance: 0.03 } });
    expect([10.02, 10.09, 10.11].map((to) => m.end(m.put('target', to)))).toEqual([
      'Done after 0',
      'Done after 15',
      'OffTarget after 15',
    ]);
    expect(m.text('MESSAGE')).toMatch(/^value 10 K, target 10.11 K; .*tolerance$/);
    m.pass(60).bench.put('WITHIN', 0.5);
    expect([10.4, 10.6].map((to) => m.end(m.put('target', to)))).toEqual([
      'Done after 0',
      'Running after 60',
    ]);
  });
});

describe('quiet starts again', () => {
  test('with BUSY, which may come late, and the log tells once', () => {
    const m = scene();
    for (const target of [20, 30]) {
      const put = m.put('target', target);
      m.pass(13.9).say({ status: BUSY }).pass(60);
      expect([put.outcome, m.text('WAITING')]).toEqual(['Running', 'BUSY: ramping']);
      m.say({ value: target, status: IDLE });
      expect(put.outcome).toBe('Done');
    }
    expect(m.bench.warnings).toEqual(['Module turned BUSY 13.999 s after its reply']);
  });

  test.each([
    [{}, 20, [/raise startLimit$/]],
    [{ startLimit: 0 }, 5, [/raise startWindow$/]],
    [{}, 70, []],
  ])('with %j, a BUSY after %d s is too late', (completion, seconds, warnings) => {
    const m = scene({ completion });
    m.put('target', 20);
    m.pass(seconds).say({ status: BUSY });
    expect(m.bench.warnings).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
  });

  test('nor is the BUSY of the next write, after a move that never started', () => {
    const m = scene();
    m.end(m.put('target', 20));
    m.move(30);
    expect(m.bench.warnings).toEqual([]);
  });

  test("another client's move after a null move is no late start", () => {
    const m = scene();
    m.put('target', 10);
    expect(m.pass(5).say({ status: BUSY }).bench.warnings).toEqual([]);
  });

  test.each([1, 5, 12])('with every gain, if they are %d s apart', (gap) => {
    const m = scene();
    const put = m.put('target', 20);
    for (let value = 10.5; value < 20; value += 0.5) m.pass(gap - 0.1).say({ value });
    expect([put.outcome, m.text('WAITING')]).toEqual(['Running', '0.5 K off']);
    m.say({ value: 20 });
    expect(put.outcome).toBe('Done');
  });

  test('a value that is never pushed is found by polling', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.values.value = () => Math.min(20, 10 + m.clock.now / 4);
    expect(m.end(put)).toBe('Done after 40');
  });

  test('a value that only ever halves its miss is Done at a thousandth of the step', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.values.value = () => 20 - 10 * 0.5 ** (m.clock.now - 0.1);
    expect(m.end(put)).toMatch(/Done after 1[67]/);
  });

  test('a brief BUSY vouches for nothing once the value creeps', () => {
    const m = scene();
    const put = m.start(20);
    m.say({ status: IDLE });
    for (const value of [13, 16, 19.5]) m.pass(0.5).say({ value });
    expect(put.outcome).toBe('Running');
    expect(m.end(put)).toBe('Done after 6');
    expect(m.end(m.move(30, 29.8))).toBe('Done after 6');
  });

  test('nor once it has gained twice, even near the end', () => {
    const m = scene();
    const put = m.start(20);
    m.say({ value: 18.8, status: IDLE }).say({ value: 18.9 }).say({ value: 19.3 });
    expect(m.end(put)).toBe('Done after 2');
  });

  test('one late reading after BUSY is the final value', () => {
    const m = scene();
    const put = m.start(20);
    m.say({ value: 12, status: IDLE }).pass(4).say({ value: 19.8 });
    expect([put.outcome, m.end(m.move(30, 29.5))]).toEqual(['Done', 'Done after 0']);
  });

  test('readings that came 5 s apart in the move are waited for at its end', () => {
    const m = scene({ completion: { tolerance: 0.1 } });
    const put = m.start(20);
    for (const value of [12, 14, 17]) m.pass(4.9).say({ value });
    expect(m.say({ status: IDLE }).end(put)).toBe('OffTarget after 10');
  });

  test('an overshoot may come back, but a swing does not count for ever', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.say({ value: 19 }).say({ value: 24 }).pass(10);
    for (const value of [23, 22, 21]) m.say({ value }).pass(5);
    expect(put.outcome).toBe('Running');
    m.values.value = () => 30 + 4 * Math.sin(m.clock.now / 2);
    expect(m.end(put)).toMatch(/OffTarget after [3-5]\d$/);
  });

  test('a value that drifts away ends in time', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.values.value = () => 10 - m.clock.now / 4;
    expect(m.end(put)).toBe('OffTarget after 15');
  });

  test('a wild reading does not make the step look long', () => {
    const m = scene();
    const put = m.start(20);
    expect(m.say({ value: 9999 }).say({ value: 10, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });
});

describe('healthy equipment', () => {
  test.each([
    [ranged(400), 10.39, 'Done after 15'],
    [ranged(400), 10.41, 'OffTarget after 15'],
    [ranged(200, -200), 10.39, 'Done after 15'],
    [{}, 10.009, 'Done after 15'],
    [{}, 10.011, 'OffTarget after 15'],
    [ranged(1e38), 10.011, 'OffTarget after 15'],
  ])('a thousandth of the range is never OffTarget: %#', (more, target, end) => {
    const m = scene({ more });
    expect(m.end(m.put('target', target))).toBe(end);
  });

  test('such a miss costs startLimit once, and again after a late start', () => {
    const m = scene({ more: ranged(400) });
    const small = (target) => m.end(m.move(target, m.values.value));
    expect([small(10.1), small(10.2)]).toEqual(['Done after 15', 'Done after 2']);
    for (const [delay, end] of [
      [0.5, 'Done after 2'],
      [3, 'Done after 15'],
    ]) {
      const target = m.values.value + 10;
      m.put('target', target);
      m.pass(delay).say({ status: BUSY }).say({ value: target, status: IDLE });
      expect(small(target + 0.1)).toBe(end);
    }
    m.put('target', 50);
    m.pass(3).say({ value: 50 });
    expect(small(50.1)).toBe('Done after 15');
  });

  test('a steady offset, larger than the steps', () => {
    const m = scene({ values: { value: 10.5 } });
    expect([10.2, 10.4, 10.3].map((to) => m.end(m.move(to, to + 0.5)))).toEqual(
      Array(3).fill('Done after 0'),
    );
    const stopped = m.start(20);
    m.onWrite(() => m.push({ value: 12.5, status: IDLE })).put('stop');
    expect([stopped.outcome, m.end(m.put('target', 12))]).toEqual(['Stopped', 'Done after 0']);
    expect(m.end(m.move(12.2, 12.5))).toBe('OffTarget after 15');
  });

  test('without BUSY, an offset needs quiet, and the readback may pass the target', () => {
    const m = scene({ values: { value: 10.5 } });
    expect(m.end(m.onWrite(() => m.push({ value: 10.7 })).put('target', 10.2))).toBe('Done after 6');
    const put = m.put('target', 11);
    expect([m.say({ value: 11 }) && put.outcome, m.say({ value: 11.5 }).end(put)]).toEqual([
      'Running',
      'Done after 6',
    ]);
  });

  test('what a stall left over is no offset, on a module that has shown that it has none', () => {
    const m = scene();
    const ends = [
      [20, 20],
      [22, 20.5],
      [23, 21.5],
    ].map(([to, value]) => m.end(m.move(to, value)));
    expect(ends).toEqual(['Done after 0', 'OffTarget after 15', 'OffTarget after 15']);
  });

  test('a module that does not move as far as its target did has no offset', () => {
    const m = scene({ values: { value: 3 } });
    expect([m.end(m.move(10, 3)), m.end(m.move(12, 4))]).toEqual([
      'OffTarget after 15',
      'OffTarget after 15',
    ]);
  });

  test.each([0, 0.5])('a fine scan of a module that has stalled fails, with an offset of %d', (offset) => {
    const m = scene({ more: ranged(400), values: { value: 10 + offset } });
    m.move(20, 20 + offset);
    const ends = Array.from({ length: 30 }, (_, point) => m.end(m.move(20.06 + 0.06 * point, 20 + offset)));
    expect(ends.slice(15)).toEqual(Array(15).fill('OffTarget after 15'));
  });

  test('an offset shows after a move that failed, and in the move of another', () => {
    const cold = scene({ values: { value: 10.5, target: 0 } });
    expect([10.3, 10.6].map((to) => cold.end(cold.move(to, to + 0.5)))).toEqual([
      'OffTarget after 15',
      'Done after 0',
    ]);
    const m = scene({ values: { value: 10.5 } });
    m.say({ status: BUSY, target: 20 }).say({ value: 20.5, status: IDLE });
    expect(m.end(m.put('target', 20))).toBe('Done after 0');
  });

  test.each([30, 70])('nor has one that has stalled at %d on its way to 100', (value) => {
    const m = scene();
    m.end(m.move(100, value));
    expect([110, 111].map((to) => m.end(m.move(to, value + to - 100)))).toEqual(
      Array(2).fill('OffTarget after 15'),
    );
  });

  test('a good move vouches for an offset that is large for its target', () => {
    const m = scene({ values: { value: 10.5 } });
    expect([1, 0.8].map((to) => m.end(m.move(to, to + 0.5)))).toEqual(['Done after 0', 'Done after 0']);
  });

  test('nor has one that has drifted off since it arrived', () => {
    const m = scene();
    m.move(20);
    expect(m.say({ value: 17 }).end(m.move(20, 17))).toBe('OffTarget after 15');
  });

  test('the same target again is Done at once, but not for ever while the value drifts', () => {
    const m = scene({ more: ranged(100) });
    m.move(20, 20.5);
    const ends = [20.5, 20.58, 20.66].map((value) => m.say({ value }).end(m.put('target', 20)));
    expect(ends).toEqual(['Done after 0', 'Done after 0', 'OffTarget after 15']);
  });

  test('the same target after a doubtful Done fails if the module gets no nearer', () => {
    const m = scene();
    expect([m.end(m.move(20, 17)), m.end(m.put('target', 20))]).toEqual([
      'Done after 2',
      'OffTarget after 15',
    ]);
  });

  test('on a late module, the same target after a near miss waits for a start', () => {
    const m = late(1);
    expect([m.end(m.move(20, 19.5)), m.end(m.put('target', 20))]).toEqual(['Done after 0', 'Done after 15']);
  });

  test('noise is found by a few quick reads, and then known', () => {
    const m = scene({ values: { value: noisy(() => 10) } });
    for (let point = 0; point < 20; point++) expect(m.put('target', 10).outcome).toBe('Done');
    expect(m.reads.length).toBeLessThan(90);
    expect(m.end(m.put('target', 10.5))).toMatch(/OffTarget/);
  });

  test('a sensor that reads anything from 0 to 100 is never OffTarget for a small change', () => {
    const random = seeded(5);
    const m = scene({ values: { value: () => random.between(0, 100), target: 300 } });
    for (let point = 1; point <= 30; point++)
      expect(m.end(m.put('target', 300 + point), 200)).toMatch(/Done/);
  });

  test('a go on a module whose target is unknown needs no value', () => {
    const m = scene({ more: GO, values: { value: new Error('no'), target: new Error('no') } });
    const put = m.start(1, 'go');
    expect(m.say({ status: IDLE }).end(put)).toBe('Done after 0');
  });

  test('a setpoint that comes nearer keeps a slow value from failing', () => {
    const m = scene();
    const put = m.put('target', 20);
    for (const target of [12, 14, 16]) m.pass(10).say({ target });
    expect(m.end(put)).toBe('OffTarget after 15');
  });

  test('noise is known from the readings at rest, with no more reads', () => {
    const m = scene();
    for (const value of [10.1, 9.9, 10.1, 9.9, 10.1, 9.9]) m.say({ value });
    expect([m.put('target', 10.6).outcome, m.reads]).toEqual(['Done', ['status', 'value']]);
    m.values.value = () => (m.reads.filter((name) => name === 'value').length % 2 ? 9.9 : 10.1);
    expect(m.end(m.put('target', 11.3))).toBe('Done after 15');
    expect(m.end(m.put('target', 14))).toBe('OffTarget after 15');
  });

  test.each([
    ['a creep', [9, 9.2, 9.4, 9.6, 9.8, 10]],
    ['spikes', [15, 10, 10.001, 10.002, 15, 10]],
    ['one swing', [15, 5, 10]],
  ])('%s at rest: no noise', (_, readings) => {
    const m = scene();
    for (const value of readings) m.say({ value });
    expect(m.end(m.put('target', 10.5))).toBe('OffTarget after 15');
  });

  test.each([
    ['while it is busy', (m, value) => m.say({ status: BUSY, value })],
    ["by another client's targets", (m, value) => m.say({ value }).say({ target: value })],
    ['by our own targets', (m, value) => m.onWrite(() => m.push({ value })).put('target', value)],
  ])('swings %s are no noise', (_, swing) => {
    const m = scene();
    for (const value of [15, 5, 15, 5, 15, 5, 15, 10]) swing(m, value);
    expect(m.say({ status: IDLE }).end(m.put('target', 11))).toBe('OffTarget after 15');
  });

  test('noise that has died down is forgotten', () => {
    const m = scene();
    for (const size of [1, 0.001]) {
      for (let count = 0; count < 20; count++) m.say({ value: 10 + (count % 2) * size });
      m.put('target', 10);
    }
    expect(m.end(m.put('target', 10.5))).toBe('OffTarget after 15');
  });

  test.each([
    [0.1, 10, 'Done'],
    [0.1, 20, 'Running'],
    [5, 20, 'Done'],
    [5, 40, 'Running'],
  ])('noise in readings %d s apart, and then none for %d s: %s', (interval, seconds, outcome) => {
    const m = scene();
    for (const value of [30, 5, 30, 5, 30, 5, 10]) m.pass(interval).push({ value });
    expect(m.pass(seconds).put('target', 20).outcome).toBe(outcome);
  });

  test('a late module is given its time for a step within its noise', () => {
    const m = late(2);
    for (const value of [10.1, 9.9, 10.1, 9.9, 10.1, 10]) m.say({ value });
    expect([m.end(m.put('target', 10.3)), m.end(m.put('target', 10.3))]).toEqual([
      'Done after 4',
      'Done after 0',
    ]);
  });

  test('a conforming move costs one read, and a poll of the status each second', () => {
    const m = scene();
    m.start(20);
    m.pass(2).say({ value: 20, status: IDLE }).pass(5);
    expect([m.reads, m.clock.idle]).toEqual([['status', 'status', 'value'], true]);
  });

  test('a rest that was only read is read again, since a reply may be older than it looks', () => {
    const m = scene();
    const put = m.start(20);
    Object.assign(m.values, { status: IDLE, value: 20 });
    expect([m.end(put), m.reads]).toEqual(['Done after 1', ['status', 'status', 'value']]);
  });

  test('a value that was pushed is not believed until it is read', () => {
    const m = scene();
    const put = m.start(20);
    m.push({ value: 20, status: IDLE });
    m.values.value = 10;
    expect(m.end(put)).toBe('OffTarget after 15');
  });

  test('a module that never stops changing is read only so often', () => {
    const m = scene();
    m.values.value = () => 10 + m.clock.now / 100;
    m.put('target', 20);
    expect(m.pass(10).reads.filter((name) => name === 'value').length).toBeLessThan(50);
  });
});

describe('where the value cannot tell', () => {
  const CASES = [
    ['other units', { value: parameter({ ...DOUBLE, unit: 'W' }) }],
    ['no value', { value: undefined }],
    ['a value of another type', { value: parameter({ type: 'array', members: DOUBLE, maxlen: 3 }) }],
  ];

  test.each(CASES)('with %s, the status decides', (_, more) => {
    const m = scene({ more, completion: { within: 0.1 } });
    expect([m.end(m.move(20, 10)), m.end(m.put('target', 10))]).toEqual(['Done after 0', 'Done after 2']);
  });

  test('the window widens for a module that has started late', () => {
    const m = scene({ more: { ...GO, target: undefined } });
    m.put('go');
    m.pass(3.9).say({ status: BUSY }).say({ status: IDLE });
    expect(m.end(m.put('go'))).toBe('Done after 8');
  });

  test('a go on a module that is still busy gets the window to start anew', () => {
    const m = scene({ more: { ...GO, target: undefined }, values: { status: BUSY } });
    const put = m.put('go');
    expect(m.pass(0.9).say({ status: IDLE }).end(put)).toBe('Done after 1');
  });

  test("the first go's late BUSY does not count for the second", () => {
    const m = scene({ more: { ...GO, target: undefined } });
    const [, second] = [m.put('go'), m.put('go')];
    expect(m.say({ status: BUSY }).pass(9).say({ status: IDLE }).end(second)).toBe('Done after 2');
  });

  test.each([
    ['no busy code', { status: status({ IDLE: 100, ERROR: 400 }) }],
    ['no status', { status: undefined }],
  ])('a module with %s ends at the reply', (_, more) => {
    const m = scene({ more });
    expect(m.put('target', 20).outcome).toBe('Done');
  });

  test('a status of plain integers may be busy', () => {
    const m = scene({ more: { status: parameter({ type: 'int' }) } });
    expect(m.end(m.put('target', 20))).toBe('OffTarget after 15');
  });

  const members = (names: object) => ({ type: 'enum', members: names });
  test.each([
    [1, 7, 'Done after 0', ''],
    [1, 5, 'OffTarget after 15', 'value closed, target open'],
    [1, 1, 'OffTarget after 15', 'value "between", target open'],
  ])('an enum is there or not, by name: index %d at code %d', (index, value, end, message) => {
    const more = {
      value: parameter(members({ between: 1, closed: 5, open: 7 })),
      target: setting(members({ closed: 0, open: 1 })),
    };
    const m = scene({ more, values: { value: 5, target: 0 } });
    const put = m.move(index, value);
    expect([m.text('WAITING'), m.end(put), m.text('MESSAGE')]).toEqual([
      message && 'not there',
      end,
      message,
    ]);
  });

  test('but not if the target has orders that are no states', () => {
    const more = {
      value: parameter(members({ unknown: 0, purged: 1, purge: 4 })),
      target: setting(members({ noop: 0, purge: 1 })),
    };
    const m = scene({ more, values: { value: 0, target: 0 } });
    expect(m.end(m.move(1, 1))).toBe('Done after 0');
  });

  test('a bool is there or not', () => {
    const m = scene({ more: both({ type: 'bool' }), values: { value: false, target: false } });
    expect([m.end(m.move(1, false)), m.end(m.move(1, true))]).toEqual(['OffTarget after 15', 'Done after 0']);
  });

  test.each([
    [[1, 2], 'Done after 0'],
    [[1.01, 2], 'Done after 0'],
    [[0, 0], 'OffTarget after 15'],
  ])('a vector that rests at %j after BUSY: %s', (value, end) => {
    const m = scene({
      more: both({ type: 'array', members: DOUBLE, maxlen: 2 }),
      values: { value: [0, 0], target: [0, 0] },
    });
    expect(m.end(m.move([1, 2], value))).toBe(end);
  });

  test.each([
    [10, 'Error after 0'],
    [20, 'Error after 2'],
  ])('in an ERROR from before, a target of %d: %s', (target, end) => {
    const m = scene({ values: { status: ERROR } });
    expect([m.end(m.put('target', target)), m.text('MESSAGE')]).toEqual([end, 'tripped']);
  });

  test('a new fault needs no BUSY, and stands even if it clears during the last read', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.push({ status: DISABLED });
    m.say({ status: BUSY });
    expect([put.outcome, m.text('MESSAGE'), m.text('BUSY'), m.shown.outcome]).toEqual([
      'Error',
      'DISABLED',
      1,
      'Error',
    ]);
  });
});

describe('being there proves nothing', () => {
  test('while an earlier target has yet to start', () => {
    const m = scene();
    const [first, second] = [m.put('target', 100), m.put('target', 10)];
    m.pass(4).say({ status: BUSY }).say({ value: 40 });
    expect(second.outcome).toBe('Running');
    m.say({ value: 10, status: IDLE });
    expect([first.outcome, second.outcome, m.shown.outcome]).toEqual(['Superseded', 'Done', 'Done']);
  });

  test.each([
    [2, 'Done after 15'],
    [70, 'Done after 0'],
  ])("nor %d s after another client's target, or after one that was OffTarget: %s", (seconds, end) => {
    for (const earlier of [(m) => m.say({ target: 100 }), (m) => m.end(m.put('target', 100))]) {
      const m = scene();
      earlier(m);
      expect(m.end(m.pass(seconds).put('target', 10))).toBe(end);
    }
  });

  test('but not for longer than startLimit', () => {
    const m = scene();
    m.put('target', 100);
    expect(m.end(m.put('target', 10))).toBe('Done after 15');
  });

  test('nor does resting near it, at the earlier target', () => {
    const m = late(1);
    m.start(19.5);
    const put = m.put('target', 20);
    m.say({ value: 19.5, status: IDLE }).pass(10);
    expect(put.outcome).toBe('Running');
    m.say({ status: BUSY }).say({ value: 20, status: IDLE });
    expect(put.outcome).toBe('Done');
  });

  test.each([
    [19.5, 'Done after 15'],
    [17, 'OffTarget after 15'],
  ])('a module that stays at an earlier target of %d: %s', (first, end) => {
    const m = scene();
    m.start(first);
    expect(m.end(m.move(20, first))).toBe(end);
  });

  test('nor having moved as far as the target did, by going to an earlier one', () => {
    const m = scene({ values: { value: 9 } });
    m.start(11);
    expect(m.end(m.move(12, 11))).toBe('OffTarget after 15');
  });

  test('nor coming near it after a BUSY that may be the earlier one', () => {
    const m = scene();
    m.put('target', 100);
    const put = m.put('target', 50);
    expect(m.say({ status: BUSY }).say({ value: 47, status: IDLE }).end(put)).toBe('Done after 2');
  });

  test('nor passing it without BUSY', () => {
    const m = scene();
    m.put('target', 100);
    m.say({ value: 20 });
    const put = m.put('target', 50);
    expect([m.say({ value: 50 }) && put.outcome, m.end(put)]).toEqual(['Running', 'Done after 2']);
  });

  test('with two earlier targets on a late module, until all three must have begun', () => {
    const m = late(3);
    const put = [50, 100, 50].map((target) => m.put('target', target)).at(-1);
    expect(m.pass(1.8).say({ status: BUSY }).say({ value: 50, status: IDLE }).end(put)).toBe('Done after 4');
  });

  test('a conforming module that is sent back costs no time', () => {
    const m = scene();
    m.start(100);
    m.put('target', 50);
    expect(m.end(m.move(10))).toBe('Done after 0');
  });

  test('unless it has been seen to rest before it starts', () => {
    const m = scene();
    m.start(20);
    m.say({ status: IDLE }).say({ status: BUSY }).say({ value: 20, status: IDLE });
    expect(m.end(m.move(20))).toBe('Done after 0');
    m.start(100);
    expect(m.end(m.move(20))).toBe('Done after 15');
  });

  test('a false rest and a late start are forgotten in the end', () => {
    const m = late(1);
    m.start(20);
    m.say({ status: IDLE }).say({ status: BUSY }).say({ value: 20, status: IDLE });
    const ends = [30, 40, 50, 60, 70, 80, 90, 100, 110, 120].map((target) =>
      m.end(m.move(target, target + (target % 20 ? 0.1 : -0.1))),
    );
    expect(ends).toEqual([...Array(9).fill('Done after 6'), 'Done after 0']);
    m.start(200);
    expect(m.end(m.move(120, 119.9))).toBe('Done after 0');
  });

  test('the same target twice is one move, with one step', () => {
    const m = scene();
    const first = m.start(20);
    m.say({ value: 19.9 });
    expect([m.move(20, 19.8).outcome, first.outcome]).toEqual(['Done', 'Done']);
  });

  test('nor does the status alone take a go at its target for done', () => {
    const m = scene({ more: GO, completion: { startLimit: 0 } });
    expect(m.end(m.put('go'))).toBe('Done after 2');
  });

  test('for a go: it waits for a start, and less long once the module is known', () => {
    const m = scene({ more: GO });
    expect([m.end(m.put('go')), m.end(m.put('target', 10))]).toEqual(['Done after 15', 'Done after 2']);
    const put = m.put('go');
    m.pass(1).say({ status: BUSY, value: 0 }).pass(20).say({ value: 10.3, status: IDLE });
    expect(put.outcome).toBe('Done');
  });

  test('a count at the same preset may end a little further on', () => {
    const m = scene({ more: GO, values: { value: 0, target: 0 }, completion: { autoGo: false } });
    m.put('target', 100);
    for (const value of [101, 106]) {
      const put = m.start(1, 'go');
      expect(m.say({ value, status: IDLE }).end(put)).toBe('Done after 0');
    }
    expect(m.end(m.put('go'))).toBe('OffTarget after 15');
  });

  test('coming there does, with no BUSY', () => {
    const m = scene({ more: GO });
    const put = m.put('target', 20);
    expect(m.say({ value: 20 }).end(put)).toBe('Done after 0');
  });

  test('a BUSY for the target does not count for its go', () => {
    const m = scene({ more: { ...GO, value: undefined } });
    m.onWrite(() => void (m.push({ status: BUSY }), m.push({ status: IDLE })));
    expect(m.end(m.put('target', 20))).toBe('Done after 2');
  });
});

describe("the node's target", () => {
  test.each([
    ['gives the old one back', 10],
    ['has only begun to ramp', 10.1],
    ['gives one from long ago', 3],
  ])('a reply that %s proves nothing', (_, reply) => {
    const m = scene();
    const put = m.onWrite(() => reply).put('target', 20);
    m.say({ value: reply }).pass(5);
    expect(put.outcome).toBe('Running');
    m.say({ value: 20 });
    expect(put.outcome).toBe('Done');
  });

  test('a reply that clamps it is the target', () => {
    const m = scene();
    const put = m.onWrite(() => 14).put('target', 20);
    expect(m.say({ value: 14 }).end(put)).toBe('Done after 0');
  });

  test.each([
    ['the old one', [10]],
    ['a ramp', [12, 15, 18]],
  ])("%s in mid-move is not another client's write", (_, targets) => {
    const m = scene();
    const put = m.put('target', 20);
    for (const target of targets) m.say({ target, value: target }).pass(4);
    m.say({ target: 20, value: 20 });
    expect(put.outcome).toBe('Done');
  });

  test.each([
    [10.26, 10.3, 'Done after 0'],
    [10.2, 10.25, 'Done after 0'],
    [10.7, 11, 'Done after 0'],
    [30.01, 30.1337, 'Done after 0'],
    [10.4, 11, 'Superseded after 0'],
    [10.2, 10.27, 'Superseded after 0'],
    [0.3, 0, 'Superseded after 0'],
    [20, 30, 'Superseded after 0'],
    [20, 5, 'Superseded after 0'],
    [20, 19.537, 'Superseded after 6'],
    [20, 10.5, 'Superseded after 6'],
  ])('asked for %d, and at rest at a target of %d: %s', (asked, target, end) => {
    const m = scene();
    const put = m.start(asked);
    expect(m.say({ target }).say({ value: target, status: IDLE }).end(put)).toBe(end);
    expect([put.failed, m.shown.outcome]).toEqual([false, put.outcome]);
  });

  test("another client's round target is no rounding of ours, if the node has held a finer one", () => {
    const m = scene({ values: { value: 300.2, target: 300.2 } });
    const put = m.start(300.4);
    expect(m.say({ target: 300, value: 300, status: IDLE }).end(put)).toBe('Superseded after 0');
  });

  test('a rounded target is not reached by itself', () => {
    const m = scene();
    const put = m.start(10.7);
    expect(m.say({ target: 11, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test('the same rounded target again', () => {
    const m = scene();
    for (let count = 0; count < 2; count++) {
      const put = m.start(10.7);
      expect(m.say({ target: 11, value: 11, status: IDLE }).end(put)).toBe('Done after 0');
    }
  });

  test("another client's target is waited for, and judged at rest", () => {
    const m = scene();
    const put = m.start(20);
    m.say({ target: 30, value: 20, status: IDLE }).pass(1);
    expect(put.outcome).toBe('Running');
    m.say({ target: 20 });
    expect(put.outcome).toBe('Done');
  });

  test('a target that was never pushed is read before a move fails', () => {
    const m = scene();
    const put = m.start(20);
    m.values.target = 12;
    expect(m.say({ value: 12, status: IDLE }).end(put)).toMatch(/Superseded/);
  });

  test.each([
    [15, 'Superseded after 15'],
    [10, 'OffTarget after 15'],
  ])('the old target is back, and the value has been as far as %d: %s', (value, end) => {
    const m = scene();
    const put = m.start(20);
    expect(m.say({ value }).say({ target: 10, value: 10, status: IDLE }).end(put)).toBe(end);
  });

  test('a setpoint that ramps while the value stays is no stop', () => {
    const m = scene();
    const put = m.put('target', 20);
    for (let target = 10.5; target <= 20; target += 0.5) m.say({ target }).pass(1);
    expect(m.end(put)).toMatch(/OffTarget/);
  });

  test('with the status alone, a target on the way still tells of a stop', () => {
    const m = scene({ completion: { startLimit: 0 } });
    const put = m.start(20);
    expect(m.say({ target: 13, value: 13, status: IDLE }).end(put)).toBe('Superseded after 0');
  });

  test('an enum that another client sets', () => {
    const m = scene({
      more: both({ type: 'enum', members: { a: 0, b: 1, c: 2 } }),
      values: { value: 0, target: 0 },
    });
    const put = m.start(2);
    expect(m.say({ target: 1, value: 1, status: IDLE }).end(put)).toBe('Superseded after 0');
  });
});

describe('within and settle', () => {
  test('settle starts over when BUSY returns', () => {
    const m = scene({ completion: { settle: 5 } });
    const put = m.move(20);
    expect([m.text('WAITING'), m.text('SETTLE')]).toEqual(['settling', 5]);
    expect(m.pass(3).say({ status: BUSY }).say({ status: IDLE }).end(put)).toBe('Done after 5');
  });

  test('a failure does not settle, and a stop does', () => {
    const m = scene({ completion: { settle: 5 } });
    expect(m.end(m.put('target', 20))).toBe('OffTarget after 15');
    const put = m.start(30);
    m.onWrite(() => m.push({ status: IDLE })).put('stop');
    expect(m.end(put)).toBe('Stopped after 5');
  });

  test.each([
    ['a busy code', {}],
    ['none', { status: status({ IDLE: 100 }) }],
  ])('with %s, the value stays within for the whole of settle', (_, more) => {
    const m = scene({ more, completion: { within: 0.1, settle: 5 } });
    const put = m.put('target', 20);
    m.say({ value: 19.6 });
    expect([m.end(put), m.text('WAITING')]).toEqual(['Running after 60', '0.4 K off']);
    m.say({ value: 19.95 }).pass(3).say({ value: 20.2 }).say({ value: 20.05 });
    expect(m.end(put)).toBe('Done after 5');
  });

  test('a miss of just that much is within', () => {
    const m = scene({ completion: { within: 0.5 } });
    expect(m.end(m.move(20, 19.5))).toBe('Done after 0');
  });

  test('within holds even where tolerance is wider', () => {
    const m = scene({ completion: { within: 0.1, tolerance: 1 } });
    expect(m.end(m.move(20, 19.6))).toBe('Running after 60');
  });

  test('operators change both, even in mid-move', () => {
    const m = scene({ completion: { within: 0.1 } });
    const put = m.move(20, 19.6);
    expect([m.text('WITHIN'), m.bench.put('WITHIN', -1).failed, m.bench.put('WITHIN', NaN).failed]).toEqual([
      0.1,
      true,
      true,
    ]);
    m.bench.put('SETTLE', 3);
    m.bench.put('WITHIN', 0.5);
    expect([m.end(put), m.text('WITHIN')]).toEqual(['Done after 4', 0.5]);
    expect(m.bench.records.fields).toEqual({ 'm:SETTLE': { VAL: 3 }, 'm:WITHIN': { VAL: 0.5 } });
    m.bench.records.restoreFields({ 'm:SETTLE': { VAL: 8 }, 'm:WITHIN': { VAL: 'x' } });
    expect([m.text('SETTLE'), m.text('WITHIN')]).toEqual([8, 0.1]);
  });

  test('only timeout bounds that wait, and the move is not followed for ever', () => {
    const m = scene({ completion: { within: 0.1, timeout: 40 } });
    expect(m.end(m.move(20, 19.6))).toBe('Timeout after 40');
    expect([m.text('MESSAGE'), m.pass(20).clock.idle]).toEqual([
      'not done within BUSY.HIGH seconds (0.4 K off)',
      true,
    ]);
  });

  test("another client's target ends it too", () => {
    const m = scene({ completion: { within: 0.1 } });
    const put = m.start(20);
    expect(m.say({ target: 30, value: 29.5, status: IDLE }).end(put)).toBe('Superseded after 0');
  });
});
