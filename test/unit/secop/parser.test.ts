import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  LineSplitter,
  formatMessage,
  isIdentification,
  parseMessage,
  reportOf,
} from '../../../src/secop/messages.js';
import { fuzzing } from '../../support/fuzz.js';

function parseAll(chunks: Buffer[], maxBytes = 200) {
  const messages = [];
  const lines = new LineSplitter(maxBytes, (line) => messages.push(parseMessage(line, 16)));
  try {
    chunks.forEach((chunk) => lines.push(chunk));
  } catch (error) {
    messages.push(error.message);
  }
  return messages;
}

const piece = fc.oneof(
  fc
    .jsonValue({ stringUnit: 'grapheme', maxDepth: 2 })
    .map((value) => Buffer.from(`update m:p ${JSON.stringify([value, {}])}`)),
  fc.constantFrom('\n', '\n', '\r\n', '\r', ' ', 'Ω', 'active', 'NaN').map((text) => Buffer.from(text)),
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
);

test('the messages are the same however the bytes are split', { timeout: 0 }, () => {
  const property = fc.property(
    fc.array(piece, { maxLength: 30, size: 'max' }),
    fc.array(fc.nat()),
    (pieces, cuts) => {
      const bytes = Buffer.concat(pieces);
      const offsets = [0, ...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
      const whole = parseAll([bytes]);
      expect(parseAll(offsets.slice(1).map((end, index) => bytes.subarray(offsets[index], end)))).toEqual(
        whole,
      );
      expect(parseAll([...bytes].map((byte) => Buffer.of(byte)))).toEqual(whole);
    },
  );
  fc.assert(property, fuzzing(500));
});

test('what is formatted is one ASCII line, and parses back', { timeout: 0 }, () => {
  const property = fc.property(fc.jsonValue({ stringUnit: 'binary', maxDepth: 3 }), (value) => {
    const line = formatMessage('change', 'm:p', value);
    expect(line).toMatch(/^[ -~]+\n$/);
    expect(parseMessage(line.slice(0, -1), 64).data).toEqual(JSON.parse(JSON.stringify(value)));
  });
  fc.assert(property, fuzzing(500));
});

test("Python's NaN and Infinity are numbers, except inside a string", () => {
  const { data } = parseMessage('update m:p [[NaN, -Infinity, Infinity, "NaN \\" Infinity"], {}]', 16);
  expect(data).toEqual([[NaN, -Infinity, Infinity, 'NaN " Infinity'], {}]);
});

test('data that cannot be read still say whom they concern', () => {
  const deep = parseMessage(`update m:p ${'['.repeat(40)}${']'.repeat(40)}`, 16);
  expect(deep).toMatchObject({ specifier: 'm:p', fault: expect.stringContaining('limits.jsonDepth') });
  expect(reportOf(parseMessage('update m:p [1,', 16)).kind).toBe('error');
  expect(parseMessage(`update m:p ["${'['.repeat(40)}"]`, 16).fault).toBeUndefined();
});

test('a line past the limit is refused before its end has come', () => {
  expect(parseAll([Buffer.from('active\n'), Buffer.alloc(201, 'x')])).toEqual([
    { action: 'active', specifier: '' },
    expect.stringContaining('limits.lineBytes'),
  ]);
});

test.each([
  ['ISSE,SECoP,,v2.0', true],
  ['ISSE&SINE2020,SECoP,V2019-09-16,v1.1', true],
  ['SINE2020&ISSE,SECoP,V2019-09-16,v1.0', true],
  ['LSCI,MODEL336,1234,1.0', false],
])('%s as an identification: %s', (line, verdict) => {
  expect(isIdentification(line)).toBe(verdict);
});
