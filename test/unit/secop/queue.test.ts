// The queue in virtual time, against nodes that answer in any order, late or never.
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RequestQueue } from '../../../src/secop/queue.js';
import { SlowReads } from '../../../src/secop/slow-reads.js';
import { fuzzing } from '../../support/fuzz.js';

const ACTIONS = { value: 'read', target: 'change', ramp: 'change', pid: 'change', go: 'do', stop: 'do' };
const step = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.tuple(
      fc.constant('ask'),
      fc.constantFrom(...'abc'),
      fc.constantFrom(...Object.keys(ACTIONS)),
    ),
  },
  { weight: 4, arbitrary: fc.tuple(fc.constant('answer'), fc.nat(5)) },
  fc.tuple(fc.constant('wait'), fc.constantFrom(20, 300, 6000)),
  fc.tuple(fc.constant('withdraw'), fc.constantFrom(...'abc')),
);

function play(serialize, steps, answerAll: boolean) {
  const atNode: string[] = [];
  const requests = [];
  /** The writes, each time that one leaves. */
  const left = [];
  let closed = false;
  let heard = 0;
  const queue = new RequestQueue(
    { serialize, queuedWrites: 8, queuedElements: 1 },
    {
      description: () => undefined,
      send(line) {
        const key = line.split(/\s/, 2).join(' ');
        // A read may be sent again when its reply is long overdue.
        if (closed || (atNode.includes(key) && !key.startsWith('read'))) throw new Error(`${key} was sent`);
        if (serialize === 'node' && answerAll && !key.endsWith('stop')) expect(atNode).toEqual([]);
        atNode.push(key);
      },
      ping: () => 0,
      replyTimeout: () => (answerAll ? 0 : 10),
      heard: () => heard,
      activating: () => false,
      unreadable: () => {},
      close: (reason) => queue.abandon(reason, () => (closed = true)),
    },
    new SlowReads(),
  );
  const ask = (module, name) => {
    const previous = requests.at(-1);
    const request = {
      index: requests.length,
      action: ACTIONS[name],
      accessible: { module, specifier: `${module}:${name}` },
      urgent: name === 'stop',
      readFirst: name === 'pid',
      replaces: name === 'ramp' && previous?.accessible.specifier === `${module}:ramp` ? previous : undefined,
      ends: [],
      prepare: () => void (request.action !== 'read' && left.push(request)),
      answered({ kind }) {
        request.ends.push(kind);
        if (!request.urgent || kind !== 'accepted') return;
        const earlier = requests.slice(0, request.index).filter((one) => one.accessible.module === module);
        expect(
          earlier.filter((one) => one.action !== 'read' && !one.urgent && one.ends.length === 0),
        ).toEqual([]);
      },
    };
    requests.push(request);
    queue.submit(request);
  };
  const answer = (index) => {
    const [action, specifier] = atNode.splice(index % atNode.length, 1)[0].split(' ');
    heard++;
    queue.replied(action, specifier, { kind: 'accepted', value: 1 });
  };
  for (const [what, first, second] of steps) {
    if (closed) break;
    if (what === 'ask') ask(first, second);
    else if (what === 'wait') vi.advanceTimersByTime(first);
    else if (what === 'withdraw') queue.withdraw(({ accessible }) => accessible.module === first, '');
    else if (atNode.length > 0) answer(first);
  }
  while (answerAll && atNode.length > 0) answer(0);
  // Otherwise the node now says nothing more, and every wait must end by itself.
  vi.runAllTimers();
  return { requests, left };
}

test('every request ends once; writes leave once and in order, and a stop also behind those it overtook', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const steps = fc.array(step, { maxLength: 80, size: 'max' });
  const property = fc.property(fc.constantFrom('module', 'node', 'none'), steps, fc.boolean(), (...args) => {
    const { requests, left } = play(...args);
    const order = left.filter(({ urgent }) => !urgent).map(({ index }) => index);
    expect(order).toEqual([...new Set(order)].sort((a, b) => a - b));
    for (const request of requests) {
      const { action, urgent, ends, index, accessible } = request;
      expect(ends).toHaveLength(1);
      if (action !== 'read') expect(left.includes(request)).toBe(!['unsent', 'replaced'].includes(ends[0]));
      if (!urgent || ends[0] !== 'accepted') continue;
      const last = left.lastIndexOf(request);
      const misplaced = left.filter(
        (one, place) =>
          !one.urgent && one.accessible.module === accessible.module && one.index < index !== place < last,
      );
      expect(misplaced).toEqual([]);
    }
  });
  fc.assert(property, fuzzing(200));
});
