// Which writes are held back as repeats. test/peers/pva/repeats.test.ts has the real client and gateway.
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { Journal } from '../../../src/pv/journal.js';
import { CMD, f64, request, SUB, u32 } from '../../support/raw-pva.js';
import { SoftPv } from '../pv/soft-pv.js';
import { BenchClient, contextOf } from './bench.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** One PV of a module, whose puts start a move. `pv.held` is what has been sent to the node. */
function site(kind = 'action') {
  const pv = new SoftPv('x', 'DOUBLE', 0, { holds: true });
  const [busy, outcome] = [new SoftPv('busy', 'ENUM', 0), new SoftPv('outcome', 'STRING', 'None')];
  const module = {
    busy,
    outcome,
    target: pv,
    outcomeName: () => outcome.reading.value,
    message: () => '',
    writes: 0,
    writeCount: () => module.writes,
  };
  const subject = {
    journal: new Journal(
      () => {},
      () => {},
    ),
    pv,
    kind,
    module,
  };
  const context = contextOf([pv], { subjectOf: () => subject });
  return {
    subject,
    sent: () => pv.held.length,
    start(target = 1) {
      outcome.set('Running');
      busy.set(1);
      pv.set(target);
      pv.held.at(-1).accept();
    },
    end(name = 'Done') {
      outcome.set(name);
      busy.set(0);
      pv.held.at(-1).reply();
    },
    /** A connection from the process with this search port. */
    connect(port: number | undefined, cid = 7, firstIoid = 1) {
      const client = new BenchClient(context);
      if (port) context.searches.add('127.0.0.1', { port, channels: [{ id: cid, name: 'x' }] });
      client.validate();
      client.create('x', cid);
      client.messages();
      let ioid = firstIoid - 1;
      return Object.assign(client, {
        ask: (value = 1) => client.put(1, ++ioid, value, { block: 'true' }),
        destroy: () => client.send(CMD.DESTROY, u32(1), u32(ioid)),
        answer: () =>
          client
            .heard()
            .join()
            .replace(/^PUT \d+:? /, ''),
      });
    },
  };
}

/** The first client's write has started a move, and its connection is lost. */
function broken(kind?: string, port = 1000) {
  const s = site(kind);
  const first = s.connect(port);
  first.ask();
  s.start();
  first.circuit.close();
  return s;
}

it.each([
  ['Done', /^done$/],
  ['Stopped', /^Stopped\. This is a repeat/],
  ['Error', /^Error\. This is a repeat/],
])('a repeat joins a move that then ends %s', (ending, answer) => {
  const s = broken();
  const again = s.connect(1000);
  again.ask();
  expect(again.answer()).toBe('');
  s.end(ending);
  expect(again.answer()).toMatch(answer);
  expect(s.sent()).toBe(1);
});

it('a repeat of a move that was stopped fails, even after a later move has ended Done', () => {
  const s = broken();
  s.end('Stopped');
  s.start();
  s.end('Done');
  const again = s.connect(1000);
  again.ask();
  expect(again.answer()).toMatch(/^Stopped/);
});

it('a repeat fails at once if the running move has another target by now', () => {
  const s = broken('target');
  s.subject.pv.set(4);
  const again = s.connect(1000);
  again.ask();
  expect(again.answer()).toMatch(/^x has another value now/);
});

it.each(['the same', 'the next'])(
  'a step that comes long after its channel is refused by %s bridge',
  (bridge) => {
    const before = broken();
    before.end();
    const s = bridge === 'the same' ? before : site();
    if (s !== before) {
      s.subject.module.outcome.set('Done');
      s.subject.pv.set(1);
      for (const saved of before.subject.journal.snapshot()) s.subject.journal.restore(saved, s.subject);
    }
    const sent = s.sent();
    const again = s.connect(1000);
    vi.advanceTimersByTime(2001);
    again.ask();
    expect(again.answer()).toMatch(/may be a repeat.*write once more/);
    expect(s.sent()).toBe(sent);
  },
);

it('a repeat whose connection breaks too is known the third time', () => {
  const s = broken();
  for (let time = 0; time < 2; time++) {
    const again = s.connect(1000);
    again.ask();
    again.circuit.close();
  }
  expect(s.sent()).toBe(1);
});

it('another process is refused once, as it may be a restarted gateway, and the first is still known', () => {
  const s = broken();
  s.end('Stopped');
  const [other, third, again] = [s.connect(2000, 9), s.connect(3000), s.connect(1000)];
  other.ask();
  expect(other.answer()).toMatch(/may be a repeat.*write once more/);
  other.destroy();
  third.ask();
  expect(s.sent()).toBe(2);
  again.ask();
  expect(again.answer()).toMatch(/^Stopped\. This is a repeat/);
  expect(s.sent()).toBe(2);
});

it('the same write goes through from a second process, or twice at once from the first', () => {
  const s = site();
  const [first, second] = [s.connect(1000), s.connect(2000)];
  first.ask();
  first.ask();
  second.ask();
  expect(s.sent()).toBe(3);
});

it('a command-line tool that exits without confirming can be run again', () => {
  const s = site();
  const first = s.connect(1000);
  first.ask();
  s.start();
  s.end();
  expect(first.answer()).toBe('done');
  first.circuit.hungUp();
  first.circuit.close();
  s.connect(2000).ask();
  expect(s.sent()).toBe(2);
});

it('a confirmation that comes late is that of a gateway whose client may repeat', () => {
  const s = site();
  const gateway = s.connect(1000);
  gateway.ask();
  s.start();
  s.end();
  expect(gateway.answer()).toBe('done');
  vi.advanceTimersByTime(30_000);
  gateway.destroy();
  gateway.ask();
  expect(gateway.answer()).toMatch(/may be a repeat/);
  expect(s.sent()).toBe(1);
});

it('after hours, a step is still not sent again, but no longer passes for done', () => {
  const s = broken();
  s.end();
  vi.advanceTimersByTime(8 * 3600_000);
  const again = s.connect(1000);
  again.ask();
  expect(again.answer()).toMatch(/may be a repeat/);
  expect(s.sent()).toBe(1);
});

it.each([
  [1000, 1],
  [2000, 2],
  [undefined, 2],
])('a stop from search port %s makes %i: it is never held back on a doubt', (port, stops) => {
  const s = broken('stop');
  s.connect(port).ask();
  expect(s.sent()).toBe(stops);
});

it.each([
  [0, /^done$/],
  [1, /^the module has had another write since.*write once more/],
])('after %i more writes, the repeat of a stop is answered %s', (writes, answer) => {
  const s = broken('stop');
  s.end('Stopped');
  s.subject.module.writes += writes;
  const again = s.connect(1000);
  again.ask();
  expect(again.answer()).toMatch(answer);
});

it('the writes of clients that never repeat are not remembered', () => {
  const s = site();
  s.connect(1000, 7, 0x80706050).ask();
  const phoebus = s.connect(2000);
  phoebus.operate(CMD.PUT, 1, 1, SUB.INIT, request());
  phoebus.operate(CMD.PUT, 1, 1, SUB.LAST, 1, 0b10, f64(1));
  expect(s.sent()).toBe(2);
  expect(s.subject.journal.snapshot()).toEqual([]);
});

it('a stop after a crash is sent, since the confirmation of the last one may not have been saved', () => {
  const before = broken('stop');
  before.end('Stopped');
  const after = site('stop');
  for (const saved of before.subject.journal.snapshot()) after.subject.journal.restore(saved, after.subject);
  after.connect(1000).ask();
  expect(after.sent()).toBe(1);
});

it('a step that may not have reached the node before a crash fails', () => {
  const before = site();
  before.connect(1000).ask();
  const after = site();
  for (const saved of before.subject.journal.snapshot()) after.subject.journal.restore(saved, after.subject);
  const again = after.connect(1000);
  again.ask();
  expect(again.answer()).toMatch(/^it is not known how the write ended/);
  expect(after.sent()).toBe(0);
});

it("one client's unconfirmed writes are bounded, and do not push out another's", () => {
  const s = broken();
  const flood = s.connect(2000);
  for (let value = 2; value < 5100; value++) flood.ask(value);
  expect(s.subject.journal.snapshot()).toHaveLength(1001);
  const sent = s.sent();
  s.connect(1000).ask();
  expect(s.sent()).toBe(sent);
});
