import fc from 'fast-check';
import { expect, test } from 'vitest';
import { writeAsText } from '../../../src/ca/dbr.js';
import { readableReal } from '../../../src/pv/number-text.js';
import { NO_METADATA } from '../../../src/pv/pv.js';
import { FUZZ } from './bench.js';

const double = fc.oneof(
  fc.double(),
  fc.integer().map((whole) => whole / 997),
  fc.constantFrom(0, -0, 0.5, -0.0001, 9.9995, 99.999999999, 9_999_999.9999999, 1e7, -1e7),
);

test('a double that is written as text in place reads as it is formatted', () => {
  const property = fc.property(
    double,
    fc.integer({ min: -1, max: 10 }),
    fc.nat(7),
    (value, precision, significantDigits) => {
      const metadata = { ...NO_METADATA, precision, significantDigits };
      const field = Buffer.alloc(48);
      writeAsText(field, 8, value, 'DOUBLE', metadata);
      const text = readableReal(value, metadata, 'DOUBLE');
      expect(field.toString()).toBe('\0'.repeat(8) + text.padEnd(40, '\0'));
      expect(Number(text) === 0).toBe(value === 0);
    },
  );
  fc.assert(property, { ...FUZZ, numRuns: 10 * FUZZ.numRuns });
});

test.each([
  // value, PREC, significant digits, text
  [2.5e-4, 3, 3, '0.00025'],
  [-6.125e-4, 3, 3, '-0.000612'],
  [0.01234, 3, 3, '0.0123'],
  [0.05, 3, 3, '0.050'],
  [0.12345, 3, 4, '0.1235'],
  [2.5e-9, 6, 6, '2.5e-09'],
  [4.2, 3, 3, '4.200'],
  [0, 3, 3, '0.000'],
  [0.01234, 3, 0, '0.012'],
  [1.234e-7, 2, 0, '1.23e-07'],
  [1.5e20, 0, 0, '1.5e+20'],
  [1.5e20, 3, 3, ' 1.500e+20'],
])('%d with PREC %d and %d significant digits reads as %j', (value, precision, significantDigits, text) => {
  expect(readableReal(value, { precision, significantDigits }, 'DOUBLE')).toBe(text);
});
