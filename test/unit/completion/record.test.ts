// The record of a move: its log line and row, its trace, and what `explain` makes of that.
import { describe, expect, test } from 'vitest';
import { explanation } from '../../../src/cli/explain.js';
import { ConfigError } from '../../../src/config/text-file.js';
import { linkedPut } from '../../../src/records/base/linked-put.js';
import { DOUBLE, parameter, setting } from '../../support/scripted-node.js';
import { BUSY, ERROR, IDLE, KELVIN, ranged, scene } from './scene.js';

const CLIENT = { user: 'operator', host: 'console', address: '192.0.2.7', port: 1 };
const traceOf = (m) => JSON.stringify(m.bench.module.trace());
const explained = (m, ...settings) => explanation(traceOf(m), 'trace.json', settings).join('\n');

function put(m, target, notify = true) {
  m.bench.record('target').put(target, linkedPut(CLIENT, notify, { reply() {}, fail() {} }));
  return m.pass();
}

describe('each ending is one log line and one row', () => {
  test('with who asked, where the value went, the tolerance and the row that decided', () => {
    const m = scene({ more: { precision: setting(KELVIN) }, values: { precision: 0.1 } });
    put(
      m.onWrite(() => m.push({ status: BUSY })),
      20,
    ).pass(2.9);
    expect(m.bench.module.moves()).toMatchObject([{ outcome: 'Running', target: '20', duration: 3 }]);
    m.say({ value: 19.95, status: [100, 'stable'] });
    const record = {
      ...{ by: 'operator@console', address: '192.0.2.7', pv: 'P:m:target' },
      ...{ from: '10', target: '20', value: '19.95', unit: 'K' },
      ...{ tolerance: '0.1', toleranceSource: "the module's precision", row: 'arrived' },
      ...{ outcome: 'Done', status: 'stable', message: 'stable', duration: 3.001 },
    };
    expect(m.bench.moveLines).toEqual([{ level: 'info', module: 'm', ...record }]);
    expect(m.bench.module.moves()).toEqual([{ t: expect.any(Number), ...record }]);
  });

  test.each([
    ["a plain put's move in ERROR", (m) => put(m, 20, false).say({ status: ERROR }), ['warn Error 20']],
    [
      "another client's move",
      (m) => m.say({ status: BUSY, target: 30 }).say({ status: IDLE }),
      ['info Done 30'],
    ],
    ['an unconfirmed one', (m) => m.end(m.move(20, 16)), ['warn Done 20']],
    ['two targets', (m) => (m.start(20), m.move(30)), ['info Superseded 20', 'info Done 30']],
    ['a stop', (m) => (m.start(20), m.put('stop'), m.say({ status: IDLE })), ['info Stopped 20']],
    ['a lost link', (m) => (m.start(20), m.linkDown().pass(31)), ['warn LinkLost 20']],
    [
      'a release, and the end of the move that goes on',
      (m) => (m.start(20), m.put('BUSY', 0), m.say({ value: 20, status: IDLE })),
      ['info Released 20', 'info Done 20'],
    ],
    [
      'a move that is left to another bridge',
      (m) => (m.start(20), m.bench.module.abandon('standing by')),
      [],
    ],
    ['a write to a setting', (m) => m.put('ramp', 2), []],
  ])('%s', (_, act, lines) => {
    const m = scene({ more: { ramp: setting(DOUBLE) } });
    act(m);
    m.pass();
    expect(m.bench.moveLines.map(({ level, outcome, target }) => `${level} ${outcome} ${target}`)).toEqual(
      lines,
    );
    expect(m.bench.module.moves()).toHaveLength(lines.length);
  });

  test.each([
    ['the bridge', (m) => put(m, 500), /above the limit/],
    [
      'the node',
      (m) =>
        put(
          m.onWrite(() => new Error('interlock')),
          20,
        ),
      /^interlock$/,
    ],
  ])('a target that %s refuses has its client and its reason', (_, act, reason) => {
    const m = scene({ more: ranged(400) });
    act(m);
    const message = expect.stringMatching(reason);
    expect(m.bench.module.moves()).toMatchObject([{ outcome: 'Refused', by: 'operator@console', message }]);
  });

  test.each([
    ['released', (m) => m.ask('BUSY', 0), 'Released'],
    ['taken back by a stop', (m) => m.ask('stop'), 'Stopped'],
  ])('a target that is %s while it is queued has its client', (_, act, outcome) => {
    const m = scene({ more: { ramp: setting(DOUBLE) } });
    m.bench.roundTrip = 1;
    m.ask('ramp', 2);
    act(put(m, 20));
    expect(m.pass(10).bench.module.moves()[0]).toMatchObject({
      outcome,
      by: 'operator@console',
      target: '20',
    });
  });

  test('a move that a write to another parameter began has that PV', () => {
    const m = scene({ more: { ramp: setting(DOUBLE) } });
    m.start(2, 'ramp');
    expect(m.say({ status: IDLE }).bench.module.moves()).toMatchObject([{ pv: 'P:m:ramp', outcome: 'Done' }]);
  });

  test('a successor knows who asked for the move that it takes over', () => {
    const first = scene();
    put(
      first.onWrite(() => first.push({ status: BUSY })),
      20,
    );
    const m = scene({ saved: first.bench.saved, values: { value: 20, target: 20 } });
    expect(m.bench.moveLines).toMatchObject([{ by: 'operator@console', from: '10', outcome: 'Done' }]);
  });
});

describe('explain', () => {
  function stuck() {
    const m = scene({ values: { value: 300, target: 300 } });
    put(
      m.onWrite(() => m.push({ status: BUSY })),
      1.5,
    ).pass(59.9);
    return m.say({ value: 25, status: [200, 'convergence timeout'] }).pass(20);
  }

  test('says how a move ended, and why', () => {
    expect(explained(stuck()).split('\n')).toEqual([
      'Moves of module m:',
      '',
      expect.stringMatching(/^20\S+Z {2}operator@console wrote P:m:target: from 300 K to 1.5 K$/),
      '  OffTarget after 75.0 s: the value is not near, and gets no nearer.',
      '  The row "missed" decided.',
      '  The value was 25 K. There was no tolerance.',
      '  The node said: convergence timeout',
    ]);
  });

  test.each([
    [
      ['tolerance=30'],
      /Done after 60.0 s: the value is within the tolerance.*30 K \(tolerance in the mapping\)/s,
    ],
    [['relativeTolerance=1%'], /OffTarget after 75.0 s.*0.015 K \(relativeTolerance/s],
    [['startLimit=5'], /OffTarget after 65.0 s/],
    [['startLimit=2 min'], /OffTarget after 180.0 s.*The reports end after 75.0 s/s],
    [['timeout=30'], /Timeout after 30.0 s.*When it was recorded, it ended OffTarget/s],
    [['within=1'], /It has not ended. WAITING reads: 24 K off/],
    [['within=1', 'timeout=1 h'], /Timeout after 3600.0 s/],
    [['tolerance=30', 'settle=5'], /Done after 65.0 s/],
  ])('with --set %j', (settings, said) => {
    expect(explained(stuck(), ...settings)).toMatch(said);
  });

  test('a stricter setting fails a move that was Done at once', () => {
    const m = scene();
    m.move(30, 29);
    expect(explained(m, 'tolerance=0.1')).toMatch(/OffTarget after 15.1 s.*it ended Done\.$/s);
  });

  test("follows an operator's WITHIN, a time-out and a loss of the link", () => {
    const m = scene({ completion: { timeout: 40 } });
    m.bench.put('WITHIN', 0.1);
    const move = m.move(20, 19.5);
    m.linkDown().pass(3).linkUp().end(move);
    expect(explained(m)).toMatch(/Timeout after 40.0 s.*0.1 K \(within\)/s);
    expect(explained(m)).not.toMatch(/When it was recorded/);
  });

  test('makes up no end for a move that still runs', () => {
    const m = scene();
    m.put('target', 20);
    expect(explained(m.pass(3))).toMatch(/A move began.\n {2}It has not ended. WAITING reads: not started$/);
  });

  test.each([
    ['{', [], /^trace.json: is not JSON/],
    ['{"nodes": {}}', [], /^trace.json: is not a trace from \/api\/trace: trace: /],
    [(text) => text.replace('"code":300', '"code":"x"'), [], /: episodes.0.events.\d+.1.status.code: /],
    [(text) => text.replace(/"pv":"[^"]*"/, '"pv":null'), [], /: episodes.0.events.\d+.1.write.by.pv: /],
    [(text) => text.replace('"kind":"write"', '$&,"refusal":{}'), [], /: episodes.0.events.\d+.1.refusal: /],
    [(text) => text, ['tolerance'], /^--set tolerance: give KEY=VALUE, with one of startWindow, /],
    [(text) => text, ['autoGo=false'], /^--set autoGo=false: give KEY=VALUE/],
    [(text) => text, ['tolerance=-1'], /^--set tolerance=-1: tolerance must /],
  ])('names the cause of bad input: %#', (source, settings, cause) => {
    const text = typeof source === 'string' ? source : source(traceOf(stuck()));
    expect(() => explanation(text, 'trace.json', settings)).toThrow(ConfigError);
    expect(() => explanation(text, 'trace.json', settings)).toThrow(cause);
  });
});

describe('the trace is bounded', () => {
  const MOST_CHARACTERS = 200_000;

  test('in a long ramp, and still explains its end', () => {
    const m = scene({ completion: { tolerance: 0.001 } });
    const move = m.put('target', 20);
    m.values.value = () => Math.min(20, 10 + m.clock.now / 180);
    expect(m.end(move, 2000)).toMatch(/^Done after 180\d/);
    expect(traceOf(m).length).toBeLessThan(MOST_CHARACTERS);
    expect(explained(m)).toMatch(/from 10 K to 20 K\n {2}Done after .*only the last part of this move.$/s);
  });

  test('in a long scan, and keeps its last moves', () => {
    const m = scene();
    for (let point = 1; point <= 100; point++) m.move(10 + point);
    expect(explained(m).match(/to \d+ K/g)).toEqual(
      Array.from({ length: 20 }, (_, index) => `to ${91 + index} K`),
    );
  });

  test('with huge values and texts', () => {
    const list = { type: 'array', members: DOUBLE, maxlen: 100_000 };
    const huge = (number) => Array(20_000).fill(number);
    const m = scene({
      more: { value: parameter(list), target: setting(list) },
      values: { value: huge(0), target: huge(0) },
    });
    for (let point = 1; point <= 5; point++) {
      m.start(huge(point));
      m.say({ status: [300, 'x'.repeat(100_000)] }).say({ value: huge(point), status: IDLE });
    }
    expect(traceOf(m).length).toBeLessThan(MOST_CHARACTERS);
    expect(explained(m)).toMatch(/too large to keep/);
  });
});
