// Everything else that ends a put or keeps it waiting: commands, the link, the queue, the busy record, a takeover.
import { describe, expect, test } from 'vitest';
import { NO_CLIENT, linkedPut } from '../../../src/records/base/linked-put.js';
import { DOUBLE, command, parameter, setting, status } from '../../support/scripted-node.js';
import { SILENCE } from './bench.js';
import { BUSY, DISABLED, ERROR, IDLE, scene } from './scene.js';

const COMMANDS = { go: command(), _hold: command(), reset: command(), shutdown: command() };
const COUNTER = { ...COMMANDS, target: undefined };
const RAMP = { more: { ramp: setting(DOUBLE) }, values: { ramp: 1 } };
const outcomes = (...puts) => puts.map(({ outcome }) => outcome);
const resting = (m, status = IDLE) => m.onWrite(() => m.push({ status }));

describe('commands', () => {
  test.each([
    ['go', 'Done'],
    ['stop', 'Stopped'],
  ])('hold keeps a count held until %s', (next, outcome) => {
    const m = scene({ more: COUNTER });
    const count = m.start(1, 'go');
    const hold = resting(m).put('_hold');
    expect([m.end(count), hold.outcome, m.text('WAITING')]).toEqual(['Running after 60', 'Done', 'held']);
    expect(m.bench.saved.move.paused).toBe(true);
    const put = next === 'go' ? m.start(1, 'go') : m.put('stop');
    m.say({ status: IDLE });
    expect(outcomes(count, put)).toEqual([outcome, 'Done']);
  });

  test('another client may take a held move up, or set another target', () => {
    const m = scene({ more: { hold: command() } });
    const first = m.start(20);
    m.say({ value: 19.5 });
    resting(m).put('hold');
    expect(m.end(first)).toBe('Running after 60');
    expect(m.say({ status: BUSY }).say({ value: 19.9, status: IDLE }).end(first)).toBe('Done after 0');
    const second = m.start(30);
    resting(m).put('hold');
    expect(m.say({ target: 25, value: 25 }).end(second)).toMatch(/Superseded/);
    expect(m.end(m.move(40, 39.5))).toBe('Done after 0');
  });

  test.each([
    ['has arrived', (m) => m.push({ value: 20, status: IDLE })],
    ['refuses it', (m) => (m.push({ value: 19.5, status: IDLE }), new Error('no'))],
  ])('hold holds nothing if the module %s', (_, act) => {
    const m = scene({ more: { hold: command() } });
    const put = m.start(20);
    m.onWrite(() => act(m)).put('hold');
    expect(put.outcome).toBe('Done');
  });

  test('nor a count that was over when it left', () => {
    const m = scene({ more: COUNTER, completion: { settle: 3 } });
    const count = m.start(1, 'go');
    m.say({ status: IDLE }).put('_hold');
    expect(m.end(count)).toBe('Done after 3');
  });

  test.each([
    ['reset', IDLE, ['Stopped', 'Done', 'Stopped']],
    ['shutdown', DISABLED, ['Stopped', 'Done', 'Stopped']],
    ['stop', IDLE, ['Stopped', 'Done', 'Stopped']],
    ['reset', DISABLED, ['Error', 'Error', 'Error']],
    ['shutdown', ERROR, ['Error', 'Error', 'Error']],
  ])('%s in mid-move, and then %j', (name, rest, ends) => {
    const m = scene({ more: { ...COMMANDS, go: undefined } });
    const puts = [m.start(20), m.put(name)];
    expect(outcomes(...puts)).toEqual(['Running', 'Running']);
    m.say({ status: rest });
    expect(outcomes(...puts, m.shown)).toEqual(ends);
  });

  test.each([
    ['shutdown', DISABLED],
    ['reset', IDLE],
  ])('%s at rest is a move of its own, if it makes the module busy', (name, rest) => {
    const m = scene({ more: COMMANDS });
    const put = m.start(1, name);
    expect(put.outcome).toBe('Running');
    m.say({ status: rest });
    expect(outcomes(put, m.shown, resting(m, rest).put(name))).toEqual(['Done', 'Done', 'Done']);
  });

  test('a custom _go is never sent unasked, and is waited for when it is asked for', () => {
    const m = scene({ more: { _go: command() } });
    expect([m.move(20).outcome, m.writes]).toEqual(['Done', ['target 20']]);
    expect(m.put('_go').outcome).toBe('Running');
  });

  test('stop at rest changes nothing', () => {
    const m = scene();
    expect(outcomes(m.put('stop'), m.shown)).toEqual(['Done', 'None']);
  });

  test.each([
    [{ target: 10 }, 'Stopped after 0'],
    [{}, 'Stopped after 2'],
  ])('stop before the start, with %j', (reports, end) => {
    const m = scene();
    const put = m.put('target', 20);
    m.onWrite(() => m.push(reports)).put('stop');
    expect(m.end(put)).toBe(end);
  });

  test('stop takes back what is queued, and a go that is still to follow', () => {
    const m = scene({ more: { go: command() } });
    const puts = [m.ask('target', 20), m.ask('target', 30), m.ask('stop')];
    m.pass();
    expect([outcomes(...puts, m.shown), m.writes]).toEqual([
      ['Stopped', 'Stopped', 'Done', 'Stopped'],
      ['target 20', 'stop'],
    ]);
  });

  test('a stop that overtakes the reply to a target ends that move as Stopped', () => {
    const m = scene();
    const puts = [m.onWrite(() => m.push({ status: BUSY })).ask('target', 20), m.ask('stop'), m.ask('BUSY')];
    m.pass().say({ status: IDLE });
    expect(outcomes(...puts, m.shown)).toEqual(['Stopped', 'Done', 'Stopped', 'Stopped']);
  });

  test.each([
    ['reset', ['Running', 'Running'], 'Stopped'],
    ['ramp', ['Done', 'Running'], 'Done'],
  ])('a rest while %s is still unanswered', (name, before, after) => {
    const m = scene({ more: { reset: command(), ramp: setting(DOUBLE), value: undefined } });
    const move = m.start(20);
    m.bench.roundTrip = 2;
    const put = m.put(name);
    m.say({ status: IDLE });
    expect(outcomes(move, put)).toEqual(before);
    m.end(put);
    expect(move.outcome).toBe(after);
  });

  test('a target after a stop is a move of its own', () => {
    const m = scene();
    const puts = [m.start(20), m.put('stop'), m.move(20)];
    expect(outcomes(...puts, m.shown)).toEqual(['Stopped', 'Done', 'Done', 'Done']);
  });

  test('stop in an ERROR that is waited through is held, and raises no alarm of its own', () => {
    const m = scene({ values: { status: ERROR }, completion: { onError: 'hold' } });
    const put = m.put('stop');
    expect([put.outcome, m.text('WAITING')]).toEqual(['Running', 'ERROR: tripped']);
    m.say({ status: DISABLED });
    expect([put.outcome, m.inAlarm('stop')]).toEqual(['Error', false]);
  });

  test.each([
    ['wait', 'Running'],
    ['done', 'Done'],
  ])('finalizing: %s', (finalizing, outcome) => {
    const m = scene({ more: { value: undefined }, completion: { finalizing } });
    for (const [target, codes] of [
      [20, [390]],
      [30, [300, 390]],
    ]) {
      const put = m.put('target', target);
      for (const code of codes) m.say({ status: [code, ''] });
      expect(put.outcome).toBe(outcome);
    }
  });
});

describe('the queue', () => {
  test("a go keeps its target's turn", () => {
    const m = scene({ more: { go: command() } });
    for (const target of [20, 30]) m.ask('target', target);
    expect([m.text('WAITING'), m.pass().writes]).toEqual([
      'no reply yet',
      ['target 20', 'go', 'target 30', 'go'],
    ]);
  });

  test('an unsent plain put to a real number gives way to the next', () => {
    const m = scene({ more: { go: command() } });
    const puts = [11, 12, 13, 14].map((target) => m.ask('target', target, false));
    expect(m.pass().writes).toEqual(['target 11', 'go', 'target 14', 'go']);
    expect(outcomes(...puts)).toEqual(['Accepted', 'Superseded', 'Superseded', 'Accepted']);
    expect([puts.some(({ failed }) => failed), m.inAlarm('target')]).toEqual([false, false]);
  });

  test.each([
    ['a callback', 'target', [true, false]],
    ['a callback after it', 'target', [false, true]],
    ['an integer', 'count', [false, false]],
    ['a wide integer', 'wide', [false, false]],
    ['an array', 'list', [false, false]],
    ["a command's argument", 'step', [false, false]],
  ])('%s does not', (_, name, notify) => {
    const more = {
      count: setting({ type: 'int', min: 0, max: 9 }),
      wide: setting({ type: 'int', min: 0, max: 2 ** 40 }),
      list: setting({ type: 'array', members: DOUBLE, maxlen: 3 }),
      step: command({ argument: DOUBLE }),
    };
    const m = scene({ more });
    for (const one of [false, ...notify]) m.ask(name, name === 'list' ? [1] : 1, one);
    expect(m.pass().writes).toHaveLength(3);
  });

  test('nor one with another write between', () => {
    const m = scene(RAMP);
    for (const name of ['target', 'target', 'ramp', 'target']) m.ask(name, 5, false);
    expect(m.pass().writes).toEqual(['target 5', 'target 5', 'ramp 5', 'target 5']);
  });

  test.each([
    [0, []],
    [1, ['target 20']],
  ])('a write is judged again as it leaves, and so is its go: after %d requests', (allowed, writes) => {
    const m = scene({ more: { go: command() } });
    const reasons = [];
    const objection = () => (m.writes.length < allowed ? undefined : 'now read only');
    m.bench
      .record('target')
      .put(20, linkedPut(NO_CLIENT, true, { fail: (why) => reasons.push(why), objection }));
    expect([m.pass().writes, reasons]).toEqual([writes, ['Refused: now read only']]);
  });

  test('nothing leaves a bridge that may have lost its lease', () => {
    const m = scene();
    m.bench.mayWrite = () => false;
    expect([m.put('target', 20).outcome, m.writes]).toEqual(['Refused', []]);
    expect(m.text('MESSAGE')).toMatch(/lease/);
  });

  test('a reply that makes no sense still says that the node took the write', () => {
    for (const reply of ['twenty', NaN]) {
      const m = scene();
      const put = m.onWrite(() => reply).put('target', 20);
      expect(m.say({ value: 20 }).end(put)).toBe('Done after 2');
    }
  });
});

describe('refusals', () => {
  const refusing = (m) => m.onWrite(() => new Error('no'));

  test.each([
    [{}, true, true, 'None'],
    [{ failOn: [] }, true, false, 'Refused'],
    [{ failOn: [] }, false, true, 'None'],
  ])('of another parameter with %j, as a callback: %s', (completion, notify, failed, outcome) => {
    const m = scene({ ...RAMP, completion });
    expect([refusing(m).put('ramp', 2, notify).failed, m.shown.outcome]).toEqual([failed, outcome]);
    expect([m.text('MESSAGE'), m.inAlarm('ramp')]).toEqual(['no', true]);
    expect(m.bench.warnings).toEqual(failed ? [] : ['Write failed, but failOn lets it pass']);
    expect([m.put('ramp', 2).outcome, m.inAlarm('ramp'), m.bench.warnings.length]).toEqual([
      'Done',
      false,
      Number(!failed),
    ]);
  });

  test('leave a running move as it is', () => {
    const m = scene({ ...RAMP, completion: { failOn: [] } });
    const put = m.start(20);
    const refused = [refusing(m).put('ramp', 2), refusing(m).put('target', 30), m.put('target', NaN)];
    expect(outcomes(...refused, put, m.shown)).toEqual([
      'Refused',
      'Refused',
      'Refused',
      'Running',
      'Running',
    ]);
    m.say({ value: 20, status: IDLE });
    expect(put.outcome).toBe('Done');
  });

  test('after BUSY, BUSY stays 1 until the module rests', () => {
    const m = scene();
    const put = m.onWrite(() => (m.push({ status: BUSY }), new Error('no'))).put('target', 20);
    expect([put.outcome, m.text('BUSY')]).toEqual(['Refused', 1]);
    m.say({ status: IDLE });
    expect([m.shown.outcome, m.text('BUSY')]).toEqual(['Refused', 0]);
  });

  test('no reply is a Timeout', () => {
    const m = scene();
    expect(m.end(m.onWrite(() => SILENCE).put('target', 20))).toBe('Timeout after 10');
  });

  test('another write ends at its reply, or at rest if it made the module busy', () => {
    const m = scene(RAMP);
    const work = m.start(2, 'ramp');
    expect(outcomes(work, m.put('ramp', 3), m.shown)).toEqual(['Running', 'Done', 'Running']);
    m.say({ status: ERROR });
    expect([work.outcome, m.inAlarm('ramp')]).toEqual(['Error', true]);
  });

  test('it is held also with a target queued behind it that comes to nothing', () => {
    const m = scene(RAMP);
    refusing(m.onWrite(() => m.push({ status: BUSY })));
    const puts = [m.ask('ramp', 2), m.ask('target', 20)];
    expect(m.pass() && outcomes(...puts)).toEqual(['Running', 'Refused']);
    expect(m.say({ status: IDLE }).end(puts[0])).toBe('Done after 0');
  });
});

describe('control', () => {
  const controlled = () =>
    scene({
      more: {
        control_active: parameter({ type: 'bool' }),
        controlled_by: parameter({ type: 'enum', members: { self: 0, loop: 1 } }),
      },
      values: { control_active: true, controlled_by: 0 },
    });

  test.each([
    [{ control_active: false }, 'control_active went false'],
    [{ controlled_by: 1 }, 'loop took control'],
  ])('%j in mid-move fails it at once', (reports, message) => {
    const m = controlled();
    const put = m.start(20);
    m.say(reports);
    expect([put.outcome, m.text('MESSAGE'), m.text('BUSY')]).toEqual(['ControlLost', message, 0]);
  });

  test('before the reply only the result counts, and an old loss not at all', () => {
    const m = controlled();
    m.onWrite(() => [1, 0].forEach((controlled_by) => m.push({ controlled_by })));
    expect(m.put('target', 10).outcome).toBe('Done');
    expect(m.onWrite(() => m.push({ controlled_by: 1 })).put('target', 10).outcome).toBe('ControlLost');
    expect(m.onWrite(() => m.push({ controlled_by: 1 })).put('target', 10).outcome).toBe('Done');
  });

  test('control is back only when both parameters say so', () => {
    const m = controlled();
    m.onWrite(() => m.push({ controlled_by: 1, control_active: true }));
    expect(m.put('target', 10).outcome).toBe('ControlLost');
  });

  test.each([
    [{ type: 'string' }, 'self', 'loop', 'loop took control'],
    [{ type: 'int' }, 0, 3, 'another module took control'],
  ])('controlled_by as %j, which says nothing while it cannot be read', (type, own, other, message) => {
    const m = scene({ more: { controlled_by: parameter(type) }, values: { controlled_by: own } });
    const put = m.start(20);
    m.say({ controlled_by: new Error('no') }).say({ controlled_by: own });
    expect(put.outcome).toBe('Running');
    m.say({ controlled_by: other });
    expect([put.outcome, m.text('MESSAGE')]).toEqual(['ControlLost', message]);
  });

  test.each([
    ['a new target', (m) => m.ask('target', 30)],
    ['a wait', (m) => m.ask('BUSY')],
    ['a release', (m) => m.ask('BUSY', 0)],
    ['a loss of the link', (m) => m.linkDown()],
  ])('a failure does not wait for its last read at %s', (_, next) => {
    const m = controlled();
    const put = m.start(20);
    m.push({ control_active: false });
    expect(put.outcome).toBe('Running');
    next(m);
    expect(put.outcome).toBe('ControlLost');
  });

  test('a write that takes control back does not save the earlier one', () => {
    const m = controlled();
    const first = m.start(20);
    m.onWrite(() => [false, true].forEach((control_active) => m.push({ control_active })));
    const second = m.put('target', 30);
    m.say({ value: 30, status: IDLE });
    expect(outcomes(first, second)).toEqual(['ControlLost', 'Done']);
  });
});

describe('a module that cannot be seen', () => {
  test.each([
    [
      'status',
      new Error('CommunicationFailed: no answer'),
      'status unreadable',
      30,
      /: CommunicationFailed: no answer$/,
    ],
    [
      'value',
      new Error('HardwareError: unplugged'),
      'value unreadable',
      30,
      /30 s: HardwareError: unplugged$/,
    ],
    ['value', NaN, 'value unreadable', 30, /m:value has no value$/],
    ['value', SILENCE, '', 40, /no reply to value$/],
  ])('with %s at %s, ends after linkGrace', (name, trouble, waiting, seconds, message) => {
    const m = scene();
    const put = m.start(20);
    m.push({ value: 20, status: IDLE });
    m.values[name] = trouble;
    if (name === 'status') m.push({ status: trouble });
    m.pass();
    if (waiting) expect(m.text('WAITING')).toBe(waiting);
    expect([m.end(put), m.text('MESSAGE')]).toEqual([
      `LinkLost after ${seconds}`,
      expect.stringMatching(message),
    ]);
    expect(m.reads.length).toBeLessThan(100);
  });

  test('goes on if it comes back in time', () => {
    const m = scene();
    const put = m.start(20);
    m.values.value = SILENCE;
    m.say({ status: IDLE }).pass(10.2);
    expect(m.text('WAITING')).toBe('value unreadable');
    m.values.value = 20;
    expect(m.end(put)).toBe('Done after 1');
  });

  test('a value that proves nothing anyway may be in error', () => {
    const m = scene({ completion: { startLimit: 0 } });
    expect(m.move(20, new Error('unplugged')).outcome).toBe('Done');
  });

  test.each([
    [0.1, 2, 'Done'],
    [2.4, 2, 'Done'],
    [2.4, 3, 'LinkLost'],
  ])(
    'linkGrace of 5 s bounds the sum: drops of %d s, %d of them, 6 s apart: %s',
    (seconds, drops, outcome) => {
      const m = scene({ completion: { linkGrace: 5 } });
      const put = m.put('target', 20);
      for (let count = 0; count < drops; count++) m.linkDown().pass(seconds).linkUp().pass(6);
      m.say({ value: 20 }).end(put);
      expect(put.outcome).toBe(outcome);
    },
  );

  test('a move is judged by what the node answers after the link is back, not by what it first says', () => {
    const m = scene();
    const put = m.start(20);
    m.linkDown().bench.linkUp({ ...m.values, target: 10 });
    m.push({ value: 12 });
    expect(m.pass().say({ value: 20, status: IDLE }).end(put)).toBe('Done after 0');
  });

  test('a node that had clamped the target may restart and still have it', () => {
    const m = scene();
    const put = m.onWrite(() => 16).put('target', 20);
    expect(m.linkDown().linkUp({ value: 16 }).end(put)).toBe('Done after 2');
  });

  test('the link stays down', () => {
    const m = scene();
    const put = m.start(20);
    m.linkDown();
    expect([m.text('WAITING'), m.inAlarm('BUSY')]).toEqual(['link down', true]);
    expect(outcomes(m.ask('target', 30), m.ask('BUSY'))).toEqual(['Refused', 'Running']);
    expect([m.end(put), m.text('MESSAGE')]).toEqual([
      'LinkLost after 30',
      'the link to the node stayed down for 30 s',
    ]);
    expect([m.put('BUSY').outcome, m.clock.idle]).toEqual(['Refused', true]);
    m.linkUp();
    expect([m.text('BUSY'), m.inAlarm('BUSY'), m.shown.outcome]).toEqual([1, false, 'LinkLost']);
  });

  test.each([
    ['at rest elsewhere', {}, IDLE, 'OffTarget'],
    ['busy', {}, BUSY, 'Running'],
    ['not yet within', { within: 1 }, IDLE, 'Running'],
  ])('a link that flaps, with the module %s', (_, completion, status, outcome) => {
    const m = scene({ completion });
    const put = m.start(20);
    for (let count = 0; count < 4; count++) m.linkDown().pass(0.1).linkUp({ status }).pass(12);
    expect(put.outcome).toBe(outcome);
  });

  test.each([
    [{ value: 20, status: IDLE }, 'Done after 0', ''],
    [{ value: 19.9, status: IDLE }, 'Done after 0', ''],
    [{ value: 20.05, target: 20.05, status: IDLE }, 'Done after 0', ''],
    [{ value: 12, status: IDLE }, 'OffTarget after 15', expect.anything()],
    [{ target: 10, status: IDLE }, 'LinkLost after 0', 'the node came back with target 10'],
    [{ target: 13, value: 13, status: IDLE }, 'LinkLost after 0', 'the node came back with target 13'],
    [{ target: 22, value: 22 }, 'LinkLost after 0', 'the node came back with target 22'],
    [{ target: new Error('no'), value: 20, status: IDLE }, 'Done after 0', ''],
    [
      { target: new Error('no'), value: 17, status: IDLE },
      'LinkLost after 15',
      'the node came back with no target',
    ],
  ])('the link returns with %j: %s', (reports, end, message) => {
    const m = scene();
    const put = m.start(20);
    m.linkDown().pass(20).linkUp(reports);
    expect([m.end(put), m.text('MESSAGE'), m.writes]).toEqual([end, message, ['target 20']]);
    expect(m.text('BUSY')).toBe(Number(m.values.status === BUSY));
  });

  test.each([
    [12, 15, 'Done'],
    [10, 15, 'Done'],
    [12, 50, 'LinkLost'],
    [50, 50, 'Superseded'],
    [20, new Error('no'), 'Done'],
  ])('the target was %d before the loss, and is %s after it: %s', (before, after, outcome) => {
    const m = scene();
    const put = m.start(20);
    m.say({ target: before }).linkDown().linkUp({ target: after });
    const target = after === 50 ? 50 : 20;
    m.say({ target, value: target - 0.1, status: IDLE }).pass(2);
    expect(put.outcome).toBe(outcome);
  });

  test.each([
    [{ target: 0, value: 0, status: IDLE }, 'LinkLost'],
    [{ target: 10, status: IDLE }, 'LinkLost'],
    [{ target: 50 }, 'LinkLost'],
    [{ target: 20.001, value: 20, status: IDLE }, 'Done'],
    [{ target: 15, value: 15 }, 'Running'],
  ])('the target has changed unannounced, and the node has %j: %s', (reports, outcome) => {
    const m = scene();
    const put = m.start(20);
    m.push(reports);
    m.bench.module.targetChangedUnannounced();
    expect(m.pass() && put.outcome).toBe(outcome);
  });

  const lose = (m) => m.onWrite(() => void m.linkDown());
  test.each([
    ['target', 20, { target: 20, value: 19.9 }, 'Done after 2'],
    ['target', 20, { target: 10 }, 'LinkLost after 0'],
    ['target', 10, { value: 10 }, 'Done after 0'],
    ['target', 10, { value: 3 }, 'LinkLost after 15'],
    ['go', 1, {}, 'LinkLost after 15'],
    ['ramp', 2, {}, 'LinkLost after 0'],
  ])('the reply to %s %d is lost, and the link returns with %j: %s', (name, value, reports, end) => {
    const m = scene({ more: { ...RAMP.more, ...(name === 'go' && COMMANDS) } });
    const put = lose(m).put(name, value);
    expect([m.linkUp(reports).end(put), m.writes.length]).toEqual([end, 1]);
    if (name === 'ramp') expect(m.text('MESSAGE')).toBe('no reply before the link went down: down');
    if (end === 'LinkLost after 15') expect(m.text('MESSAGE')).toMatch(/reply was lost/);
  });

  test('a go whose reply is lost counts if the module is seen busy, or comes to its target', () => {
    const m = scene({ more: COMMANDS });
    const first = lose(m).put('go');
    expect(m.linkUp({ status: BUSY }).say({ status: IDLE }).end(first)).toBe('Done after 0');
    const second = lose(m.onWrite(() => undefined)).put('target', 20);
    expect(m.linkUp({ value: 20 }).end(second)).toBe('Done after 15');
    expect([lose(m).put('target', 30).outcome, m.linkUp().writes.at(-1)]).toEqual(['LinkLost', 'target 30']);
  });

  test('a stop whose reply is lost fails, and its move is not called Stopped', () => {
    const m = scene();
    const puts = [m.start(20), lose(m).put('stop')];
    m.linkUp({ target: 12, value: 12, status: IDLE });
    expect(outcomes(...puts)).toEqual(['LinkLost', 'LinkLost']);
  });

  test('a module that is gone ends all its puts, and sends nothing more', () => {
    const m = scene(RAMP);
    const puts = [m.start(20), m.ask('ramp', 2), m.ask('target', 30)];
    m.bench.module.remove('gone');
    expect([outcomes(...puts, m.shown), m.text('MESSAGE')]).toEqual([Array(4).fill('LinkLost'), 'gone']);
    expect([m.pass().writes, m.clock.idle, m.bench.put('target', 1).failed]).toEqual([
      ['target 20', 'ramp 2'],
      true,
      true,
    ]);
  });
});

describe('the busy record', () => {
  test.each([
    [IDLE, 'Done'],
    [ERROR, 'Error'],
  ])('1 at rest in %j ends at once', (status, outcome) => {
    const m = scene({ values: { status } });
    expect([m.ask('BUSY').outcome, m.shown.outcome, m.bench.put('BUSY', 1, false).failed]).toEqual([
      outcome,
      'None',
      false,
    ]);
  });

  test.each([
    [{}, 'Done'],
    [{ target: 40 }, 'Superseded'],
  ])("1 waits for another client's move, which the status alone ends: %j", (reports, outcome) => {
    const m = scene();
    m.say({ status: BUSY, target: 30 });
    const put = m.put('BUSY');
    expect([put.outcome, m.text('BUSY'), m.bench.module.driver.callbacks().length]).toEqual([
      'Running',
      1,
      1,
    ]);
    m.say({ ...reports, status: IDLE });
    expect([outcomes(put, m.shown), m.writes]).toEqual([[outcome, outcome], []]);
  });

  test('1 after a plain put waits for that move, by the whole rule', () => {
    const m = scene();
    m.ask('target', 20, false);
    expect(m.bench.module.driver.callbacks()).toEqual([]);
    const put = m.ask('BUSY');
    expect(m.pass().say({ value: 20 }).end(put)).toBe('Done after 2');
  });

  test('0 ends every wait and leaves the module alone, and 1 waits again', () => {
    const m = scene();
    const puts = [m.start(20), m.ask('target', 30)];
    m.put('BUSY', 0);
    expect([outcomes(...puts, m.shown), m.text('BUSY'), m.bench.saved.move]).toEqual([
      Array(3).fill('Released'),
      0,
      undefined,
    ]);
    const again = m.put('BUSY');
    expect([m.shown.outcome, m.text('BUSY'), m.writes]).toEqual(['Running', 1, ['target 20', 'target 30']]);
    expect(m.say({ status: IDLE }).end(again)).toBe('OffTarget after 15');
  });

  test('a write that is released before its reply shows no more, until someone waits', () => {
    const m = scene({ completion: { timeout: 10 } });
    m.ask('target', 20);
    m.ask('BUSY', 0);
    expect([m.text('BUSY'), m.bench.saved.move]).toEqual([0, undefined]);
    const put = m.ask('BUSY');
    expect([m.text('BUSY'), m.pass().text('BUSY'), m.end(put)]).toEqual([1, 1, 'Timeout after 10']);
  });

  test('a client that has left does not keep HIGH running', () => {
    const m = scene({ completion: { timeout: 10 } });
    m.onWrite(() => (m.push({ status: BUSY }), new Error('no'))).put('target', 20);
    m.put('BUSY').leave();
    expect(m.pass(20).shown.outcome).toBe('Refused');
  });

  test('a released move ends unseen', () => {
    const m = scene();
    m.start(20);
    m.put('BUSY', 0);
    expect(m.say({ value: 20, status: IDLE }).shown.outcome).toBe('Released');
    expect(m.move(30).outcome).toBe('Done');
  });

  test('HIGH starts anew with each target, and not with a wait', () => {
    const m = scene({ completion: { timeout: 10 } });
    const put = m.start(20);
    m.pass(6).put('target', 30);
    m.pass(4).put('BUSY');
    expect([m.end(put), m.text('BUSY'), m.inAlarm('target')]).toEqual(['Timeout after 6', 0, true]);
    expect(m.end(m.put('BUSY'))).toBe('Timeout after 10');
  });

  test('HIGH takes back what is queued', () => {
    const m = scene({ completion: { timeout: 3 } });
    const puts = [m.onWrite(() => SILENCE).put('target', 20), m.put('target', 30)];
    m.pass(20);
    expect([outcomes(...puts, m.shown), m.writes]).toEqual([Array(3).fill('Timeout'), ['target 20']]);
  });

  test('HIGH stops with the move', () => {
    const m = scene({ completion: { timeout: 10 } });
    m.move(20);
    m.onWrite(() => new Error('no')).put('target', 30);
    expect(m.clock.idle).toBe(true);
  });

  test('a client that leaves stops waiting, and the move goes on', () => {
    const m = scene();
    const puts = [m.start(20), m.ask('target', 30)];
    for (const put of puts) put.leave();
    m.pass().say({ value: 30, status: IDLE });
    expect(outcomes(...puts, m.shown)).toEqual(['Left', 'Left', 'Done']);
    expect(m.bench.module.moves()).toMatchObject([
      { target: '20', outcome: 'Superseded' },
      { target: '30', outcome: 'Done' },
    ]);
  });
});

describe('a takeover', () => {
  const MOVE = { accessible: 'target', target: 20, from: 10, replied: true, started: true, ending: 'Done' };
  const successor = (move = {}, values = {}, more = {}) =>
    scene({
      more,
      saved: { outcome: 'Running', message: '', move: { ...MOVE, ...move } },
      values: { target: 20, ...values },
    });

  test('a move is saved from the moment that it leaves', () => {
    const m = scene({ completion: { timeout: 60 } });
    m.ask('target', 20);
    const deadline = Date.now() + 60_000;
    const by = { client: '@(bridge)', address: '', pv: 'P:m:target' };
    expect(m.bench.saved.move).toEqual({
      ...MOVE,
      by,
      earlier: [10],
      replied: false,
      started: false,
      deadline,
    });
    expect(m.pass().say({ status: BUSY }).bench.saved).toEqual({
      outcome: 'Running',
      message: '',
      move: { ...MOVE, by, earlier: [10], deadline },
    });
    expect(m.say({ target: 30 }).bench.saved.move).toMatchObject({ target: 30, ending: 'Superseded' });
    m.put('stop');
    expect(m.bench.saved.move.ending).toBe('Stopped');
  });

  test('OffTarget is saved so that the first release reads a failure', () => {
    const m = scene();
    m.end(m.put('target', 20));
    const { saved } = m.bench;
    expect(saved).toMatchObject({ outcome: 'Error', offTarget: true, message: m.text('MESSAGE') });
    expect(scene({ saved }).shown).toMatchObject({ outcome: 'OffTarget', message: saved.message });
  });

  test.each([
    ['Stopped', 'Stopped'],
    ['Running', 'None'],
    ['Unheard of', 'None'],
  ])('a saved %s with no move reads %s', (outcome, shown) => {
    expect(scene({ saved: { outcome, message: '' } }).shown.outcome).toBe(shown);
  });

  test.each([
    [{}, { value: 20 }, 'Done'],
    [{}, { value: 19.5 }, 'Done'],
    [{ from: undefined }, { value: 19.5 }, 'OffTarget'],
    [{ accessible: 'status' }, { value: 13 }, 'Done'],
    [{}, { value: 13 }, 'OffTarget'],
    [{ replied: false, started: false }, { value: 17 }, 'LinkLost'],
    [{ replied: false }, { value: 19.5 }, 'Done'],
    [{}, { target: 10 }, 'LinkLost'],
    [{ ending: 'Stopped' }, { target: 13, value: 13 }, 'Stopped'],
    [{ ending: 'Superseded' }, { value: 20 }, 'Superseded'],
    [{ paused: true }, { value: 13 }, 'Running'],
  ])('saved with %j, and found at rest with %j: %s', (move, values, outcome) => {
    const m = successor(move, values).pass(20);
    expect([m.shown.outcome, m.writes]).toEqual([outcome, []]);
  });

  test('an adopted count is judged by its status', () => {
    const m = successor({ accessible: 'go', target: undefined }, { status: BUSY }, COUNTER);
    expect(m.say({ status: IDLE }).shown.outcome).toBe('Done');
  });

  test.each([
    [5, 5],
    [-5, 1],
  ])('a deadline %d s away ends it after %d s', (left, seconds) => {
    const m = successor({ deadline: Date.now() + left * 1000 }, { status: BUSY });
    expect(m.end(m.put('BUSY'))).toBe(`Timeout after ${seconds}`);
  });

  test.each([
    ['joins it while it is busy', {}, BUSY, 20, true, []],
    ['is sent if it rests', {}, IDLE, 20, true, ['target 20']],
    ['is sent if it is merely near', {}, BUSY, 20.0000001, true, ['target 20.0000001']],
    ['is sent if nobody waits', {}, BUSY, 20, false, ['target 20']],
    ['is sent if it was stopped', { ending: 'Stopped' }, BUSY, 20, true, ['target 20']],
  ])('a repeated put %s', (_, move, status, target, notify, writes) => {
    const m = successor(move, { status, value: 13 });
    const put = m.put('target', target, notify);
    m.say({ value: 20, status: IDLE }).pass(2);
    expect([put.outcome, m.writes]).toEqual([notify ? 'Done' : 'Accepted', writes]);
  });

  test("a repeated put is sent behind another, and for this bridge's own move", () => {
    const m = successor({}, { status: BUSY });
    for (const target of [30, 20]) m.ask('target', target);
    m.pass().put('target', 20);
    expect(m.writes).toEqual(['target 30', 'target 20', 'target 20']);
  });

  test.each([
    ['at rest elsewhere', () => {}, 'OffTarget'],
    ['in a move that was only seen', (m) => m.say({ status: BUSY }), 'OffTarget'],
    ["in this bridge's own move", (m) => (m.start(20), m.say({ value: 19.5 })), 'Done'],
  ])('a put joins a target that was never saved, %s', (_, before, outcome) => {
    const m = scene({ values: { target: 20 } });
    before(m);
    m.bench.module.driver.join(20, linkedPut(NO_CLIENT, true, { reply() {}, fail() {} }));
    expect(m.say({ status: IDLE }).pass(20).shown.outcome).toBe(outcome);
  });

  test('a put that joins another target takes over from an adopted move', () => {
    const m = successor({}, { status: BUSY });
    m.say({ target: 30 }).bench.module.driver.join(30, linkedPut(NO_CLIENT, true, { reply() {} }));
    expect(m.say({ value: 30, status: IDLE }).shown.outcome).toBe('Done');
  });

  test('a put that joins the same target leaves an adopted move as it is', () => {
    const m = successor({}, { status: BUSY, value: 19.4 });
    m.bench.module.driver.join(20, linkedPut(NO_CLIENT, true, { reply() {} }));
    expect(m.say({ status: IDLE }).shown.outcome).toBe('Done');
  });

  test('a bridge that gives way fails its callbacks, whatever failOn says', () => {
    const m = scene({ completion: { failOn: [] } });
    const put = m.start(20);
    m.bench.module.abandon('taken over');
    expect([put.failed, m.inAlarm('BUSY'), m.bench.module.driver.running]).toEqual([true, true, false]);
  });

  test.each([
    [true, 1],
    [false, 0],
  ])('a standby that starts to serve with its link up (%s) shows BUSY as %d', (connected, busy) => {
    const m = scene({ more: { status: status() }, values: { status: BUSY } });
    m.bench.module.abandon('standing by');
    m.bench.connected = connected;
    m.bench.module.driver.start(undefined);
    expect([m.text('BUSY'), m.inAlarm('BUSY')]).toEqual([busy, !connected]);
  });
});
