import fc from 'fast-check';
import { expect, test } from 'vitest';
import { writeAsText } from '../../../src/ca/dbr/encode.js';
import { formatReal } from '../../../src/pv/number-text.js';
import { NO_METADATA } from '../../../src/pv/pv.js';
import { FUZZ } from './bench.js';

const double = fc.oneof(
  fc.double(),
  fc.integer().map((whole) => whole / 997),
  fc.constantFrom(0, -0, 0.5, -0.0001, 9.9995, 99.999999999, 9_999_999.9999999, 1e7, -1e7),
);

test('a double that is written as text in place reads as it is formatted', () => {
  const property = fc.property(double, fc.integer({ min: -1, max: 10 }), (value, precision) => {
    const field = Buffer.alloc(48);
    writeAsText(field, 8, value, 'DOUBLE', { ...NO_METADATA, precision });
    const text = formatReal(value, precision, 'DOUBLE');
    expect(field.toString()).toBe('\0'.repeat(8) + text.padEnd(40, '\0'));
  });
  fc.assert(property, { ...FUZZ, numRuns: 10 * FUZZ.numRuns });
});
