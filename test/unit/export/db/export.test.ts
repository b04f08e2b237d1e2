import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ASKING, JOINING, UNCONFIRMED } from '../../../../src/catalogue/ioc-request-format.js';
import { OUTCOMES } from '../../../../src/config/completion.js';
import { ROOT } from '../../../support/child.js';
import { AWKWARD, LONG_NAME, catalogueFor, databaseFor } from './sample.js';

const templates = readdirSync(`${ROOT}db`).map((name) => readFileSync(`${ROOT}db/${name}`, 'utf8'));
const recordsOf = (database: string) => [...database.matchAll(/^record\((\w+), "\$\(P\)(.*)"\)/gm)];
const typeOf = (database: string, name: string) =>
  recordsOf(database).find((match) => match[2] === name)?.[1];
const handshakePvs = (catalogue) => catalogue.pvs.filter(({ key }) => /:(REQUEST|ANSWER)$/.test(key));

test('each module that one number can move gets a setpoint of its kind, and no other does', () => {
  const database = databaseFor();
  const names = ['T', 'valve', 'flag', 'signed', 'counter', 'sensor', 'text'];
  const types = ['ao', 'mbbo', 'mbbo', 'ao', 'longout', undefined, undefined];
  expect(names.map((name) => typeOf(database, `${name}:SP`))).toEqual(types);
  const served = handshakePvs(catalogueFor()).map(({ key }) => key);
  expect(names.map((name) => served.includes(`${name}:REQUEST`))).toEqual(types.map(Boolean));
});

test('record names are distinct, and fit 60 characters with a prefix of 30', () => {
  const records = recordsOf(databaseFor()).filter(([, type]) => type !== 'fanout');
  const names = records.map((match) => match[2]);
  expect(new Set(names).size).toBe(names.length);
  expect(Math.max(...names.map(({ length }) => length))).toBe(30);
  expect(databaseFor()).toContain(`"SE:${LONG_NAME}2:REQUEST CA"`);
});

test('only P, GRACE and ASG are left as macros', () => {
  const macros = new Set(databaseFor().match(/\$[({][^)}]*./g));
  expect(macros).toEqual(new Set(['$(P)', '$(GRACE=60)', '$(ASG=DEFAULT)']));
  expect(databaseFor()).not.toContain(AWKWARD);
});

test('every record of every template has a DESC that fits, and takes the ASG macro', () => {
  const records = templates.join('').match(/^record[^]*?^\}/gm)!;
  const described = /field\(DESC, "(\$\(DESC=.+\)|.{1,40})"\)\n +field\(ASG, "\$\(ASG=DEFAULT\)"\)/;
  expect(records.length).toBeGreaterThan(70);
  expect(records.filter((record) => !described.test(record))).toEqual([]);
});

test('each named number has one value, and for an outcome that is its state', () => {
  const meant = {
    ...Object.fromEntries(OUTCOMES.map((name, state) => [name, state])),
    ...{ Unconfirmed: UNCONFIRMED, AskGoAhead: ASKING, AskFate: JOINING, Invalid: 3 },
    ...{ Written: 0, Unwritten: 1, Dropped: 2, Kept: 3 },
  };
  const named = [...templates.join('').matchAll(/\$\(([A-Z][a-z]\w*)=(.*?)\)/g)];
  expect(named.length).toBeGreaterThan(30);
  expect(named.filter(([, name, value]) => meant[name] !== Number(value)).map(([text]) => text)).toEqual([]);
});

test('every expression fits the 80 bytes that older releases of EPICS 7 allow', () => {
  const expressions = [...databaseFor().matchAll(/field\(O?CALC?, "(.*)"\)/g)].map((match) => match[1]);
  expect(expressions.length).toBeGreaterThan(30);
  expect(expressions.filter(({ length }) => length >= 80)).toEqual([]);
});

test('no template processes a record at boot', () => {
  expect(templates).toHaveLength(8);
  expect(templates.join('')).not.toContain('PINI');
});

test("links use the site's names", () => {
  const database = databaseFor({ naming: { default: '{prefix}{module}-{name}' }, exclude: ['T:value'] });
  expect(database).toContain('"SE:T-REQUEST CA"');
  expect(typeOf(database, 'T:RBV')).toBeUndefined();
});

test('REQUEST and ANSWER are shut out with the target, or with go', () => {
  const node = { exclude: ['T:target', 'counter:go'] };
  const keys = handshakePvs(catalogueFor(node)).map(({ key }) => key);
  expect(keys.filter((key) => /^(T|counter|valve):/.test(key))).toEqual(['valve:REQUEST', 'valve:ANSWER']);
  expect(databaseFor(node)).toContain('# T is left out');
});

test('a read-only node has locked PVs and no records', () => {
  expect(new Set(handshakePvs(catalogueFor({ readOnly: true })).map(({ locked }) => locked))).toEqual(
    new Set([true]),
  );
  expect(recordsOf(databaseFor({ readOnly: true }))).toEqual([]);
});

test('REQUEST is in the access group of every way to write its target', () => {
  const groups = { 'SE:T:target': 'ONE', 'SE:valve:target:code': 'TWO', 'SE:counter:go': 'THREE' };
  const { pvs } = catalogueFor({}, { access: { file: 'unused.acf', groups } });
  const groupOf = (module: string) => pvs.find(({ key }) => key === `${module}:REQUEST`)?.accessGroup;
  expect(['T', 'valve', 'counter', 'flag'].map(groupOf)).toEqual(['ONE', 'TWO', 'THREE', 'DEFAULT']);
});
