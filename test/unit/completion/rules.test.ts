// When a module at rest has arrived, case by case. Moves start at 10 K unless a test says otherwise.
import { describe, expect, test } from 'vitest';
import { DOUBLE, command, parameter, setting, status } from '../../support/scripted-node.js';
import { seeded } from './plant.js';
import { BUSY, DISABLED, ERROR, IDLE, KELVIN, WARN, ranged, scene } from './scene.js';

const both = (datainfo) => ({ value: parameter(datainfo), target: setting(datainfo) });
const at = (start: number) => ({ value: start, target: start });
const GO = { go: command() };
const OWN_TOLERANCE = { tolerance: setting(KELVIN) };
const NO_BUSY_CODE = { status: status({ IDLE: 100, ERROR: 400 }) };
const rowOf = (m) => m.bench.module.moves().at(-1).row;

describe('faults that once passed for success', () => {
  test('a cryostat that sticks at 25 K on its way from 300 K to 1.5 K, and warns', () => {
    const m = scene({ values: at(300) });
    const put = m.start(1.5);
    m.say({ value: 25, status: [200, 'convergence timeout'] });
    expect(m.end(put)).toBe('OffTarget after 15');
    expect(m.text('MESSAGE')).toBe(
      'convergence timeout; value 25 K, target 1.5 K, no tolerance; if that is near enough, set tolerance',
    );
  });

  test('the same in IDLE, with a tolerance in the mapping, gets no advice to set one', () => {
    const m = scene({ values: at(300), completion: { tolerance: 0.05 } });
    expect(m.end(m.move(1.5, 25))).toBe('OffTarget after 15');
    expect(m.text('MESSAGE')).toBe('value 25 K, target 1.5 K, tolerance 0.05 K');
  });

  test.each([
    ['its own tolerance of 2 mK', OWN_TOLERANCE],
    ['no tolerance', {}],
  ])('a fridge with a range of 400 K and %s stays at 50 mK, for a target of 300 mK', (_, more) => {
    const m = scene({ more: { ...ranged(400), ...more }, values: { ...at(0.05), tolerance: 0.002 } });
    expect(m.end(m.move(0.3, 0.05))).toBe('OffTarget after 15');
  });

  test.each([0.1, 1, 4, 300])('our 0.3 K, from %d K, which another client changes to 0.5 K', (start) => {
    const m = scene({ more: ranged(400), values: at(start) });
    const put = m.start(0.3);
    expect(m.say({ target: 0.5 }).say({ value: 0.5, status: IDLE }).end(put)).toBe('Superseded after 2');
  });

  test('an axis that has slipped 30 degrees fails before and after a restart', () => {
    const completion = { tolerance: 0.1 };
    const before = scene({ completion });
    expect(before.end(before.move(50, 20))).toBe('OffTarget after 15');
    const after = scene({ completion, saved: before.bench.saved, values: { value: 20, target: 50 } });
    expect([60, 70].map((to) => after.end(after.move(to, to - 30)))).toEqual(
      Array(2).fill('OffTarget after 15'),
    );
  });

  test('the offsets that release 0.2.0 saved excuse nothing', () => {
    const saved = { outcome: 'Done', message: '', offsets: [{ size: -30, target: 50, steady: true }] };
    const m = scene({ completion: { tolerance: 0.1 }, saved, values: { value: 20, target: 50 } });
    expect(m.shown.outcome).toBe('Done');
    expect(m.end(m.move(60, 30))).toBe('OffTarget after 15');
    expect(m.bench.saved.offsets).toBeUndefined();
  });

  test.each([
    ['no earlier move', () => {}],
    ['exact moves', (m) => [20, 10].forEach((to) => m.move(to))],
    ['a failure', (m) => (m.end(m.move(90, 10)), m.move(10))],
    [
      'a false rest',
      (m) => (m.move(20, 10), m.say({ status: BUSY }).say({ value: 20, status: IDLE }), m.move(10)),
    ],
  ])('10 K to 30 K, resting at 29 K, after %s', (_, history) => {
    const m = scene();
    history(m);
    expect(m.end(m.move(30, 29))).toBe('Done after 0');
  });

  test('300 K to 4 K, resting at 140 K with no tolerance, is Done in a MINOR alarm', () => {
    const m = scene({ values: at(300) });
    const put = m.move(4, 140);
    expect(m.end(put)).toBe('Done, unconfirmed, after 2');
    expect(m.bench.record('OUTCOME').reading).toMatchObject({ value: 2, severity: 1, status: 7 });
    expect({ failed: put.failed, targetAlarm: m.inAlarm('target'), message: m.text('MESSAGE') }).toEqual({
      failed: false,
      targetAlarm: false,
      message: 'unconfirmed: value 140 K, target 4 K, no tolerance; set tolerance to decide',
    });
    const successor = scene({ saved: m.bench.saved, values: m.values });
    expect(successor.bench.record('OUTCOME').reading).toMatchObject({ value: 2, severity: 1 });
    successor.move(100);
    expect(successor.bench.record('OUTCOME').reading).toMatchObject({ value: 2, severity: 0 });
  });

  test("steps of 0.05 K inside the module's tolerance, which has no unit, end at once", () => {
    const m = scene({ more: { tolerance: setting(DOUBLE) }, values: { tolerance: 0.2 } });
    expect([10.05, 10.1, 10.15].map((to) => m.end(m.put('target', to)))).toEqual(
      Array(3).fill('Done after 0'),
    );
  });

  test.each([
    ['its own', { more: { ...NO_BUSY_CODE, ...OWN_TOLERANCE }, values: { tolerance: 0.1 } }],
    ["the mapping's", { more: NO_BUSY_CODE, completion: { tolerance: 0.1 } }],
    ['a relative', { more: { status: undefined }, completion: { relativeTolerance: 0.01 } }],
  ])('a Writable with no busy code and %s tolerance is waited for', (_, options) => {
    const m = scene(options);
    const put = m.put('target', 20);
    expect(m.say({ value: 15 }).end(put, 10)).toBe('Running after 10');
    expect(m.say({ value: 19.95 }).end(put)).toBe('Done after 2');
    expect(m.end(m.put('target', 30))).toBe('OffTarget after 15');
  });
});

describe('the rows', () => {
  test.each([
    [20, IDLE, {}, 'arrived', 'Done after 0'],
    [19, IDLE, {}, 'arrived', 'Done after 0'],
    [19.9, WARN, {}, 'arrived', 'Done after 0'],
    [19.7, WARN, {}, 'missed', 'OffTarget after 15'],
    [19.9, IDLE, { tolerance: 0.1 }, 'arrived', 'Done after 0'],
    [19.89, IDLE, { tolerance: 0.1 }, 'missed', 'OffTarget after 15'],
    [15, WARN, { tolerance: 5 }, 'arrived', 'Done after 0'],
    [19.8, IDLE, { tolerance: 0.1, relativeTolerance: '1%' }, 'arrived', 'Done after 0'],
    [19.7, IDLE, { tolerance: 0.1, relativeTolerance: 0.01 }, 'missed', 'OffTarget after 15'],
    [19.7, IDLE, { tolerance: 0.3, relativeTolerance: 0.01 }, 'arrived', 'Done after 0'],
    [18.9, IDLE, {}, 'unconfirmed', 'Done, unconfirmed, after 2'],
    [15, IDLE, { startWindow: 4 }, 'unconfirmed', 'Done, unconfirmed, after 4'],
    [15, WARN, {}, 'missed', 'OffTarget after 15'],
    [14.9, IDLE, {}, 'missed', 'OffTarget after 15'],
    [26, IDLE, { startLimit: 7 }, 'missed', 'OffTarget after 7'],
    [10, IDLE, { startLimit: 1, startWindow: 3 }, 'missed', 'OffTarget after 3'],
    [10, IDLE, { startLimit: 0, tolerance: 1 }, null, 'Done after 0'],
    [20, ERROR, {}, null, 'Error after 0'],
    [10, DISABLED, {}, null, 'Error after 0'],
  ])('on the way to 20, at rest after BUSY at %d in %j with %j: %s', (value, rest, completion, row, end) => {
    const m = scene({ completion });
    const put = m.start(20);
    m.push({ value, status: rest });
    expect({ end: m.end(put), row: rowOf(m) }).toEqual({ end, row });
  });

  test.each([
    [20, {}, 'approached', 'Done after 2'],
    [19.5, {}, 'approached', 'Done after 2'],
    [19.95, { tolerance: 0.1 }, 'approached', 'Done after 2'],
    [16, {}, 'unconfirmed', 'Done, unconfirmed, after 15'],
    [10, {}, 'missed', 'OffTarget after 15'],
    [10, { startLimit: 0 }, null, 'Done after 2'],
  ])('never busy, and then at %d with %j: %s', (value, completion, row, end) => {
    const m = scene({ completion });
    const put = m.put('target', 20);
    expect({ end: m.say({ value }).end(put), row: rowOf(m) }).toEqual({ end, row });
  });

  test('a module that is there by its reply has arrived, with no BUSY', () => {
    const m = scene();
    expect(m.end(m.onWrite(() => m.push({ value: 20 })).put('target', 20))).toBe('Done after 0');
  });

  test('a value that passes through the tolerance at rest has not stayed', () => {
    const m = scene({ completion: { tolerance: 0.1 } });
    const put = m.put('target', 20);
    m.say({ value: 20 }).pass(1).say({ value: 20.5 }).pass(5);
    expect(put.outcome).toBe('Running');
    expect(m.say({ value: 20.05 }).end(put)).toBe('Done after 2');
  });

  test.each([
    ['a status that cannot be read', (m) => m.say({ status: new Error('no') }).say({ status: IDLE })],
    ['a refused target', (m) => (m.onWrite(() => new Error('no')).put('target', 500), m)],
    ['a repeat', (m) => (m.put('target', 20), m)],
    ['a takeover', (m) => scene({ completion: { tolerance: 0.2 }, saved: m.bench.saved, values: m.values })],
  ])('nor does %s make it an arrival', (_, interrupt) => {
    const first = scene({ completion: { tolerance: 0.2 } });
    first.put('target', 20);
    const m = interrupt(first.pass(3).say({ value: 19.9 }));
    expect(m.end(m.put('BUSY'))).toBe('Done after 2');
  });

  test('OffTarget fails the callback and raises alarms', () => {
    const m = scene();
    const put = m.put('target', 20);
    expect(m.text('WAITING')).toBe('not started');
    expect({ end: m.end(put), failed: put.failed }).toEqual({ end: 'OffTarget after 15', failed: true });
    expect(m.bench.record('OUTCOME').reading).toMatchObject({ value: 14, severity: 2 });
    expect({ alarm: m.inAlarm('target'), waiting: m.text('WAITING'), busy: m.text('BUSY') }).toEqual({
      alarm: true,
      waiting: '',
      busy: 0,
    });
  });

  test('a readback with an offset has moved as far as its target did, unless the last move failed', () => {
    const m = scene({ values: { value: 10.5 } });
    const step = (to, value) => m.end(m.move(to, value));
    expect(step(10.2, 10.7)).toBe('Done, unconfirmed, after 2');
    expect(step(10.2, 10.7)).toBe('Done, unconfirmed, after 2');
    expect(step(12, 10.7)).toBe('OffTarget after 15');
    expect(step(12.2, 10.9)).toBe('OffTarget after 15');
  });

  test.each([
    [ranged(400), 10.09, 'Done, unconfirmed, after 15'],
    [ranged(400), 10.11, 'OffTarget after 15'],
    [ranged(40), 10.05, 'OffTarget after 15'],
    [ranged(200, -200), 10.39, 'Done, unconfirmed, after 15'],
    [ranged(200, -200), 10.41, 'OffTarget after 15'],
    [{}, 10.09, 'Done, unconfirmed, after 15'],
    [ranged(1e38, -1e38), 10.11, 'OffTarget after 15'],
  ])('a small miss of a module that does not move: %#', (more, target, end) => {
    const m = scene({ more });
    expect(m.end(m.put('target', target))).toBe(end);
  });

  test.each([
    [10.09, 'Done after 0'],
    [10.11, 'OffTarget after 15'],
  ])('a target that has not changed, with the value at %d: %s', (value, end) => {
    const m = scene({ values: { value } });
    expect(m.end(m.put('target', 10))).toBe(end);
  });

  test.each([
    [IDLE, {}, 'Done'],
    [WARN, {}, 'OffTarget'],
    [IDLE, { tolerance: 0.01 }, 'OffTarget'],
  ])('readings that cross the target, in %j with %j: %s', (rest, completion, outcome) => {
    const m = scene({ completion, values: { status: rest } });
    const put = m.put('target', 10.5);
    for (const value of [11, 10]) m.say({ value });
    m.end(put);
    expect({ outcome: put.outcome, unconfirmed: m.bench.module.unconfirmed }).toEqual({
      outcome,
      unconfirmed: false,
    });
  });

  test('crossings while it is busy do not count', () => {
    const m = scene();
    const put = m.start(20);
    for (const value of [30, 10, 30, 10]) m.say({ value });
    expect(m.say({ status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test('noise as large as the steps fails no move, and does not hide a heater that is off', () => {
    const random = seeded(3);
    let level = 10;
    const m = scene({ values: { value: () => level + 0.05 * random.normal() } });
    for (let point = 0; point < 20; point++) expect(m.end(m.put('target', (level += 0.05)))).toMatch(/^Done/);
    expect(m.end(m.put('target', level + 1), 200)).toMatch(/^OffTarget/);
  });
});

describe('the tolerance', () => {
  test.each([
    ['tolerance', KELVIN, 0.5, 'Done after 0'],
    ['tolerance', KELVIN, 0, 'OffTarget after 15'],
    ['tolerance', { type: 'int' }, 1, 'Done after 0'],
    ['_precision', { ...DOUBLE, unit: '$' }, 0.5, 'Done after 0'],
    ['_tolerance', { type: 'scaled', scale: 0.1, unit: 'K' }, 5, 'Done after 0'],
    ['_tolerance', { type: 'scaled', scale: 0.1, unit: 'K' }, 3, 'OffTarget after 15'],
    ['precision', { type: 'int', unit: 'K' }, 1, 'Done after 0'],
    ['precision', { type: 'int' }, 3, 'OffTarget after 15'],
    ['precision', { ...DOUBLE, unit: '%' }, 0.5, 'OffTarget after 15'],
    ['precision', { type: 'string' }, '5', 'OffTarget after 15'],
    ['precision', KELVIN, new Error('unreadable'), 'OffTarget after 15'],
  ])('a miss of 0.4 K, with %s as %j at %s: %s', (name, datainfo, value, end) => {
    const m = scene({ more: { [name]: parameter(datainfo) }, values: { [name]: value } });
    expect(m.end(m.put('target', 10.4))).toBe(end);
  });

  test("the mapping's outranks the module's, even if that is wider", () => {
    const m = scene({ more: OWN_TOLERANCE, values: { tolerance: 1 }, completion: { tolerance: 0.1 } });
    expect(m.end(m.move(20, 19.5))).toBe('OffTarget after 15');
  });

  test.each([
    [{}, 0, 'Done after 0'],
    [{}, 0.9, 'OffTarget after 15'],
    [OWN_TOLERANCE, 0.9, 'Done after 0'],
  ])("a share of a target of 0 leaves the module's, or else the resolution: %#", (more, value, end) => {
    const m = scene({ more, values: { tolerance: 1 }, completion: { relativeTolerance: 0.01 } });
    expect(m.end(m.move(0, value))).toBe(end);
  });

  test('a large integer is told in full', () => {
    const m = scene({ more: both({ type: 'int', min: 0, max: 2e9 }), completion: { tolerance: 1 } });
    m.end(m.move(123_456_781, 123_456_784));
    expect(m.text('MESSAGE')).toBe('value 123456784, target 123456781, tolerance 1');
  });

  test("the module's may change in mid-move, and outlasts an error", () => {
    const m = scene({ more: OWN_TOLERANCE, values: { tolerance: 0.1 } });
    const put = m.move(20, 19.5);
    expect(m.say({ tolerance: new Error('no') }).end(put, 5)).toBe('Running after 5');
    m.say({ tolerance: 1 }).end(put);
    expect(put.outcome).toBe('Done');
  });

  test.each([
    [10.4, 'Done after 0'],
    [10.5, 'OffTarget after 15'],
  ])('is never under the resolution: steps of 0.5 K, a value of 10, a target of %d: %s', (target, end) => {
    const more = { value: parameter({ type: 'scaled', scale: 0.5 }) };
    const m = scene({ more, values: { value: 20 }, completion: { tolerance: 0.01 } });
    expect(m.end(m.put('target', target))).toBe(end);
  });

  test('a scaled target is judged, and told of, in its unit', () => {
    const target = setting({ type: 'scaled', scale: 0.01, unit: 'K', min: 0, max: 10_000 });
    const m = scene({ more: { target }, values: { target: 1000 }, completion: { relativeTolerance: 0.003 } });
    expect([10.02, 10.09].map((to) => m.end(m.put('target', to)))).toEqual([
      'Done after 0',
      'OffTarget after 15',
    ]);
    expect(m.text('MESSAGE')).toBe('value 10 K, target 10.09 K, tolerance 0.03027 K');
    m.bench.put('WITHIN', 0.5);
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
      expect(m.text('WAITING')).toBe('BUSY: ramping');
      m.say({ value: target, status: IDLE });
      expect(put.outcome).toBe('Done');
    }
    expect(m.bench.warnings).toEqual(['Module turned BUSY 13.999 s after its reply']);
  });

  test.each([
    [{}, 20, 20, [/raise startLimit$/]],
    [{ startLimit: 0 }, 20, 5, [/raise startWindow$/]],
    [{}, 20, 70, []],
    [{}, 10, 5, []],
  ])(
    'with %j and a target of %d, a BUSY after %d s comes when the move is over',
    (completion, to, seconds, warnings) => {
      const m = scene({ completion });
      m.put('target', to);
      m.pass(seconds).say({ status: BUSY });
      expect(m.bench.warnings).toEqual(warnings.map((pattern) => expect.stringMatching(pattern)));
    },
  );

  test.each([1, 5, 12])('with every new low, if they are %d s apart', (gap) => {
    const m = scene();
    const put = m.put('target', 20);
    for (let value = 10.5; value < 20; value += 0.5) m.pass(gap - 0.1).say({ value });
    expect(m.text('WAITING')).toBe('0.5 K off');
    expect(m.say({ value: 20 }).end(put)).toBe(`Done after ${Math.min(15, 2 * gap)}`);
  });

  test('a value that is never pushed is found by polling', () => {
    const m = scene({ completion: { tolerance: 0.1 } });
    const put = m.put('target', 20);
    m.values.value = () => Math.min(20, 10 + m.clock.now / 4);
    expect(m.end(put)).toBe('Done after 42');
  });

  test.each([
    [{}, 'Done after 12'],
    [{ tolerance: 1e-9, startLimit: 3 }, 'Done after 24'],
  ])('a value that only ever halves its miss, with %j: %s', (completion, end) => {
    const m = scene({ completion });
    const put = m.put('target', 20);
    m.values.value = () => 20 - 10 * 0.5 ** (m.clock.now - 0.1);
    expect(m.end(put)).toBe(end);
  });

  test('on the way back from an overshoot while it was busy', () => {
    const m = scene({ completion: { tolerance: 0.1 } });
    const put = m.start(20);
    m.say({ value: 20 }).say({ value: 24, status: IDLE });
    for (const value of [23, 22, 21, 20]) m.pass(10).say({ value });
    expect(m.end(put)).toBe('Done after 2');
  });

  test('readings that came 5 s apart in the move are waited for at its end', () => {
    const m = scene();
    const put = m.start(20);
    for (const value of [12, 14, 17]) m.pass(4.9).say({ value });
    expect(m.say({ status: IDLE }).end(put)).toBe('Done, unconfirmed, after 10');
  });

  test('not with a value that drifts away', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.values.value = () => 10 - m.clock.now / 4;
    expect(m.end(put)).toBe('OffTarget after 15');
  });
});

describe('a repeated target', () => {
  test('keeps the starting point of a move that ended Done, on a successor too', () => {
    const m = scene();
    m.move(20, 19.2);
    expect(m.end(m.put('target', 20))).toBe('Done after 0');
    const successor = scene({ saved: m.bench.saved, values: m.values });
    expect(successor.end(successor.put('target', 20))).toBe('Done after 0');
    successor.say({ value: 18.9 });
    expect(successor.end(successor.put('target', 20))).toBe('Done, unconfirmed, after 15');
  });

  test('does not after a failure', () => {
    const m = scene();
    m.end(m.move(20, 10));
    expect(m.say({ value: 19.2 }).end(m.put('target', 20))).toBe('OffTarget after 15');
  });

  test('does not once another client has sent the module elsewhere', () => {
    const m = scene({ values: at(300) });
    m.move(4);
    expect(m.say(at(20)).end(m.put('target', 4))).toBe('OffTarget after 15');
  });

  test('in mid-move is one move, with one step', () => {
    const m = scene();
    const first = m.start(20);
    m.say({ value: 19.9 });
    expect([m.move(20, 19.5).outcome, first.outcome]).toEqual(['Done', 'Done']);
    expect(m.bench.module.moves()).toMatchObject([{ from: '10', outcome: 'Done' }]);
  });

  test('in mid-move is no target that has not changed, on a successor either', () => {
    const m = scene({ values: at(300) });
    m.put('target', 301);
    const put = m.put('target', 301);
    const { saved } = m.bench;
    expect(m.end(put)).toBe('Done, unconfirmed, after 15');
    const successor = scene({ saved, values: m.values });
    expect(successor.end(successor.put('BUSY'))).toBe('Done, unconfirmed, after 15');
  });

  test('is not one that is merely within the tolerance of the last', () => {
    const m = scene({ completion: { tolerance: 0.05 }, values: { value: 9.96 } });
    m.put('target', 10);
    expect(m.end(m.onWrite(() => 10).put('target', 10.04))).toBe('OffTarget after 15');
  });

  test('does not once another client has sent the module away and back', () => {
    const m = scene({ values: at(300) });
    m.move(4);
    for (const target of [10, 4]) m.say({ status: BUSY, target }).say({ value: 10, status: IDLE });
    expect(m.bench.module.isThere()).toBe(false);
    expect(m.end(m.put('target', 4))).toBe('OffTarget after 15');
  });

  test('keeps the starting point of a move that only settles', () => {
    const m = scene({ completion: { settle: 20 }, values: at(300) });
    m.move(4, 4.2);
    expect(m.end(m.pass(5).put('target', 4))).toBe('Done after 20');
  });

  test('is not the earlier one that a lagging node replies with', () => {
    const m = scene({ completion: { tolerance: 0.1 }, values: at(0) });
    m.onWrite(
      () => (m.push({ status: BUSY }), 0),
      () => 90,
      () => 90,
    );
    const put = [90, 100, 100].map((target) => m.put('target', target)).at(-1);
    expect(m.say({ value: 90, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test('is not what a go finds at the node', () => {
    const m = scene({ more: GO, completion: { autoGo: false }, values: at(300) });
    m.put('target', 302);
    const put = m.start(1, 'go');
    expect(m.say({ status: WARN }).end(put)).toBe('OffTarget after 15');
  });

  test('that the node rounds is rounded again', () => {
    const m = scene({ completion: { tolerance: 0.01 } });
    for (let count = 0; count < 2; count++)
      expect(m.end(m.onWrite(() => (m.push({ value: 11 }), 11)).put('target', 10.7))).toBe('Done after 0');
  });
});

describe('reads', () => {
  test('a conforming move costs one, and a poll of the status each second', () => {
    const m = scene();
    m.start(20);
    m.pass(2).say({ value: 20, status: IDLE }).pass(5);
    expect({ reads: m.reads, idle: m.clock.idle }).toEqual({
      reads: ['status', 'status', 'value'],
      idle: true,
    });
  });

  test('a rest that was only read is read again, since a reply may be older than it looks', () => {
    const m = scene();
    const put = m.start(20);
    Object.assign(m.values, { status: IDLE, value: 20 });
    expect(m.end(put)).toBe('Done after 1');
    expect(m.reads).toEqual(['status', 'status', 'value']);
  });

  test.each([
    [20, 10, 'OffTarget after 15'],
    [10, 20, 'Done after 0'],
  ])('a value that was pushed as %d counts for nothing if it is read as %d', (pushed, read, end) => {
    const m = scene();
    const put = m.start(20);
    m.push({ value: pushed, status: IDLE });
    m.values.value = read;
    expect(m.end(put)).toBe(end);
  });
});

describe('where the value cannot tell', () => {
  test.each([
    ['other units', { value: parameter({ ...DOUBLE, unit: 'W' }) }],
    ['no value', { value: undefined }],
    ['a value of another type', { value: parameter({ type: 'array', members: DOUBLE, maxlen: 3 }) }],
  ])('with %s, the status decides', (_, more) => {
    const m = scene({ more, completion: { within: 0.1, tolerance: 0.1 } });
    expect([m.end(m.move(20, 10)), m.end(m.put('target', 10))]).toEqual(['Done after 0', 'Done after 2']);
  });

  test('a go on a module whose target is unknown needs no value', () => {
    const m = scene({ more: GO, values: { value: new Error('no'), target: new Error('no') } });
    const put = m.start(1, 'go');
    expect(m.say({ status: IDLE }).end(put)).toBe('Done after 0');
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
    ['no busy code', NO_BUSY_CODE],
    ['no status', { status: undefined }],
  ])('a module with %s and no tolerance ends at the reply', (_, more) => {
    expect(scene({ more }).put('target', 20).outcome).toBe('Done');
  });

  test('a status of plain integers may be busy', () => {
    const m = scene({ more: { status: parameter({ type: 'int' }) } });
    expect(m.end(m.put('target', 20))).toBe('OffTarget after 15');
  });

  const members = (names: object) => ({ type: 'enum', members: names });
  test.each([
    [7, 'Done after 0', ''],
    [5, 'OffTarget after 15', 'value closed, target open'],
    [1, 'OffTarget after 15', 'value "between", target open'],
  ])('an enum is there or not, by name: at code %d', (value, end, message) => {
    const more = {
      value: parameter(members({ between: 1, closed: 5, open: 7 })),
      target: setting(members({ closed: 0, open: 1 })),
    };
    const m = scene({ more, values: { value: 5, target: 0 }, completion: { tolerance: 5 } });
    const put = m.move(1, value);
    expect(m.text('WAITING')).toBe(message && 'not there');
    expect({ end: m.end(put), message: m.text('MESSAGE') }).toEqual({ end, message });
  });

  test('but not if the target has orders that are no states', () => {
    const more = {
      value: parameter(members({ unknown: 0, purged: 1, purge: 4 })),
      target: setting(members({ noop: 0, purge: 1 })),
    };
    const m = scene({ more, values: at(0) });
    expect(m.end(m.move(1, 1))).toBe('Done after 0');
  });

  test('a bool is there or not', () => {
    const m = scene({ more: both({ type: 'bool' }), values: at(false) });
    expect([m.end(m.move(1, false)), m.end(m.move(1, true))]).toEqual(['OffTarget after 15', 'Done after 0']);
  });

  test.each([
    [[1, 2], {}, 'Done after 0'],
    [[1.01, 2], {}, 'Done after 0'],
    [[0, 0], {}, 'OffTarget after 15'],
    [[1.01, 2], { tolerance: 0.1 }, 'Done after 0'],
    [[1.2, 2], { tolerance: 0.1 }, 'OffTarget after 15'],
  ])('a vector that rests at %j after BUSY, with %j: %s', (value, completion, end) => {
    const m = scene({
      more: both({ type: 'array', members: DOUBLE, maxlen: 2 }),
      values: at([0, 0]),
      completion,
    });
    expect(m.end(m.move([1, 2], value))).toBe(end);
  });

  test.each([
    [10, 'Error after 0'],
    [20, 'Error after 2'],
  ])('in an ERROR from before, a target of %d: %s', (target, end) => {
    const m = scene({ values: { status: ERROR } });
    expect(m.end(m.put('target', target))).toBe(end);
    expect(m.text('MESSAGE')).toBe('tripped');
  });

  test('a new fault needs no BUSY, and stands even if it clears during the last read', () => {
    const m = scene();
    const put = m.put('target', 20);
    m.push({ status: DISABLED });
    m.say({ status: BUSY });
    expect(put.outcome).toBe('Error');
    expect(m.shown).toMatchObject({ outcome: 'Error', message: 'DISABLED', busy: true });
  });
});

describe('being near proves nothing', () => {
  test('while an earlier target has yet to show BUSY', () => {
    const m = scene();
    const [first, second] = [m.put('target', 100), m.put('target', 10)];
    m.pass(4).say({ status: BUSY }).say({ value: 40 });
    expect(second.outcome).toBe('Running');
    m.say({ value: 10, status: IDLE }).pass(2);
    expect([first.outcome, second.outcome]).toEqual(['Superseded', 'Done']);
  });

  test('but not for longer than startLimit, on a successor too', () => {
    const m = scene();
    m.put('target', 100);
    const put = m.put('target', 10);
    const { saved } = m.bench;
    expect(m.end(put)).toBe('Done after 15');
    const successor = scene({ saved });
    expect(successor.end(successor.put('BUSY'))).toBe('Done after 15');
  });

  test('a conforming module that is sent back costs no time', () => {
    const m = scene();
    m.start(100);
    m.put('target', 50);
    expect(m.end(m.move(10))).toBe('Done after 0');
  });

  test('while a go has yet to show BUSY', () => {
    const m = scene({ more: GO });
    expect(m.end(m.put('go'))).toBe('Done after 15');
    const put = m.put('go');
    m.pass(5).say({ status: BUSY, value: 0 }).pass(20).say({ value: 10, status: IDLE });
    expect(put.outcome).toBe('Done');
  });

  test('with the status alone, a go at its target gets the window', () => {
    const m = scene({ more: GO, completion: { startLimit: 0 } });
    expect(m.end(m.put('go'))).toBe('Done after 2');
  });

  test('a count at the same preset may end a little further on', () => {
    const m = scene({ more: GO, values: at(0), completion: { autoGo: false } });
    m.put('target', 100);
    for (const value of [101, 106]) {
      const put = m.start(1, 'go');
      expect(m.say({ value, status: IDLE }).end(put)).toBe('Done after 0');
    }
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
  ])('a reply that %s is not the target', (_, reply) => {
    const m = scene();
    const put = m.onWrite(() => (m.push({ status: BUSY }), reply)).put('target', 20);
    m.pass(5).say({ target: 20, value: 20, status: IDLE });
    expect(m.bench.module.moves()).toMatchObject([{ target: '20', outcome: 'Done' }]);
    expect(put.outcome).toBe('Done');
  });

  test('a reply that clamps it by less than half the step is', () => {
    const m = scene({ completion: { tolerance: 0.1 } });
    expect(m.end(m.onWrite(() => (m.push({ value: 16 }), 16)).put('target', 20))).toBe('Done after 0');
  });

  test.each([
    ['the old one', [10]],
    ['a ramp', [12, 15, 18]],
  ])("%s in mid-move is not another client's write", (_, targets) => {
    const m = scene();
    const put = m.put('target', 20);
    for (const target of targets) m.pass(3).say(at(target));
    m.pass(3).say(at(20)).end(put);
    expect(put.outcome).toBe('Done');
  });

  test.each([
    [30.01, 30.1337, 'Done after 0'],
    [10.4, 11, 'Superseded after 2'],
    [20, 30, 'Superseded after 2'],
    [20, 5, 'Superseded after 2'],
    [20, 19.537, 'Superseded after 2'],
    [20, 10.5, 'Superseded after 2'],
    [20, 10, 'OffTarget after 15'],
  ])('asked for %d, and at rest at a target of %d: %s', (asked, target, end) => {
    const m = scene();
    const put = m.start(asked);
    expect(m.say({ target }).say({ value: target, status: IDLE }).end(put)).toBe(end);
  });

  test.each([
    [12, 'Superseded after 15'],
    [30, 'Superseded after 2'],
  ])('with no BUSY, one on the way may be a setpoint that ramps: at %d, %s', (target, end) => {
    const m = scene();
    const put = m.put('target', 20);
    expect(m.say(at(target)).end(put)).toBe(end);
  });

  test('a later report does not move it', () => {
    const m = scene({ completion: { tolerance: 0.01 } });
    const put = m.start(20);
    expect(m.say({ ...at(20.05), status: IDLE }).end(put)).toBe('Superseded after 2');
  });

  test('another that the module does not reach either is a miss', () => {
    const m = scene();
    const put = m.start(20);
    expect(m.say({ target: 50, status: IDLE }).end(put)).toBe('OffTarget after 15');
  });

  test('one that was never pushed is read before a move fails', () => {
    const m = scene();
    const put = m.start(20);
    m.values.target = 12;
    expect(m.say({ value: 12, status: IDLE }).end(put)).toMatch(/Superseded/);
  });

  test('a setpoint that ramps while the value stays is no stop', () => {
    const m = scene();
    const put = m.put('target', 20);
    for (let target = 10.02; target < 11; target += 0.02) m.say({ target }).pass(1);
    expect(put.outcome).toBe('OffTarget');
  });

  test('with the status alone, a target on the way still tells of a stop', () => {
    const m = scene({ completion: { startLimit: 0 } });
    const put = m.start(20);
    expect(m.say({ ...at(13), status: IDLE }).end(put)).toBe('Superseded after 0');
  });

  test('an enum that another client sets', () => {
    const m = scene({ more: both({ type: 'enum', members: { a: 0, b: 1, c: 2 } }), values: at(0) });
    const put = m.start(2);
    expect(m.say({ ...at(1), status: IDLE }).end(put)).toBe('Superseded after 2');
  });
});

describe('the link comes back with another target', () => {
  const LAGGING = [
    ['the old one, on a node that has yet to start', (m) => m.put('target', 20), { target: 10 }],
    ['the old one, after a brief BUSY', (m) => (m.start(20), m.say({ status: IDLE })), { target: 10 }],
    ['the old one, on a busy node', (m) => m.start(20), { target: 10, status: BUSY }],
    ['a setpoint that ramps', (m) => m.start(20), { ...at(13), status: BUSY }],
  ];

  test.each(LAGGING)('%s: the move goes on, under a successor too', (_, begin, reports) => {
    const arrive = (m) =>
      m
        .pass(5)
        .say({ ...at(20), status: IDLE })
        .pass(15).shown.outcome;
    const m = scene();
    begin(m);
    const { saved } = m.bench;
    expect(arrive(m.linkDown().linkUp(reports))).toBe('Done');
    const successor = scene({ saved, values: reports });
    expect(arrive(successor)).toBe('Done');
    expect([m.writes, successor.writes]).toEqual([['target 20'], []]);
  });

  test.each([{ target: 10 }, at(17), { target: 10, value: 20 }])('%j, and keeps it', (reports) => {
    const m = scene();
    const put = m.put('target', 20);
    expect(m.linkDown().linkUp(reports).end(put)).toBe('LinkLost after 15');
    expect(m.text('MESSAGE')).toBe(`the node came back with target ${reports.target}`);
  });

  test('a node that lagged before the loss may rest for a while after it', () => {
    const m = scene();
    const put = m.start(20);
    m.say({ target: 10 }).linkDown().linkUp({ status: IDLE });
    expect(m.end(put)).toBe('LinkLost after 15');
  });

  test('a move that was saved as superseded stays so', () => {
    const move = { accessible: 'target', target: 25, replied: true, started: true, ending: 'Superseded' };
    const m = scene({ saved: { outcome: 'Running', message: '', move }, values: at(25) });
    expect(m.pass(20).shown.outcome).toBe('Superseded');
  });

  test('a successor fails at once a move that was busy, and now rests at the old target', () => {
    const first = scene();
    first.start(20);
    const { shown } = scene({ saved: first.bench.saved });
    expect(shown).toMatchObject({ outcome: 'LinkLost', message: 'the node came back with target 10' });
  });

  test('once it has had ours again, a target is judged as usual', () => {
    const m = scene();
    const put = m.start(20);
    m.linkDown().linkUp({ target: 10 }).say({ target: 20 });
    expect(m.say({ ...at(40), status: IDLE }).end(put)).toBe('Superseded after 2');
  });

  test('a held move does not outlast that', () => {
    const m = scene({ more: { hold: command() } });
    const put = m.start(20);
    m.onWrite(() => m.push({ status: IDLE })).put('hold');
    expect(m.linkDown().linkUp({ target: 10 }).end(put)).toBe('LinkLost after 0');
  });
});

describe('within and settle', () => {
  test('settle starts over when BUSY returns', () => {
    const m = scene({ completion: { settle: 5 } });
    const put = m.move(20);
    expect(m.text('WAITING')).toBe('settling');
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
    ['none', NO_BUSY_CODE],
  ])('with %s, the value stays within for the whole of settle', (_, more) => {
    const m = scene({ more, completion: { within: 0.1, settle: 5 } });
    const put = m.put('target', 20);
    expect(m.say({ value: 19.6 }).end(put)).toBe('Running after 60');
    expect(m.text('WAITING')).toBe('0.4 K off');
    m.say({ value: 19.95 }).pass(3).say({ value: 20.2 }).say({ value: 20.05 });
    expect(m.end(put)).toBe('Done after 5');
  });

  test.each([
    [{ within: 0.5 }, 19.5, 'Done after 0'],
    [{ within: 0.1, tolerance: 1 }, 19.6, 'Running after 60'],
  ])('with %j, a rest at %d: %s', (completion, value, end) => {
    const m = scene({ completion });
    expect(m.end(m.move(20, value))).toBe(end);
  });

  test('operators change both, even in mid-move', () => {
    const m = scene({ completion: { within: 0.1 } });
    const put = m.move(20, 19.6);
    expect([-1, NaN].map((bad) => m.bench.put('WITHIN', bad).failed)).toEqual([true, true]);
    m.bench.put('SETTLE', 3);
    m.bench.put('WITHIN', 0.5);
    expect(m.end(put)).toBe('Done after 4');
    expect(m.bench.records.fields).toEqual({ 'm:SETTLE': { VAL: 3 }, 'm:WITHIN': { VAL: 0.5 } });
    m.bench.records.restoreFields({ 'm:SETTLE': { VAL: 8 }, 'm:WITHIN': { VAL: 'x' } });
    expect({ settle: m.text('SETTLE'), within: m.text('WITHIN') }).toEqual({ settle: 8, within: 0.1 });
  });

  test('only timeout bounds that wait, and the move is not followed for ever', () => {
    const m = scene({ completion: { within: 0.1, timeout: 40 } });
    expect(m.end(m.move(20, 19.6))).toBe('Timeout after 40');
    expect(m.text('MESSAGE')).toBe('not done within BUSY.HIGH seconds (0.4 K off)');
    expect(m.pass(20).clock.idle).toBe(true);
  });

  test.each([
    [30, 29.95, 'Superseded after 2'],
    [30, 25, 'Superseded after 15'],
    [13, 13, 'Superseded after 2'],
  ])("another client's target of %d ends it too, with the value at %d: %s", (target, value, end) => {
    const m = scene({ completion: { within: 0.1 } });
    const put = m.start(20);
    expect(m.say({ target, value, status: IDLE }).end(put)).toBe(end);
  });
});
