// How a module's description bears on its moves: scales, units, missing parameters, names of controllers.
import { describe, expect, test } from 'vitest';
import { controlEvent } from '../../../src/bridge/moves/module-facts.js';
import { DOUBLE, command, parameter, setting } from '../../support/scripted-node.js';
import { IDLE, KELVIN, scene } from './scene.js';

const scaled = (scale, unit = 'K') => ({ type: 'scaled', scale, min: 0, max: 10_000, unit });
const VALVE = { type: 'enum', members: { shut: 0, open: 1 } };
const TEXT = { type: 'string' };
const pair = (value, target = value) => ({
  value: value ? parameter(value) : undefined,
  target: target ? setting(target) : undefined,
});
const factsOf = (more, options = {}) => scene({ more, ...options }).bench.module.driver.facts;

test('for a scaled target, every distance is in its steps', () => {
  const facts = factsOf(pair(scaled(0.5), scaled(0.25)), { completion: { tolerance: 2, within: 3 } });
  expect(facts).toMatchObject({ within: 12, limits: { min: 0, max: 10_000 } });
  expect(facts.tolerance(40).size).toBe(8);
  expect(facts.resolution(40)).toBeCloseTo(2, 2);
});

test.each([
  [KELVIN, KELVIN, true, '1.5 K'],
  [KELVIN, DOUBLE, true, '1.5 K'],
  [DOUBLE, KELVIN, true, '1.5 K'],
  [DOUBLE, DOUBLE, true, '1.5'],
  [KELVIN, { ...DOUBLE, unit: '$' }, true, '1.5 K'],
  [{ ...DOUBLE, unit: '$' }, DOUBLE, true, '1.5'],
  [KELVIN, { ...DOUBLE, unit: 'W' }, false, '1.5 W'],
  [TEXT, { ...DOUBLE, unit: '$' }, false, '1.5'],
  [TEXT, DOUBLE, false, '1.5'],
  [null, KELVIN, false, '1.5 K'],
  [KELVIN, TEXT, false, '1.5'],
  [KELVIN, null, false, '1.5'],
  [null, null, false, '1.5'],
  [VALVE, null, false, '1.5'],
  [null, VALVE, false, '1.5'],
  [VALVE, DOUBLE, false, '1.5'],
  [DOUBLE, VALVE, false, '1.5'],
])('a value of %j and a target of %j: comparable %s, told as %s', (value, target, comparable, text) => {
  const facts = factsOf({ ...pair(value, target), go: command() });
  expect([facts.comparable, facts.withUnit(1.5)]).toEqual([comparable, text]);
});

test('an enum target is told by name, and a bool as it is', () => {
  expect([factsOf(pair(VALVE)).text(1, 7), factsOf(pair({ type: 'bool' })).text(1, 7)]).toEqual([
    'open',
    '1',
  ]);
});

test.each([
  [KELVIN, 1],
  [TEXT, 'a'],
  [{ type: 'array', members: DOUBLE, maxlen: 2 }, [1]],
  [{ type: 'struct', members: { x: DOUBLE } }, { x: 1 }],
])('an unknown target of %j is the same as no other, nor as itself', (type, known) => {
  const { near } = factsOf(pair(type));
  const pairs = [
    near(known, known),
    near(known, undefined),
    near(undefined, known),
    near(undefined, undefined),
  ];
  expect(pairs).toEqual([true, false, false, false]);
});

test('an integer tolerance with the unit of the target is a distance', () => {
  const more = { tolerance: setting({ type: 'int', min: 0, max: 9, unit: 'K' }) };
  expect(factsOf(more, { values: { tolerance: 3 } }).tolerance(10).size).toBe(3);
});

test('a module with no status is Done with no message', () => {
  const m = scene({ more: { status: undefined } });
  expect([m.put('target', 20).outcome, m.text('MESSAGE')]).toEqual(['Done', '']);
});

describe('control', () => {
  test.each([
    ['self', true, 'self took control'],
    [0, true, 'another module took control'],
    ['loop', false, 'loop took control'],
    [3, false, 'another module took control'],
  ])('controlled_by at %j', (value, held, reason) => {
    const event = controlEvent({ name: 'controlled_by', datatype: { kind: 'string' } }, value);
    expect(event).toEqual({ kind: 'control', by: 'controlled_by', held, reason });
  });

  test('a control_active that cannot be read is no loss of control', () => {
    const m = scene({
      more: { control_active: parameter({ type: 'bool' }) },
      values: { control_active: true },
    });
    const put = m.start(20);
    m.say({ control_active: new Error('no') }).say({ value: 20, status: IDLE });
    expect(put.outcome).toBe('Done');
  });
});

test('limits that are ten million apart are no range', () => {
  const ranges = [9e6, 1e7].map(
    (max) => factsOf({ target: setting({ ...KELVIN, min: 0, max }) }).limits?.max,
  );
  expect(ranges).toEqual([9e6, undefined]);
});

test('a bool that changes its mind after BUSY has not arrived', () => {
  const m = scene({ more: pair({ type: 'bool' }), values: { value: true, target: false } });
  expect(m.end(m.move(1, false))).toBe('OffTarget after 15');
});

test('a custom _control_active is read like control_active', () => {
  const lost = controlEvent({ name: '_control_active', datatype: { kind: 'bool' } }, false);
  expect(lost).toMatchObject({ held: false, reason: 'control_active went false' });
});
