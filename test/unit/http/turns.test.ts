import { expect, test } from 'vitest';
import { Turns } from '../../../src/http/turns.js';

const never = new AbortController().signal;

function* endless(count = { steps: 0 }) {
  for (; ; count.steps++) yield;
}

function* soon(result) {
  yield;
  if (result instanceof Error) throw result;
  return result;
}

test('endless work holds up neither the event loop nor other work, and ends with its client', async () => {
  const turns = new Turns();
  const client = new AbortController();
  const count = { steps: 0 };
  const long = turns.run(endless(count), client.signal);

  await new Promise(setImmediate);
  expect(await turns.run(soon('short'), never)).toBe('short');

  client.abort();
  const { steps } = count;
  await expect(long).rejects.toThrow(/aborted/);
  expect(count.steps).toBe(steps);
});

test('work that throws fails alone', async () => {
  const turns = new Turns();
  const results = await Promise.allSettled(
    [new Error('broken'), 1].map((one) => turns.run(soon(one), never)),
  );
  expect(results).toMatchObject([{ reason: { message: 'broken' } }, { value: 1 }]);
});
