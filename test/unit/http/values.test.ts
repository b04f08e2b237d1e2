import { expect, test } from 'vitest';
import { valueView } from '../../../src/bridge/inspection/value-view.js';
import { NO_METADATA } from '../../../src/pv/pv.js';
import { apiRoutes } from '../../../src/http/api.js';

const metadata = { ...NO_METADATA, precision: 3, labels: ['off', 'on'] };

test.each([
  ['DOUBLE', 1.23456, '1.235'],
  ['DOUBLE', 0, '0.000'],
  ['DOUBLE', -2e-9, '-2.000e-9'],
  ['DOUBLE', NaN, 'NaN'],
  ['ENUM', 1, 'on'],
  ['ENUM', 7, '7'],
  ['STRING', 'x'.repeat(5000), `${'x'.repeat(200)}…`],
  ['LONG', Array(1000).fill(1), '[1, 1, 1, 1, 1, 1, 1, 1, …] (1000)'],
  ['CHAR', Buffer.from('{"a":"Ω"}'), '{"a":"Ω"}'],
  ['CHAR', Buffer.from([0, 255]), '[0, 255]'],
])('a %s reads well (%#)', (type, value, text) => {
  expect(valueView({ type, metadata, reading: { value, severity: 0, status: 0 } }).text).toBe(text);
});

test.each([
  [297, '297'],
  [0, '0'],
  [4.21345678, '4.21346'],
  [0.1 + 0.2, '0.3'],
  [-0.00123456789, '-0.00123457'],
  [2.5e-9, '2.5e-9'],
  [12345678.9, '12345679'],
  [1e20, '1e+20'],
  [-Infinity, '-Infinity'],
  [NaN, 'NaN'],
])('with no fmtstr, %d shows what is significant', (value, text) => {
  const plain = { ...NO_METADATA, precision: 6, significantDigits: 6 };
  expect(
    valueView({ type: 'DOUBLE', metadata: plain, reading: { value, severity: 0, status: 0 } }).text,
  ).toBe(text);
});

test('the zero of a record that never had a value is not shown', () => {
  const reading = { value: 0, severity: 3, status: 17 };
  expect(valueView({ type: 'DOUBLE', metadata, reading, undefinedValue: true })).toMatchObject({
    text: null,
    severity: 'INVALID',
    alarm: 'UDF',
  });
});

test('a list keeps the newest entries that fit in 1 MiB, and NaN stays apart from null', () => {
  const entries = Array.from({ length: 1000 }, (_, t) => ({ t, value: NaN, user: 'u'.repeat(100_000) }));
  const nodes = new Map([['SE:', { name: 'n', blackBox: { ring: { list: () => entries } } }]]);
  const steps = apiRoutes({ bridge: { nodes } }).get('/api/blackbox')(new URLSearchParams('node=n'));
  let step = steps.next();
  while (!step.done) step = steps.next();

  const answer = JSON.parse(step.value.body);
  expect([answer.total, answer.entries.length]).toEqual([1000, 10]);
  expect(answer.entries.at(-1)).toMatchObject({ t: 999, value: 'NaN' });
});
