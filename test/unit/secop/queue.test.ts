// The queue in virtual time, against nodes that answer in any order, late or never.
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Pings } from '../../../src/secop/pings.js';
import { RequestQueue, laneNameOf } from '../../../src/secop/queue.js';
import { SentRequests } from '../../../src/secop/sent.js';
import { SlowReads } from '../../../src/secop/slow-reads.js';
import { fuzzing } from '../../support/fuzz.js';

const ACTIONS = { value: 'read', status: 'read', target: 'change', ramp: 'change', go: 'do', stop: 'do' };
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

function play(serialize, inOrder: boolean, steps) {
  const atNode: string[] = [];
  const requests = [];
  let closed = false;
  let heard = 0;
  const send = (line: string) => {
    const key = line.split(/\s/, 2).join(' ');
    // A read may be sent again when its reply is long overdue.
    if (closed || (atNode.includes(key) && !key.startsWith('read'))) throw new Error(`${key} was sent`);
    atNode.push(key);
  };
  const close = (reason) =>
    queue.advance(() => {
      closed = true;
      queue.withdraw(() => true, reason);
      sent.abandon(reason);
    });
  const pings = new Pings(send);
  const line = {
    send,
    close,
    wrote: () => {},
    replyTimeout: () => 10,
    heard: () => heard,
    activating: () => false,
  };
  const sent = new SentRequests(
    { ...line, advance: (change) => queue.advance(change) },
    pings,
    new SlowReads(),
  );
  const laneOf = (request) => laneNameOf(request, serialize, undefined);
  const rules = {
    laneOf,
    eager: serialize === 'none',
    timedOut: () => {},
    queuedWrites: 8,
    queuedElements: 1,
  };
  const queue = new RequestQueue(rules, sent);
  const ask = (module, name, follows?) => {
    const request = {
      action: ACTIONS[name],
      accessible: { module, name, specifier: `${module}:${name}` },
      urgent: name === 'stop',
      follows,
      replaces: name === 'ramp' ? requests.at(-1) : undefined,
      sends: 0,
      ends: [],
      sent() {
        request.sends++;
        const others = atNode.filter((key) => !key.startsWith('ping')).length - 1;
        if (inOrder && serialize !== 'none' && !request.urgent && !follows) expect(others).toBe(0);
      },
      answered({ kind }) {
        request.ends.push(kind);
        if (name === 'target' && kind === 'accepted') ask(module, 'go', request);
      },
    };
    if (request.replaces?.accessible.specifier !== `${module}:ramp`) request.replaces = undefined;
    requests.push(request);
    queue.submit(request);
  };
  for (const [what, first, second] of steps) {
    if (closed) break;
    if (what === 'ask') ask(first, second);
    else if (what === 'wait') vi.advanceTimersByTime(first);
    else if (what === 'withdraw') queue.withdraw(({ accessible }) => accessible.module === first, '');
    else if (atNode.length > 0) {
      const [action, specifier] = atNode.splice(inOrder ? 0 : first % atNode.length, 1)[0].split(' ');
      heard++;
      if (action === 'ping') sent.pong(pings.answered(specifier));
      else sent.replied(action, specifier, { kind: 'accepted', value: 1 });
    }
  }
  // The node now says nothing more, and every wait must end by itself.
  vi.runAllTimers();
  return requests;
}

test('every request ends once and is sent once at most, and a node that answers in order has one at a time', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const steps = fc.array(step, { maxLength: 80, size: 'max' });
  const property = fc.property(fc.constantFrom('module', 'node', 'none'), fc.boolean(), steps, (...args) => {
    for (const { action, sends, ends } of play(...args)) {
      expect(ends).toHaveLength(1);
      if (action !== 'read') expect(sends).toBe(Number(!['unsent', 'replaced'].includes(ends[0])));
    }
  });
  fc.assert(property, fuzzing(500));
});
