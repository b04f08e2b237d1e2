// Requests, replies and reports that cross each other, and what clients see meanwhile.
import { describe, expect, test } from 'vitest';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { DOUBLE, command, parameter, setting } from '../../support/scripted-node.js';
import { SILENCE } from './bench.js';
import { BUSY, ERROR, IDLE, scene } from './scene.js';

const GO = { more: { go: command() } };
const RAMP = { more: { ramp: setting(DOUBLE) }, values: { ramp: 1 } };
const outcomes = (...puts) => puts.map(({ outcome }) => outcome);
const high = (m, seconds) => (m.bench.record('BUSY').setByClient('HIGH', seconds), m);

function adopted(move = {}, options = {}) {
  const saved = { accessible: 'target', target: 20, replied: true, started: true, ending: 'Done', ...move };
  const values = { status: BUSY, target: 20, ...options.values };
  return scene({ ...options, values, saved: { outcome: 'Running', message: '', move: saved } });
}

/** Every step that the bridge takes with this put. */
function steps(m, name, value, notify = true) {
  const taken = [];
  const ends = ['accept', 'reply', 'fail'].map((end) => [
    end,
    (...why) => taken.push([end, ...why].join(' ')),
  ]);
  m.bench.record(name).put(value, linkedPut(NO_CLIENT, notify, Object.fromEntries(ends)));
  return taken;
}

function posts(m, name) {
  const values = [];
  m.bench.record(name).subscribe({ posted: () => values.push(m.text(name)) });
  return values;
}

describe('WAITING', () => {
  test('says that a stopped module may yet start', () => {
    const m = scene();
    m.put('target', 20);
    m.put('stop');
    expect(m.text('WAITING')).toBe('stopping');
  });

  test.each([
    ['the status alone decides', { completion: { startLimit: 0 } }],
    ['an old fault may give way', { values: { status: ERROR } }],
  ])('says that nothing has started where %s', (_, options) => {
    const m = scene(options);
    m.put('target', 20);
    expect(m.text('WAITING')).toBe('not started');
  });

  test('says settling from the moment that the module has had its time', () => {
    const m = scene({ completion: { settle: 5, startWindow: 2.5 } });
    m.move(20, 16);
    expect([m.pass(2.2).text('WAITING'), m.pass(0.4).text('WAITING')]).toEqual(['4 K off', 'settling']);
  });

  test('and BUSY post nothing while no move runs', () => {
    const m = scene(RAMP);
    const seen = [posts(m, 'WAITING'), posts(m, 'BUSY')];
    m.say({ value: 11 }).put('ramp', 2);
    expect(seen).toEqual([[], []]);
  });
});

describe('a write to another parameter', () => {
  test('that has made the module busy shares the fate of a move that is stopped', () => {
    const m = scene(RAMP);
    const put = m.start(2, 'ramp');
    const stop = m.put('stop');
    m.say({ status: IDLE });
    expect(outcomes(put, stop)).toEqual(['Stopped', 'Done']);
  });

  test('keeps BUSY up until its reply, if the module was busy in between', () => {
    const m = scene(RAMP);
    m.onWrite(() => (m.push({ status: BUSY }), m.push({ status: IDLE }), SILENCE)).put('ramp', 2);
    expect([m.pass(5).text('BUSY'), m.text('WAITING')]).toEqual([1, 'no reply yet']);
    expect(m.pass(6).text('BUSY')).toBe(0);
  });

  test('fails if the busy spell that it caused ends in a fault', () => {
    const m = scene(RAMP);
    const put = m.onWrite(() => (m.push({ status: BUSY }), m.push({ status: ERROR }))).put('ramp', 2);
    expect(put.outcome).toBe('Error');
  });

  test('that is refused in mid-move keeps its MESSAGE when a client starts to wait', () => {
    const m = scene(RAMP);
    m.start(20);
    m.onWrite(() => new Error('too steep')).put('ramp', 9);
    m.put('BUSY');
    expect([m.shown.outcome, m.text('MESSAGE')]).toEqual(['Running', 'too steep']);
  });

  test('says so if its reply is lost', () => {
    const m = scene(RAMP);
    const put = m.onWrite(() => SILENCE).put('ramp', 2);
    m.linkDown();
    expect([put.outcome, m.text('MESSAGE')]).toEqual([
      'LinkLost',
      'no reply before the link went down: down',
    ]);
  });

  test("may turn the module busy without a warning of an earlier move's late start", () => {
    const m = scene(RAMP);
    m.end(m.put('target', 20));
    m.start(2, 'ramp');
    expect(m.bench.warnings).toEqual([]);
  });
});

describe('stop', () => {
  test('that is still unanswered keeps the move from ending as Done', () => {
    const m = scene();
    const put = m.start(20);
    m.bench.roundTrip = 0.5;
    m.push({ value: 20, status: IDLE });
    const stop = m.ask('stop');
    m.pass(5);
    expect(outcomes(put, stop)).toEqual(['Stopped', 'Done']);
  });

  test("that has no answer yet is not saved as the move's ending", () => {
    const m = scene();
    m.onWrite(
      () => m.push({ status: BUSY }),
      () => SILENCE,
    ).ask('target', 20);
    m.put('stop');
    expect(m.bench.saved.move.ending).toBe('Done');
  });

  test('waits for a move that a later target begins', () => {
    const m = scene();
    m.onWrite(
      () => null,
      () => m.push({ status: BUSY }),
    );
    const puts = [m.ask('stop'), m.ask('target', 20)];
    expect(m.pass(3) && outcomes(...puts)).toEqual(['Running', 'Running']);
    expect(m.say({ value: 20, status: IDLE }) && outcomes(...puts)).toEqual(['Done', 'Done']);
  });

  test("is Done even if the module rests at another client's target", () => {
    const m = scene();
    m.onWrite(
      () => null,
      () => m.push({ status: BUSY }),
    );
    const puts = [m.ask('stop'), m.ask('target', 20)];
    m.pass().say({ target: 50 }).say({ value: 50, status: IDLE }).pass(2);
    expect(outcomes(...puts)).toEqual(['Done', 'Superseded']);
  });
});

describe('a release', () => {
  test('leaves a plain put to end at its reply, and BUSY at 0', () => {
    const m = scene();
    m.bench.roundTrip = 1;
    const put = m.ask('target', 20, false);
    m.put('BUSY', 0);
    expect([put.outcome, m.text('BUSY')]).toEqual(['Running', 0]);
    expect([m.pass(1) && put.outcome, m.text('BUSY')]).toEqual(['Accepted', 0]);
  });

  test('by HIGH refuses a plain put that it takes back', () => {
    const m = high(scene(RAMP), 3);
    m.onWrite(() => SILENCE).put('ramp', 2);
    const put = m.put('target', 20, false);
    m.pass(4);
    expect([put.outcome, put.failed, m.text('MESSAGE')]).toEqual(['Refused', true, 'taken back unsent']);
  });

  test('a client that leaves before the reply is not waited for', () => {
    const m = scene();
    m.onWrite(() => m.push({ status: BUSY }));
    m.ask('target', 20).leave();
    m.pass().say({ value: 20, status: IDLE });
    expect([m.shown.outcome, m.text('BUSY'), m.clock.idle]).toEqual(['Done', 0, true]);
  });

  test('HIGH runs for no wait that has left', () => {
    const m = high(scene({ values: { status: BUSY }, saved: { outcome: 'Error', message: 'tripped' } }), 3);
    m.put('BUSY').leave();
    m.pass(5);
    expect([m.shown.outcome, m.text('BUSY')]).toEqual(['Error', 1]);
  });
});

describe('go', () => {
  test('has a result that is no target', () => {
    const m = scene({ more: { go: command({ result: DOUBLE }) } });
    const put = m
      .onWrite(
        () => 20,
        () => (m.push({ status: BUSY }), 7),
      )
      .put('target', 20);
    m.say({ value: 20, status: IDLE });
    expect([put.outcome, m.text('target')]).toEqual(['Done', 20]);
  });

  test('whose reply is lost has counted if BUSY came before the loss', () => {
    const m = scene({ more: { go: command(), target: undefined } });
    const put = m.onWrite(() => (m.push({ status: BUSY }), SILENCE)).put('go');
    m.linkDown().linkUp({ status: IDLE });
    expect(m.end(put)).toMatch(/^Done/);
  });

  test('whose reply is lost is not vouched for by the new target before it', () => {
    const m = scene(GO);
    const put = m
      .onWrite(
        () => 20,
        () => SILENCE,
      )
      .put('target', 20);
    m.linkDown().linkUp();
    expect([m.end(put).split(' ')[0], m.writes]).toEqual(['LinkLost', ['target 20', 'go']]);
  });

  test('does not keep a queued plain put from giving way', () => {
    const m = scene(GO);
    m.bench.roundTrip = 1;
    m.ask('target', 20, false);
    m.ask('target', 30, false);
    m.pass(1.5).ask('target', 40, false);
    expect(m.pass(20).writes).toEqual(['target 20', 'go', 'target 40', 'go']);
  });
});

describe('an adopted move', () => {
  test('lets later gets pass when a repeated put joins it', () => {
    const m = adopted();
    expect([steps(m, 'target', 20), m.pass().writes]).toEqual([['accept'], []]);
  });

  test('is not joined once it is released', () => {
    const m = adopted();
    m.put('BUSY', 0);
    m.put('target', 20);
    expect([m.writes, m.text('BUSY')]).toEqual([['target 20'], 1]);
  });

  test.each([20, 50])('is not joined by a put of %d once another client has set 50', (target) => {
    const m = adopted().say({ target: 50 });
    m.put('target', target);
    expect(m.writes).toEqual([`target ${target}`]);
  });

  test('with no target is not joined by a command', () => {
    const m = adopted(
      { accessible: 'go', target: undefined },
      { more: { go: command(), target: undefined } },
    );
    m.put('stop');
    expect(m.writes).toEqual(['stop']);
  });

  test.each(['target', 'go'])('begun by %s is judged by its value', (accessible) => {
    const m = adopted({ accessible, from: 10 }, GO);
    const put = m.put('BUSY');
    expect([m.bench.saved.move.accessible, m.say({ status: IDLE }).end(put)]).toEqual([
      accessible,
      'OffTarget after 15',
    ]);
  });

  test("a put that joins another client's move gets the whole rule", () => {
    const m = scene({ values: { status: BUSY, target: 20 } });
    m.put('BUSY');
    m.bench.module.driver.join(20, linkedPut(NO_CLIENT, true, { reply() {}, fail() {} }));
    expect(m.say({ status: IDLE }).pass(20).shown.outcome).toBe('OffTarget');
  });
});

describe('the last read', () => {
  test('finds a BUSY that was never pushed', () => {
    const m = scene({ completion: { startWindow: 2.5 } });
    const put = m.move(20, 16);
    m.pass(2.2).values.status = BUSY;
    expect(m.end(put, 10)).toBe('Running after 10');
  });

  test('of a failure is waited for, whatever is reported meanwhile', () => {
    const m = scene();
    const put = m.start(20);
    m.bench.roundTrip = 0.5;
    m.values.value = 13;
    m.say({ status: ERROR }).say({ status: [401, 'worse'] });
    expect(put.outcome).toBe('Running');
    expect([m.end(put).split(' ')[0], m.text('value'), m.text('MESSAGE')]).toEqual(['Error', 13, 'tripped']);
  });

  test('covers the status of a module that has not been busy in this move', () => {
    const m = scene();
    m.move(20);
    const put = m.onWrite(() => void (m.values.status = BUSY)).put('target', 20);
    expect(m.end(put, 5)).toBe('Running after 5');
  });

  test('is not repeated in a burst for a value that stands still', () => {
    const m = scene();
    m.move(20, 12);
    expect(m.pass(0.5).reads.length).toBeLessThan(5);
  });

  test('may be answered with an error, if the value proves nothing anyway', () => {
    const m = scene({ more: { value: parameter({ type: 'string' }) }, values: { value: new Error('no') } });
    expect(m.end(m.move(20, new Error('no')))).toBe('Done after 0');
  });
});

describe('the store', () => {
  test('costs nothing for polls, readings and repeated reports', () => {
    const m = scene();
    const { driver } = m.bench.module;
    m.move(20, 12);
    let snapshots = 0;
    const snapshot = driver.snapshot.bind(driver);
    driver.snapshot = () => (snapshots++, snapshot());
    m.say({ value: 12.5, status: IDLE, target: 20 }).pass(5);
    expect(snapshots).toBe(0);
    m.say({ target: 50 });
    expect(m.bench.saved.move).toMatchObject({ target: 50, ending: 'Superseded' });
  });

  test('holds a deadline only for a move that has one', () => {
    const m = scene();
    m.start(20);
    expect(Object.keys(m.bench.saved.move)).not.toContain('deadline');
  });
});

describe('a bridge that has given way', () => {
  test('refuses writes, and says why', () => {
    const m = scene();
    m.bench.module.abandon('another bridge serves');
    const failures = [];
    m.bench.module.driver.request({ put: { fail: (why) => failures.push(why) } });
    expect([failures, m.pass().writes]).toEqual([['this bridge does not serve the node'], []]);
  });

  test('does not show BUSY as valid when the link comes back', () => {
    const m = scene();
    m.bench.module.abandon('another bridge serves');
    expect(m.linkDown().linkUp().inAlarm('BUSY')).toBe(true);
  });
});

test('a failed move puts OUTCOME into a MAJOR STATE alarm', () => {
  const m = scene();
  m.start(20);
  expect(m.say({ status: ERROR }).bench.record('OUTCOME').reading).toMatchObject({ severity: 2, status: 7 });
});

describe('a write that cannot be built', () => {
  test('is refused on arrival, and never shows as Running', () => {
    const m = scene();
    const seen = posts(m, 'OUTCOME');
    m.bench.record('target').refuse(linkedPut(NO_CLIENT, true, { fail() {} }), 'not a number');
    expect(seen).toEqual([6]);
  });
});

test('the callbacks that would be lost with the bridge name their PVs', () => {
  const m = scene();
  m.start(20);
  m.put('BUSY');
  const names = m.bench.module.driver.callbacks().map(({ record }) => record.name);
  expect(names).toEqual(['target', 'BUSY'].map((name) => m.bench.record(name).name));
});

test('a bridge that has given way has no move to save', () => {
  const m = scene();
  m.start(20);
  m.bench.module.abandon('another bridge serves');
  expect(m.bench.module.driver.snapshot().move).toBeUndefined();
});

test('with autoGo off, a target that makes the module busy is Stopped by a stop', () => {
  const m = scene({ ...GO, completion: { autoGo: false } });
  const put = m.start(20);
  m.put('stop');
  expect(m.say({ status: IDLE }) && put.outcome).toBe('Stopped');
});

test('a reset in an ERROR that is waited through starts no move', () => {
  const m = scene({ more: { reset: command() }, completion: { onError: 'hold' }, values: { status: ERROR } });
  expect([m.put('reset').outcome, m.text('BUSY')]).toEqual(['Done', 0]);
});

test('a refusal in the middle of a released move leaves that move followed and unseen', () => {
  const m = scene();
  m.start(20);
  m.put('BUSY', 0);
  m.onWrite(() => new Error('no')).put('target', 30);
  expect(m.text('BUSY')).toBe(0);
  const wait = m.put('BUSY');
  expect(m.say({ status: IDLE }).end(wait)).toBe('OffTarget after 15');
});

test('a failure that failOn lets pass is logged with its PV and its cause', () => {
  const m = scene({ completion: { failOn: [] } });
  const logged = [];
  m.bench.log.warn = (fields, text) => text !== 'Move ended' && logged.push(fields);
  m.start(20);
  m.say({ status: ERROR });
  expect(logged).toEqual([{ pv: m.bench.record('target').name, outcome: 'Error', cause: 'tripped' }]);
});

test('a put that joins an unsaved target takes no start for granted', () => {
  const m = scene({ values: { target: 20 } });
  m.bench.module.driver.join(20, linkedPut(NO_CLIENT, true, { reply() {}, fail() {} }));
  expect(m.bench.saved.move).toMatchObject({ target: 20, replied: true, started: false });
});
