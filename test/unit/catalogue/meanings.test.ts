import { expect, test } from 'vitest';
import { meaningsOf } from '../../../src/catalogue/aliases.js';
import { DOUBLE, drivable, parameter } from '../../support/scripted-node.js';
import { catalogue } from './site.js';

/** A module whose name starts with "sensor" has no target. */
function node(meanings: object) {
  const modules = Object.entries(meanings).map(([name, meaning]) => [
    name,
    { meaning, accessibles: name.startsWith('sensor') ? { value: parameter(DOUBLE) } : drivable() },
  ]);
  return { modules: Object.fromEntries(modules) };
}

const sample = { function: 'temperature', importance: 10, belongs_to: 'sample' };
const [PLAIN, REGULATION] = ['@temperature:value', '@temperature_regulation:target'];

test.each([
  [PLAIN, { a: ['temperature', 10], b: ['temperature', 30], c: ['pressure', 40] }, 'b:value'],
  [PLAIN, { a: { function: 'temperature', importance: 40 }, b: sample }, 'b:value'],
  [PLAIN, { a: ['temperature', 1], b: ['temperature', 1], c: ['temperature', 2] }, 'c:value'],
  [PLAIN, { a: { link: 'x' }, b: 7, c: [], d: { function: 'temperature' } }, 'd:value'],
  [REGULATION, { a: ['temperature', 30], b: ['temperature_regulation', 10] }, 'b:target'],
  [REGULATION, { a: sample }, 'a:target'],
  ['@temperature:MOTOR.RBV', { a: sample }, 'a:MOTOR'],
])('%s of %j is %s', (target, meanings, key) => {
  const aliases = { Alias: target };
  for (const { pv, problems } of [
    catalogue(node(meanings), { aliases }),
    catalogue(node(meanings), {}, { aliases }),
  ])
    expect([pv(key).aliases.map(({ name }) => name), problems]).toEqual([['Alias'], []]);
});

test.each([
  [PLAIN, { a: sample, b: sample }, /a and b tie/],
  [
    REGULATION,
    { a: sample, b: ['temperature_regulation', 5], c: ['temperature_regulation', 5] },
    /b and c tie/,
  ],
  [REGULATION, { a: ['temperature', 10], sensor: ['temperature', 30] }, /sensor has no writable target/],
  ['@temprature:value', { a: sample }, /the nearest is "temperature"/],
  ['@temperature:ramp', { a: sample }, /leads to a:ramp, which is no PV/],
])('%s of %j is not served, and the mapping still runs', (target, meanings, text) => {
  const top = { busyRecords: { B: { FLNK: 'Alias' } }, access: { file: 'x', groups: { Alias: 'A' } } };
  const { names, problems } = catalogue(node(meanings), { aliases: { Alias: target } }, top);
  expect(names).not.toContain('Alias');
  expect(problems).toMatchObject([{ level: 'warning', text: expect.stringMatching(text) }]);
});

test('the functions on offer are those that lead somewhere', () => {
  const { description } = catalogue(node({ a: ['pressure_regulation', 1], b: sample, sensor: ['level', 1] }));
  expect([...meaningsOf(description).keys()]).toEqual([
    'pressure_regulation',
    'temperature',
    'temperature_regulation',
    'level',
  ]);
});

test.each([
  [{ aliases: { A: '@temperature' } }, {}, /as in "@temperature:value"/],
  [
    {},
    { aliases: { A: PLAIN }, nodes: { other: { address: 'h:2', prefix: 'Q:' } } },
    /that node's "aliases"/,
  ],
])('%j with %j is a mistake', (settings, top, text) => {
  expect(catalogue(node({ a: sample }), settings, top).problems).toMatchObject([
    { level: 'error', text: expect.stringMatching(text) },
  ]);
});
