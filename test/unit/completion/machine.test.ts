// The machine by itself: which effects an event has, and that it asks for nothing twice.
import { describe, expect, test } from 'vitest';
import { Completion } from '../../../src/completion/machine.js';
import { scene } from './scene.js';

const status = (code) => ({ kind: 'status', status: { code, text: '' }, pushed: true });
const write = (id, kind, target?) => ({
  kind: 'write',
  write: { id, kind, source: kind, notify: true, target },
});
const answer = (id, kind = 'accepted', value?) => ({
  kind: 'answer',
  id,
  answer: { kind, value, reason: 'why' },
});
const value = (number) => ({ kind: 'value', value: number });
const target = (number) => ({ kind: 'target', target: number });
const only = (effects, ...kinds) => effects.filter(({ kind }) => kinds.includes(kind));
const ends = (effects) => only(effects, 'end').map(({ id, outcome }) => `${id} ${outcome}`);
const SAVED = { accessible: 'target', target: 20, replied: true, started: true, ending: 'Done' };

/** At rest at 10 K. */
function machine(completion = {}) {
  const it = new Completion(scene({ completion }).bench.module.driver.facts);
  let [now, token] = [0, undefined];
  const tell = (...events) => {
    const effects = events.flatMap((event) => it.handle(event, now));
    token = only(effects, 'read').at(-1)?.token ?? token;
    return effects;
  };
  const read = () => tell({ kind: 'read', token });
  return {
    ...{ it, tell, read },
    first: tell(status(100), value(10), target(10), { kind: 'linkUp' }),
    at: (seconds) => void (now = seconds),
    /** A whole write of a target, with these reports before its reply. */
    send: (id, to, ...reports) =>
      tell(
        write(id, 'target', to),
        { kind: 'sent', id, data: to },
        ...reports,
        target(to),
        answer(id, 'accepted', to),
      ),
    arrive: (at) => [...tell(value(at), status(100)), ...read(), ...read()],
  };
}

describe('effects', () => {
  test('reports of a module at rest have none', () => {
    const { first, tell } = machine();
    expect([first, tell(value(11), status(200), target(11), { kind: 'wake' })]).toEqual([[], []]);
  });

  test('nor has a loss of the link with no move', () => {
    expect(machine().tell({ kind: 'linkDown' }, { kind: 'linkUp' })).toEqual([]);
  });

  test('nor have readings while the module is busy', () => {
    const m = machine();
    m.send(1, 20, status(300));
    expect(m.tell(value(12), status(300), value(14))).toEqual([]);
  });

  test('a stop at rest is only sent and answered', () => {
    const effects = machine().tell(write(1, 'stop'), { kind: 'sent', id: 1 }, answer(1));
    expect(effects.map(({ kind }) => kind)).toEqual(['send', 'taken', 'end']);
  });

  test('a wake that comes a little early counts, and only the next is asked for', () => {
    const m = machine();
    m.send(1, 20, status(300));
    m.at(0.999);
    expect(m.tell({ kind: 'wake' })).toMatchObject([{ kind: 'read', what: ['status'] }]);
  });

  test('a stray wake does not move the clock', () => {
    const m = machine();
    m.tell({ kind: 'wake' });
    expect(only(m.send(1, 20, status(300)), 'wake')).toEqual([{ kind: 'wake', seconds: 1 }]);
  });

  test('HIGH is restarted by a second target, and stopped once, before the callbacks end', () => {
    const m = machine();
    m.send(1, 20, status(300));
    expect(only(m.send(2, 30), 'high')).toContainEqual({ kind: 'high', action: 'restart' });
    expect(only(m.arrive(30), 'high', 'end')).toMatchObject([{ action: 'stop' }, { id: 1 }, { id: 2 }]);
  });

  test('HIGH is not started by the reply to a released write', () => {
    const m = machine();
    m.send(1, 20, status(300));
    m.tell(write(2, 'target', 30), { kind: 'sent', id: 2, data: 30 }, { kind: 'release' });
    expect(only(m.tell(answer(2, 'accepted', 30)), 'high', 'busy', 'outcome')).toEqual([]);
  });

  test('a time-out before the reply says so', () => {
    const effects = machine().tell(write(1, 'target', 20), { kind: 'timeout' });
    expect(only(effects, 'end')[0].message).toBe('not done within BUSY.HIGH seconds (no reply yet)');
  });
});

describe('reads', () => {
  test.each([
    ['ours', 20, ['values']],
    ['an old one', 10, ['status', 'values', 'target']],
  ])('the first read at rest, with the target at %s', (_, reported, what) => {
    const m = machine();
    m.send(1, 20, status(300));
    expect(only(m.tell(target(reported), status(100)), 'read')[0].what).toEqual(what);
  });

  test.each([1.5, 20])('a read after %d s at rest covers the target too', (seconds) => {
    const m = machine();
    m.send(1, 20);
    for (let count = 0; count < 3; count++) m.read();
    m.at(seconds);
    expect(only(m.tell({ kind: 'wake' }), 'read')[0].what).toEqual(['status', 'values', 'target']);
  });

  test('the read after a loss of the link is enough to end a move', () => {
    const m = machine();
    m.send(1, 20, status(300));
    m.tell({ kind: 'linkDown' }, status(100), value(20), target(20), { kind: 'linkUp' });
    expect(ends(m.read())).toEqual(['1 Done']);
  });
});

describe('those who wait', () => {
  test('for the same target are not superseded when the node clamps it the second time', () => {
    const m = machine();
    m.send(1, 20, status(300));
    m.tell(write(2, 'target', 20), { kind: 'sent', id: 2, data: 20 }, target(19), answer(2, 'accepted', 19));
    expect(ends(m.arrive(19))).toEqual(['1 Done', '2 Done']);
  });

  test.each([
    [20, 'Done'],
    [30, 'Superseded'],
  ])("for another client's move to 20, when one to %d is adopted: %s", (to, outcome) => {
    const m = machine();
    m.tell(status(300), target(20), { kind: 'wait', id: 1 });
    m.tell({ kind: 'adopt', move: { ...SAVED, target: to } }, target(to));
    expect(ends(m.arrive(to))).toEqual([`1 ${outcome}`]);
  });

  test('for a stop are Done after a second stop', () => {
    const m = machine();
    m.send(1, 20, status(300));
    for (const id of [2, 3]) m.tell(write(id, 'stop'), { kind: 'sent', id }, answer(id));
    expect(ends(m.arrive(12))).toEqual(['1 Stopped', '2 Done', '3 Done']);
  });

  test('for a write that is refused end at rest, and OUTCOME keeps the refusal', () => {
    const m = machine();
    m.tell(write(1, 'target', 20), { kind: 'sent', id: 1, data: 20 }, { kind: 'wait', id: 2 });
    const refusal = m.tell(answer(1, 'rejected'));
    expect([ends(refusal), only(refusal, 'busy').at(-1).busy]).toEqual([['1 Refused'], true]);
    const rest = m.read();
    expect([ends(rest), only(rest, 'outcome')]).toEqual([['2 Done'], []]);
  });

  test('for a module whose status cannot be read see Running, and then the outcome', () => {
    const m = machine();
    const effects = m.tell({ kind: 'status', trouble: 'no', pushed: true }, { kind: 'wait', id: 1 });
    const outcomes = only([...effects, ...m.arrive(10)], 'outcome');
    expect(outcomes.map(({ outcome }) => outcome)).toEqual(['Running', 'Done']);
  });

  test('for a target that the node refuses after a stop hear of the refusal', () => {
    const m = machine();
    m.tell(write(1, 'target', 20), { kind: 'sent', id: 1, data: 20 }, write(2, 'stop'));
    expect(ends(m.tell(answer(1, 'rejected')))).toEqual(['1 Refused']);
  });

  test('for a target that a stop took back get Refused, if the stop is refused', () => {
    const m = machine();
    m.tell(write(1, 'target', 20), write(2, 'stop'), answer(1, 'unsent'), { kind: 'sent', id: 2 });
    const effects = [...m.tell(answer(2, 'rejected')), ...m.arrive(10)];
    expect(only(effects, 'outcome').at(-1).outcome).toBe('Refused');
  });

  test('for a target that a stop overtook stay Stopped if a later target is the same', () => {
    const m = machine();
    m.tell(write(1, 'target', 20), { kind: 'sent', id: 1, data: 20 }, write(2, 'stop'), status(300));
    m.tell(answer(1, 'accepted', 20), { kind: 'sent', id: 2 }, answer(2, 'accepted'));
    m.send(3, 20);
    expect(ends(m.arrive(20))).toEqual(['1 Stopped', '2 Done', '3 Done']);
  });

  test('go on waiting for a node that comes back busy, with a target that cannot be read', () => {
    const m = machine();
    m.send(1, 20, status(300));
    m.tell({ kind: 'linkDown' }, status(300), value(12), { kind: 'linkUp' });
    expect([ends(m.read()), ends(m.arrive(20))]).toEqual([[], ['1 Done']]);
  });

  test('go on waiting for a node that first shows the target after the link is back', () => {
    const m = machine();
    m.tell(write(1, 'target', 20), { kind: 'sent', id: 1, data: 20 }, status(300), answer(1, 'accepted', 10));
    m.tell(target(50), { kind: 'linkDown' }, status(300), value(12), target(20), { kind: 'linkUp' });
    expect([ends(m.read()), ends(m.arrive(20))]).toEqual([[], ['1 Done']]);
  });
});

describe('what is saved', () => {
  test('of a go whose reply was lost says so', () => {
    const m = machine();
    m.tell(write(1, 'go'), { kind: 'sent', id: 1 }, { kind: 'linkDown' }, answer(1, 'lost'));
    expect(m.it.snapshot()).toMatchObject({ accessible: 'go', replied: false });
  });

  test('of a move begun by another parameter is adopted as one that was only seen', () => {
    const m = machine();
    m.tell({ kind: 'adopt', move: { ...SAVED, accessible: 'ramp' } });
    expect(m.it.snapshot().accessible).toBe('status');
  });

  test('is not changed by the target of a write that comes to nothing', () => {
    const m = machine();
    m.send(1, 20, status(300));
    m.tell(write(2, 'target', 50), target(50), { kind: 'linkDown' }, answer(2, 'unsent'));
    expect(m.it.snapshot()).toMatchObject({ target: 20, ending: 'Done' });
  });
});

test.each([
  [100, []],
  [400, [{ kind: 'alarm', source: 'target' }]],
])('a move that ends in status %d raises the alarms %j, and stops HIGH once', (code, alarms) => {
  const m = machine();
  m.send(1, 20, status(300));
  const effects = [...m.tell(value(20), status(code)), ...m.read()];
  expect([only(effects, 'alarm'), only(effects, 'high')]).toEqual([
    alarms,
    [{ kind: 'high', action: 'stop' }],
  ]);
});

test('a read that was asked for before the last busy spell proves nothing', () => {
  const m = machine();
  m.send(1, 20, status(300));
  m.tell(value(20), status(100), status(300));
  const [{ token }] = only(m.tell(status(100)), 'read');
  expect(ends(m.tell({ kind: 'read', token: token - 1 }))).toEqual([]);
  expect(ends(m.read())).toEqual(['1 Done']);
});
