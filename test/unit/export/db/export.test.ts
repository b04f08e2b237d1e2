import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ROOT } from '../../../support/child.js';
import { AWKWARD, LONG_NAME, catalogueFor, databaseFor } from './sample.js';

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

test('only P and GRACE are left as macros', () => {
  const macros = new Set(databaseFor().match(/\$[({][^)}]*./g));
  expect(macros).toEqual(new Set(['$(P)', '$(GRACE=60)']));
  expect(databaseFor()).not.toContain(AWKWARD);
});

test('no template processes a record at boot', () => {
  const templates = readdirSync(`${ROOT}db`).map((name) => readFileSync(`${ROOT}db/${name}`, 'utf8'));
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
