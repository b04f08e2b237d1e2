import fc from 'fast-check';
import { expect, test } from 'vitest';
import { jsonLine, textLine } from '../../../src/bridge/site/put-log.js';
import { uptimeText } from '../../../src/bridge/site/stats.js';

const DATE = new Date(2020, 7, 9, 13, 2, 8, 24);
const put = (type, value, previous, client = { host: 'console', user: 'alice' }, channelName = 'SE:x') => ({
  pv: { type },
  channelName,
  client,
  value,
  previous,
});

// The expected texts are those of C's printf and of base's epicsStrnEscapedFromRaw.
test.each([
  ['DOUBLE', 77.5, 1, 'new=77.5 old=1'],
  ['DOUBLE', 300.00012, 1234567, 'new=300 old=1.23457e+06'],
  ['DOUBLE', 0.0001, -0.00001234, 'new=0.0001 old=-1.234e-05'],
  ['DOUBLE', 999999.5, 1e100, 'new=1e+06 old=1e+100'],
  ['DOUBLE', NaN, -Infinity, 'new=nan old=-inf'],
  ['DOUBLE', [4.5, 5], [], 'new=4.5 old=0'],
  ['LONG', 123456789, -1, 'new=123456789 old=-1'],
  ['ENUM', 1, 0, 'new=1 old=0'],
  ['STRING', 'a "b"\n\\Ω', '', String.raw`new="a \"b\"\n\\\xce\xa9" old=""`],
  ['CHAR', Buffer.from('{"p":1}\0rest'), Buffer.from(''), String.raw`new="{\"p\":1}" old=""`],
])('a line for a %s (%#)', (type, value, previous, change) => {
  expect(textLine(put(type, value, previous), DATE)).toBe(`09-Aug-20 13:02:08 console alice SE:x ${change}`);
});

test.each([
  ['DOUBLE', 77.5, 1, '"new":77.5,"old":1.0'],
  ['DOUBLE', 300.00012, 1e21, '"new":300.00012,"old":1e+21'],
  ['DOUBLE', NaN, -Infinity, '"new":"Nan","old":"-Infinity"'],
  ['DOUBLE', [4.5, 5], [], '"new":[4.5,5.0],"new-size":2,"old":[],"old-size":0'],
  ['LONG', Array(101).fill(7), [1], `"new":[${Array(100).fill(7)}],"new-size":101,"old":[1],"old-size":1`],
  ['ENUM', 1, 0, '"new":1,"old":0'],
  ['STRING', 'a "b"\n', 'Ω', String.raw`"new":"a \"b\"\n","old":"Ω"`],
  ['CHAR', Buffer.from('abc\0'), Buffer.from(''), '"new":["abc"],"new-size":4,"old":[""],"old-size":0'],
])('JSON for a %s (%#)', (type, value, previous, change) => {
  expect(jsonLine(put(type, value, previous), DATE)).toBe(
    `{"date":"2020-08-09","time":"13:02:08.024","host":"console","user":"alice","pv":"SE:x",${change}}`,
  );
});

test("no name or text breaks a line's columns, or its length", () => {
  const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary-ascii', size: 'xlarge' }));
  const quoted = String.raw`"(?:[ !#-[\]-~]|\\[abfnrtv\\'"]|\\x[\da-f]{2})*"`;
  const format = new RegExp(`^09-Aug-20 13:02:08( [!-~]+){3} new=${quoted} old=${quoted}$`);
  fc.assert(
    fc.property(text, text, text, text, text, (host, user, name, value, previous) => {
      const one = put('STRING', value, previous, { host, user }, name);
      expect(textLine(one, DATE)).toMatch(format);
      expect(textLine(one, DATE).length).toBeLessThan(255);
      expect(jsonLine(one, DATE)).not.toContain('\n');
      expect(value.startsWith(JSON.parse(jsonLine(one, DATE)).new)).toBe(true);
    }),
    { seed: 1, numRuns: 100 },
  );
});

test.each([
  [59.9, '00:00:59'],
  [86_400 + 3723, '1 day, 01:02:03'],
  [100 * 86_400, '100 days, 00:00:00'],
])('an UPTIME of %d s', (seconds, text) => expect(uptimeText(seconds)).toBe(text));
