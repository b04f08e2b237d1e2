import fc from 'fast-check';
import { expect, test } from 'vitest';
import { conversionOf } from '../../../src/catalogue/layout.js';
import { tableOf } from '../../../src/bridge/structures/table.js';
import { parseDatainfo } from '../../../src/secop/datainfo.js';
import { fuzzing } from '../../support/fuzz.js';

const double = { type: 'double' };
const mode = { type: 'enum', members: { off: 0, fast: 10, slow: 5 } };
const struct = (members, more = {}) => ({ type: 'struct', members, ...more });
const convert = (datainfo) => conversionOf(parseDatainfo(datainfo));

// A type with a value of it.
const { sample } = fc.letrec((tie) => ({
  sample: fc.oneof(
    { maxDepth: 3 },
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((value) => [double, value]),
    fc.integer().map((value) => [{ type: 'scaled', scale: 0.1 }, value]),
    fc.maxSafeInteger().map((value) => [{ type: 'int' }, value]),
    fc.boolean().map((value) => [{ type: 'bool' }, value]),
    fc.constantFrom(0, 5, 10).map((value) => [mode, value]),
    fc.string().map((value) => [{ type: 'string' }, value]),
    fc.uint8Array().map((bytes) => [{ type: 'blob' }, Buffer.from(bytes).toString('base64')]),
    fc.constant([
      { type: 'matrix', elementtype: '<u1', maxlen: [3, 3] },
      { len: [1, 3], blob: 'AQID' },
    ]),
    tie('sample').map(([members, value]) => [{ type: 'array', members }, [value, value]]),
    fc
      .array(tie('sample'), { maxLength: 3 })
      .map((all) => [{ type: 'tuple', members: all.map(([type]) => type) }, all.map(([, value]) => value)]),
    fc
      .dictionary(fc.constantFrom('a b', 'a_b', 'a.b', '1', '_1', '', '__proto__'), tie('sample'))
      .map((all) => {
        const pick = (index) =>
          Object.fromEntries(Object.entries(all).map(([key, pair]) => [key, pair[index]]));
        return [struct(pick(0)), pick(1)];
      }),
  ),
}));

function fieldNames(type) {
  if (type.kind === 'array') return fieldNames(type.element);
  return [...(type.members ?? [])].flatMap(([name, member]) => [name, ...fieldNames(member)]);
}

test('writing back what was read gives the same value, and every field name is an identifier', () => {
  const property = fc.property(sample, ([datainfo, value]) => {
    const { type, toData, toJson } = convert(datainfo);
    expect(JSON.stringify(toJson(toData(value), undefined))).toBe(JSON.stringify(value));
    for (const name of fieldNames(type)) expect(name).toMatch(/^[A-Za-z_]\w*$/);
  });
  fc.assert(property, fuzzing(1000));
});

test('a put takes the members that it does not mark from the newest value, at any depth', () => {
  const { toJson } = convert(struct({ mode, range: { type: 'tuple', members: [double, double] } }));
  expect(toJson({ range: { _1: 9 } }, { mode: 10, range: [1, 2] })).toEqual({ mode: 10, range: [1, 9] });
  expect(toJson({ mode: 1 }, { mode: 10, range: [1, 2] })).toEqual({ mode: 5, range: [1, 2] });
  expect(() => toJson({ range: { _1: 9 } }, undefined)).toThrow('member _0: no value');
  expect(() => toJson({ mode: 3 }, undefined)).toThrow('3 is not one of the 3 choices');
  expect(() => toJson({ speed: 3 }, undefined)).toThrow('there is no member "speed"');
});

test('a table keeps the columns that a put leaves out, unless the rows change', () => {
  const { toData, toJson } = tableOf(parseDatainfo(struct({ t: double, p: double }, { optional: ['p'] })));
  const rows = [
    { t: 1, p: 10 },
    { t: 2, p: 20 },
  ];
  expect(toData(rows)).toEqual({ t: [1, 2], p: [10, 20] });
  expect(toData([rows[0], { t: 2 }])).toEqual({ t: [1, 2] });
  expect(toJson({ p: [11, 21] }, rows)).toEqual([
    { t: 1, p: 11 },
    { t: 2, p: 21 },
  ]);
  expect(toJson({ t: [5], p: [6] }, rows)).toEqual([{ t: 5, p: 6 }]);
  expect(() => toJson({ p: [6] }, rows)).toThrow('there are 2 rows, not 1');
  expect(() => toJson({ t: [5], p: [] }, rows)).toThrow('differ in length');
  expect(tableOf(parseDatainfo(struct({ list: { type: 'array', members: double } })))).toBeUndefined();
});
