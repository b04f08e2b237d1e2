// Orders of events that are hard to bring about with a real node.
import { expect, test } from 'vitest';
import { Completion } from '../../../src/completion/machine.js';
import { traitsWith } from './world.js';

function module(settings = {}, value = 0) {
  const machine = new Completion(traitsWith(settings));
  const seen = { ends: [], sends: [], timers: new Map(), late: [] };
  let now = 0;
  const tell = (event) => {
    for (const effect of machine.handle(event, now++)) {
      if (effect.kind === 'end') seen.ends.push(effect.outcome);
      if (effect.kind === 'send') seen.sends.push(effect.id);
      if (effect.kind === 'lateBusy') seen.late.push(effect.missed);
      if (effect.kind === 'timer')
        seen.timers.set(effect.name, [...(seen.timers.get(effect.name) ?? []), effect.seconds]);
      if (effect.kind === 'read') tell({ kind: 'read', token: effect.token, complete: true });
    }
  };
  const it = {
    ...seen,
    tell,
    status: (code) => tell({ kind: 'status', status: { code, text: '' }, pushed: true }),
    value: (value) => tell({ kind: 'value', value }),
    timer: (name) => tell({ kind: 'timer', name }),
    send(id, target, kind = 'target') {
      tell({ kind: 'write', write: { id, kind, source: '', notify: true, target } });
      tell({ kind: 'sent', id, data: target });
    },
    reply(id, target) {
      tell({ kind: 'target', target });
      tell({ kind: 'answer', id, answer: { kind: 'accepted', value: target } });
    },
    connect(code = 100, target = value) {
      it.status(code);
      it.value(value);
      tell({ kind: 'target', target });
      tell({ kind: 'linkUp' });
      return it;
    },
  };
  return it;
}

test('settle starts over when BUSY returns', () => {
  const m = module({ settle: 5 }).connect();
  m.send(1, 10);
  m.status(300);
  m.reply(1, 10);
  m.value(10);
  for (const code of [100, 300, 100]) m.status(code);
  expect([m.ends, m.timers.get('settle')]).toEqual([[], [5, undefined, 5]]);
  m.timer('settle');
  expect(m.ends).toEqual(['Done']);
});

test('a reply that gives the old target back is no proof of arrival', () => {
  const m = module().connect();
  m.send(1, 10);
  m.reply(1, 0);
  m.tell({ kind: 'target', target: 10 });
  expect(m.ends).toEqual([]);
  m.value(10);
  expect(m.ends).toEqual(['Done']);
});

test('BUSY and then IDLE with the value unmoved waits out the window', () => {
  const m = module().connect();
  m.send(1, 10);
  m.status(300);
  m.reply(1, 10);
  m.status(100);
  expect(m.ends).toEqual([]);
  m.timer('startWindow');
  expect(m.ends).toEqual(['Done']);
});

test("the first target's late BUSY does not count for the second", () => {
  const m = module().connect();
  for (const [id, target] of [
    [1, 9],
    [2, 10],
  ]) {
    m.send(id, target);
    m.reply(id, target);
  }
  m.status(300);
  m.value(9);
  m.status(100);
  expect(m.ends).toEqual([]);
  m.status(300);
  m.value(9.99);
  m.status(100);
  expect(m.ends).toEqual(['Superseded', 'Done']);
});

test('an ERROR from before the write gets the window to give way', () => {
  const m = module().connect(400);
  m.send(1, 10);
  m.reply(1, 10);
  expect(m.ends).toEqual([]);
  m.timer('startWindow');
  expect(m.ends).toEqual(['Error']);
});

test('a BUSY that comes after the window is reported as missed', () => {
  const m = module().connect();
  m.send(1, 10);
  m.reply(1, 10);
  m.timer('startWindow');
  m.status(300);
  expect([m.ends, m.late]).toEqual([['Done'], [true]]);
});

test('a go whose reply was lost fails unless the module is seen to run', () => {
  const m = module().connect();
  m.tell({ kind: 'target', target: undefined });
  m.send(1, undefined, 'go');
  m.tell({ kind: 'linkDown' });
  m.tell({ kind: 'answer', id: 1, answer: { kind: 'lost', reason: '' } });
  m.status(100);
  m.tell({ kind: 'linkUp' });
  m.timer('startWindow');
  expect([m.ends, m.sends]).toEqual([['LinkLost'], [1]]);
});

test('a put callback with the target of an adopted move joins it, and any other is sent', () => {
  const m = module();
  m.tell({
    kind: 'adopt',
    move: { accessible: 'target', target: 10, replied: true, started: true, ending: 'Done' },
    secondsLeft: 7,
  });
  m.connect(300, 10);
  m.send(1, 10);
  expect([m.sends, m.timers.get('high')]).toEqual([[], [7]]);
  m.send(2, 11);
  expect(m.sends).toEqual([2]);
});

test('a write that makes the module busy is held, also with a target queued behind it', () => {
  const m = module().connect();
  m.send(1, 5, 'other');
  m.tell({ kind: 'write', write: { id: 2, kind: 'target', source: '', notify: false, target: 10 } });
  m.status(300);
  m.tell({ kind: 'answer', id: 1, answer: { kind: 'accepted', value: 5 } });
  m.tell({ kind: 'answer', id: 2, answer: { kind: 'unsent', reason: '' } });
  expect(m.ends).toEqual(['Refused']);
  m.status(100);
  expect(m.ends).toEqual(['Refused', 'Done']);
});

test.each([
  ['comes late and is the same', 10, 100, 'Done'],
  ['comes late and is another', 3, 300, 'LinkLost'],
  ['never comes, and the module is busy', undefined, 300, 'Done'],
  ['never comes, and the module rests elsewhere', undefined, 100, 'LinkLost'],
])('after a link loss the target %s', (_, target, code, outcome) => {
  const m = module().connect();
  m.send(1, 10);
  m.status(300);
  m.reply(1, 10);
  m.tell({ kind: 'linkDown' });
  m.status(code);
  m.value(9.9);
  m.tell({ kind: 'linkUp' });
  expect(m.ends).toEqual([]);
  m.tell({ kind: 'target', target });
  m.status(100);
  m.timer('startWindow');
  expect(m.ends).toEqual([outcome]);
});
