// Seeded histories in virtual time. bench/histories.ts runs many more of them, and prints any one.
import { expect, onTestFinished, test, vi } from 'vitest';
import { NodeState } from '../../../src/bridge/node/node-state.js';
import { ServedNode } from '../../../src/bridge/node/node.js';
import { RequestQueue } from '../../../src/secop/queue.js';
import { fuzzing } from '../../support/fuzz.js';
import { playHistory } from './history.js';
import { judge } from './judge.js';

const { numRuns, seed: firstSeed } = fuzzing(100);

test('no history breaks a promise, outside the limits that the manual names', async () => {
  const breaches = [];
  const seen = { repeats: 0, deaths: 0, stopped: 0, lostLinks: 0 };
  for (let seed = firstSeed; seed < firstSeed + numRuns; seed++) {
    const history = await playHistory(seed);
    for (const breach of judge(history)) if (!breach.limit) breaches.push({ seed, ...breach });
    seen.repeats += history.puts.filter(({ arrivals }) => arrivals.length > 1).length;
    seen.deaths += history.deaths.length;
    seen.stopped += history.stopped.length;
    seen.lostLinks += history.lines.filter(({ answered }) => answered === undefined).length;
  }
  expect(breaches).toEqual([]);
  expect(Object.keys(seen).filter((kind) => seen[kind] === 0)).toEqual([]);
});

/** Puts `change` between the modules and their queue. */
function onSubmit(change: (request, submit: (request) => void) => void) {
  const { submit } = ServedNode.prototype;
  vi.spyOn(ServedNode.prototype, 'submit').mockImplementation(function (request) {
    change(request, submit.bind(this));
  });
}

const isSetting = ({ action, accessible }) => action === 'change' && accessible.name === 'ramp';

// prettier-ignore
test.each([
  ['In order', /left after/, 'holds settings back', () =>
    onSubmit((request, submit) => (isSetting(request) ? setTimeout(() => submit(request), 5) : submit(request)))],
  ['In order', /never sent/, 'drops a plain put that has other writes behind it', () =>
    onSubmit((request, submit) => {
      if (request.replaces) request.answered({ kind: 'replaced', reason: '' });
      else submit(request);
    })],
  ['Stop means stop', /left after a stop/, 'withdraws nothing', () =>
    vi.spyOn(ServedNode.prototype, 'withdraw').mockReturnValue()],
  ['Stop means stop', /took effect after a stop/, 'does not send a stop again', () =>
    vi.spyOn(RequestQueue.prototype, 'overtakenBy').mockReturnValue(undefined)],
  ['Stop means stop', /no stop answered/, 'takes a refused stop for an answered one', () =>
    onSubmit((request, submit) =>
      submit(request.urgent ? { ...request, answered: () => request.answered({ kind: 'accepted' }) } : request))],
  ['Once', /sent twice/, "does not know pvxs's repeats", () =>
    vi.spyOn(NodeState.prototype, 'subjectOf').mockReturnValue(undefined)],
  ['Once', /sent twice/, 'sends a write before it has saved it', () =>
    vi.spyOn(ServedNode.prototype, 'untilSaved').mockReturnValue(undefined)],
  ['Once', /stops for/, 'sends every stop twice', () =>
    onSubmit((request, submit) => {
      if (request.urgent) submit({ ...request, sent: undefined, answered: () => {} });
      submit(request);
    })],
  ['Not late', /waited for a link/, 'keeps a setting until the link is back', () =>
    onSubmit(function keep(request, submit) {
      const answered = (answer) =>
        answer.kind === 'unsent' ? setTimeout(() => keep(request, submit), 500) : request.answered(answer);
      submit(isSetting(request) ? { ...request, answered } : request);
    })],
  ['Only what was asked', /set limit back/, 'takes the other members from its cache', () =>
    onSubmit((request, submit) => submit(Object.assign(request, { readFirst: false })))],
])('the judge of "%s" finds %s in a bridge that %s', async (promise, what, _, plant) => {
  onTestFinished(() => void vi.restoreAllMocks());
  plant();
  let found;
  for (let seed = 1; seed <= 1000 && !found; seed++) {
    const breaches = judge(await playHistory(seed));
    found = breaches.find((breach) => breach.promise === promise && what.test(breach.what) && !breach.limit);
  }
  expect(found).toBeDefined();
});
