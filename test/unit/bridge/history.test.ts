import fc from 'fast-check';
import { expect, test } from 'vitest';
import { History } from '../../../src/bridge/inspection/history.js';
import { fuzzing } from '../../support/fuzz.js';

const step = fc.oneof(
  fc.record({ value: fc.oneof(fc.double(), fc.constantFrom(null, false, 'text', [1, 2])) }),
  fc.record({ error: fc.string() }),
  fc.record({ depth: fc.nat(5) }),
);

test('a history holds the newest reports of any kind, also across changes of its depth', () => {
  const property = fc.property(fc.array(step, { maxLength: 40, size: 'max' }), (steps) => {
    let depth = 3;
    const history = new History(depth);
    const expected = [];
    for (const [t, one] of steps.entries()) {
      if ('depth' in one) history.resize((depth = one.depth));
      else if ('error' in one) history.addError(t, new Error(one.error));
      else history.add(t, one.value);
      if (!('depth' in one)) expected.push({ t, ...one });
      while (expected.length > depth) expected.shift();
      expect(history.list()).toEqual(expected);
    }
  });
  fc.assert(property, fuzzing(200));
});
