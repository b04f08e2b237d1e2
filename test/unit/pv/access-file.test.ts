import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAccessFile } from '../../../src/pv/access/file.js';
import { FUZZ } from '../ca/bench.js';
import { SoftPv } from './soft-pv.js';

const SAMPLE = readFileSync(new URL('sample.acf', import.meta.url), 'utf8');

function rights(text, user, host, accessGroup = 'DEFAULT', accessLevel = 0) {
  const pv = new SoftPv('T', 'DOUBLE', 0, { accessGroup, accessLevel });
  return parseAccessFile(text, 'site.acf').rights(pv, { user, host, address: '127.0.0.1', port: 1 });
}

test('it lists its groups, also with a byte-order mark and CRLF', () => {
  const { groups } = parseAccessFile(`\uFEFF${SAMPLE.replaceAll('\n', '\r\n')}`, 'site.acf');
  expect([...groups]).toEqual(['DEFAULT', 'magnet', 'locked', 'empty']);
});

test('the first rule that grants the write decides whether it is trapped', () => {
  expect(rights(SAMPLE, 'carol', 'console1')).toEqual({ read: true, write: true, trap: true });
  expect(rights(SAMPLE, 'carol', 'desk')).toEqual({ read: true, write: true, trap: false });
});

test('without a DEFAULT group, PVs in no other group are closed', () => {
  const text = 'ASG(open) { RULE(1, WRITE) }';
  expect([rights(text, 'a', 'b').read, rights(text, 'a', 'b', 'open').write]).toEqual([false, true]);
});

test.each([
  ['ASG(a) { RULE(1, WRITE) { UAG(b) } }\nUAG(b)', '1: UAG "b" is not defined'],
  ['UAG(b)\nASG(a) { RULE(1, WRITE) { HAG(b) } }', '2: HAG "b" is not defined'],
  ['ASG(a) { RULE(1, WRITE) {\n# UAG(b)\n} }', '3: expected UAG or HAG, but found "}"'],
  ['ASG(a) { RULE(1, WRITE) { METHOD } }', '1: expected UAG or HAG, but found "METHOD"'],
  ['ASG(a)\nRULE(1, WRITE)', '2: expected UAG or HAG or ASG'],
  ['ASG(a) { RULE(1, write) }', '1: expected NONE or READ or WRITE'],
  ['ASG(a) { RULE(1, WRITE, LOG) }', '1: expected TRAPWRITE or NOTRAPWRITE'],
  ['ASG(a) { RULE(-1, READ) }', '1: expected a level'],
  ['ASG(a)\nASG(a)', '2: ASG "a" is defined twice'],
  ['HAG(a) { $(HOST) }', '1: the macro HOST is not set'],
  ['HAG(a) { $(HOST$(N)=a) }', '1: the macro N is not set'],
  ['HAG(a) { $(toString) }', '1: the macro toString is not set'],
  ['HAG("${HOST}")', '1: the macro HOST is not set'],
  ['HAG(a) { $(HOST=a }', '1: a macro has no closing bracket'],
  ['UAG(a) { j\ufffdrg }', '1: only comments may be in another encoding'],
  ['UAG(a) { "bob }\n', '1: a closing quote is missing'],
  ['UAG(a) { a b }', '1: expected "}"'],
  ['UAG(a) { role/ops }', '1: the character "/" is allowed only in quotes'],
  ['ASG(a) {\n RULE(1, READ)\n', '2: expected RULE, but found the end of the file'],
  ['# nothing', '1: expected UAG or HAG or ASG'],
])('%j is an error', (text, message) => {
  expect(() => parseAccessFile(text, 'site.acf')).toThrow(`site.acf:${message}`);
});

test.each([
  ['', 'CALC("A=1")', '3: CALC cannot be evaluated'],
  ['', 'METHOD("x509")', '3: METHOD cannot be evaluated'],
  ['UAG(u) { bob, "role/ops" }', 'UAG(u)', '1: "role/ops" cannot be evaluated'],
  ['UAG(u) { bob, "$(WHO)" }', 'UAG(u)', '1: the macro WHO is not set'],
  ['UAG(u) { bob, "j\ufffdrg" }', 'UAG(u)', '1: only comments may be in another encoding'],
])('%s %s grants nothing, and stands in the way of its own group only', (members, condition, obstacle) => {
  const text = `${members}
    ASG(a) { INPA("$(P)permit") RULE(1, READ)
      RULE(1, WRITE) { ${condition} } }
    ASG(b) { INPA("unused") RULE(1, WRITE) }`;
  expect([...parseAccessFile(text, 'site.acf').obstacles]).toEqual([
    ['a', expect.stringContaining(`site.acf:${obstacle}`)],
  ]);
  expect(rights(text, 'bob', 'desk', 'a')).toMatchObject({ read: true, write: false });
  expect(rights(text, 'bob', 'desk', 'b').write).toBe(true);
});

test('an unknown block is passed over with a warning', () => {
  const text =
    'AUTHORITY(root, "A") { AUTHORITY(lab, "B") { X(y) } }\nASG(DEFAULT)\nASG(DEFAULT) { RULE(1, READ) }';
  expect(parseAccessFile(text, 'site.acf').warnings).toEqual([
    expect.stringMatching(/^site.acf:1: AUTHORITY/),
  ]);
  expect(rights(text, 'bob', 'desk').read).toBe(true);
});

test.each([
  ['$(WHO)', 'bob } ASG(DEFAULT) { RULE(1, WRITE) } UAG(x) { y', 'may hold only names'],
  ['$(WHO)', 'bob #', 'may hold only names'],
  ['$(WHO)', 'bob,\neve', 'may hold only names'],
  ['$(WHO)', '$(WHO)', 'refers to itself'],
  ['$(NOBODY=$(WHO))', 'a}', 'may hold only names'],
])('%s with the value %j is an error', (macro, WHO, cause) => {
  expect(() => parseAccessFile(`UAG(u) { ${macro} }`, 'site.acf', { WHO })).toThrow(
    `site.acf:1: the macro WHO ${cause}`,
  );
});

test('a macro in a comment does nothing', () => {
  const text = "# $(UNSET) $(WHO) isn't $(\nASG(a)";
  expect([...parseAccessFile(text, 'site.acf', { WHO: 'x\nASG(b)' }).groups]).toEqual(['DEFAULT', 'a']);
});

test('a damaged file is an error with a line, or still keeps a stranger from writing', () => {
  const insertion = fc.oneof(
    fc.constantFrom(...'(){},"#\\$\n', 'CALC', 'UAG', 'RULE'),
    fc.string({ unit: 'binary' }),
  );
  const damage = fc.tuple(fc.nat(SAMPLE.length), fc.nat(3), insertion);
  fc.assert(
    fc.property(damage, ([at, removed, inserted]) => {
      const text = SAMPLE.slice(0, at) + inserted + SAMPLE.slice(at + removed);
      let writes;
      try {
        writes = ['DEFAULT', 'magnet', 'locked'].map((group) => rights(text, 'eve', 'cafe', group).write);
      } catch (error) {
        expect(error.message).toMatch(/^site\.acf:\d+: ./);
        return;
      }
      // Only a comment sign can remove a rule's conditions and leave the syntax whole.
      if (!inserted.includes('#')) expect(writes).toEqual([false, false, false]);
    }),
    FUZZ,
  );
}, 0);
