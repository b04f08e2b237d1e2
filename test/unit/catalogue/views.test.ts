import { expect, test } from 'vitest';
import { catalogueOf } from '../../../src/catalogue/catalogue.js';
import { formatProblem } from '../../../src/catalogue/cross-check.js';
import { scalingBetween } from '../../../src/catalogue/units-and-labels.js';
import { parseMapping } from '../../../src/config/load.js';
import { parseDescription } from '../../../src/secop/description.js';
import { command, describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { catalogue } from './site.js';

const KELVIN = { type: 'double', unit: 'K', min: 0, max: 300, fmtstr: '%.3f' };
const SITE = describe({
  T: drivable({
    value: parameter(KELVIN),
    target: setting(KELVIN),
    ramp: setting({ type: 'double', unit: '$/min' }),
    tolerance: setting({ type: 'double', unit: '$' }),
    mode: setting({ type: 'enum', members: { direct: 1, ramp: 5, table: 7 } }),
    name: setting({ type: 'string' }),
    gain: setting({ type: 'double' }),
    home: command(),
  }),
});
const viewOf = (view, node = {}) => catalogue(SITE, { views: { V: view }, ...node });

test.each([
  [300, 'K', 'degC', 26.85],
  [100, '°C', 'degF', 212],
  [0.05, 'K', 'mK', 50],
  [1, 'T', 'gauss', 1e4],
  [1, 'T', 'kOe', 10],
  [1, 'Oe', 'A/m', 79.577_471_546],
  [1013.25, 'mbar', 'Torr', 760],
  [1, 'mTorr', 'Pa', 0.133_322_368],
  [6, 'K/min', 'degC/s', 0.1],
  [1, 'degC/min', 'K/h', 60],
  [1, 'T/min', 'Oe/sec', 166.666_666_667],
  [1500, 'Ω', 'kOhm', 1.5],
  [2, 'min', 'ms', 120_000],
  [3, 'steps', 'steps', 3],
])('%d %s in %s is %d', (value, from, to, wanted) => {
  const { scale, offset } = scalingBetween(from, to, false);
  expect(scale * value + offset).toBeCloseTo(wanted, 8);
});

test('limits and precision are converted, and a negative scale swaps the limits', () => {
  const shape = (view) => viewOf({ of: 'T:target', ...view }).pv('view V').shape;
  expect(shape({ unit: 'degC' })).toMatchObject({ low: -273.15, high: 26.85, precision: 3, units: 'degC' });
  expect(shape({ unit: 'mK' })).toMatchObject({ low: 0, high: 300_000, precision: 0, recordType: 'ao' });
  expect(shape({ scale: -2, offset: 1 })).toMatchObject({ low: -599, high: 1, units: '' });
  expect(shape({ readOnly: true, PREC: 1 })).toMatchObject({ recordType: 'ai', units: 'K', precision: 1 });
});

test.each(['T:ramp degC/min', 'T:tolerance degC', 'T:WITHIN degC'])('%s takes no offset', (words) => {
  const [of, unit] = words.split(' ');
  expect(viewOf({ of, unit }).pv('view V').source.conversion).toMatchObject({ scale: 1, offset: 0 });
});

test("the unit to convert from is the node's, and EGU only where the node has none", () => {
  const overrides = { 'T:value': { EGU: 'degC' }, 'T:gain': { EGU: 'V' } };
  const conversion = (of, unit) => viewOf({ of, unit }, { overrides }).pv('view V').source.conversion;
  expect(conversion('T:value', 'degC').offset).toBe(-273.15);
  expect(conversion('T:gain', 'mV').scale).toBe(1000);
});

test.each([
  [{}, /either "of"/],
  [{ of: 'T:value', value: 1 }, /either "of"/],
  [{ of: 'T:valu' }, /no PV of this node; the nearest is "T:value"/],
  [{ of: 'Good' }, /is a view itself/],
  [{ of: 'T:MOTOR.RBV' }, /is a field/],
  [{ of: 'T:MOTOR' }, /no view/],
  [{ of: 'T:value', unit: 'T' }, /K is a unit of temperature, and T one of magnetic field/],
  [{ of: 'T:ramp', unit: 'degC' }, /temperature per time/],
  [{ of: 'T:value', unit: 'furlong' }, /does not know the unit "furlong"/],
  [{ of: 'T:gain', unit: 'K' }, /has no unit/],
  [{ of: 'T:mode', scale: 2 }, /not a number/],
  [{ of: 'T:value', scale: 0 }, /scale of 0/],
  [{ of: 'T:value', unit: 'mK', offset: 1 }, /"offset" cannot go with "unit"/],
  [{ of: 'T:value', readOnly: false }, /cannot be written/],
  [{ of: 'T:target', DRVL: 2, DRVH: 1 }, /DRVL is above DRVH/],
  [{ of: 'T:mode', states: { On: 'rmp' } }, /no member "rmp"; the nearest is "ramp"/],
  [{ of: 'T:mode', states: { Off: 'ramp', On: 5 } }, /both "Off" and "On"/],
  [{ of: 'T:mode', states: { Off: [] } }, /stands for no value/],
  [{ of: 'T:mode', states: {} }, /1 to 16 states/],
  [{ of: 'T:gain', states: { Off: 'low' } }, /is a number/],
  [{ of: 'T:name', states: { Off: 'x' } }, /not an enum, a bool or a number/],
  [{ value: 1, unit: 'K' }, /write "EGU"/],
  [{ value: 'Up', labels: ['Off', 'On'] }, /none of: Off, On/],
])('the view %j is an error, and costs only itself', (view, message) => {
  const { problems, names } = catalogue(SITE, { views: { V: view, Good: { of: 'T:value' } } });
  expect(problems).toEqual([
    { level: 'error', place: expect.any(Array), text: expect.stringMatching(message) },
  ]);
  expect(problems[0].place.slice(0, 4)).toEqual(['nodes', 'n', 'views', 'V']);
  expect(names.filter((name) => !name.startsWith('P:'))).toEqual(['Good']);
});

test('in a file, quotes make a constant text, states keep their order, and an error has its line', () => {
  const text = `nodes:
  n:
    address: h:1
    prefix: "P:"
    views:
      Text: { value: "2408" }
      Number: { value: 2.50 }
      Flag: { value: true, readOnly: false }
      Mode: { of: "T:mode", states: { 10: ramp, 2: [direct, 7] } }
      Bad:
        of: "T:value"
        unit: bar
`;
  const mapping = parseMapping(text, 'm.yaml', {});
  const { pvs, problems } = catalogueOf(parseDescription(SITE), mapping, 'n');
  const [Text, Number, Flag, Mode] = pvs.slice(-4);
  expect(Text).toMatchObject({ shape: { recordType: 'stringin' }, fields: { VAL: '2408' } });
  expect(Number).toMatchObject({ shape: { recordType: 'ai', precision: 1 }, fields: { VAL: 2.5 } });
  expect(Flag).toMatchObject({ shape: { recordType: 'bo' }, fields: { VAL: 1 } });
  expect(Mode).toMatchObject({
    shape: { labels: ['10', '2'] },
    source: { conversion: { values: [[1], [0, 2]] } },
  });
  expect(problems.map((problem) => formatProblem(mapping, problem))).toEqual([
    expect.stringMatching(/^m.yaml:12: nodes.n.views.Bad.unit: Bad is not served/),
  ]);
});

test("a view cannot take the name of the node's own PV", () => {
  const { problems, pvs } = catalogue(SITE, { views: { 'P:T:value': { value: 1 } } });
  expect(problems).toMatchObject([{ level: 'error', place: ['nodes', 'n', 'views', 'P:T:value'] }]);
  expect(pvs.filter(({ name }) => name === 'P:T:value').map(({ key }) => key)).toEqual(['T:value']);
});

test('a read-only readback is a view of each writable parameter, and the plain one an alias', () => {
  const name = '{prefix}{module}:{name}_RBV';
  const closed = catalogue(SITE, { naming: { readback: { name, readOnly: true } }, exclude: 'T:gain' });
  const open = catalogue(SITE, { naming: { readback: name }, exclude: 'T:gain' });
  expect(closed.names.toSorted()).toEqual(open.names.toSorted());
  expect(closed.pv('view P:T:target_RBV').shape).toMatchObject({ writable: false, recordType: 'ai' });
  expect(open.pv('T:target').aliases).toEqual([{ name: 'P:T:target_RBV', field: 'VAL' }]);
});

test('EGU that relabels one known unit as another is a warning', () => {
  const texts = (EGU) => catalogue(SITE, { overrides: { 'T:value': { EGU } } }).texts;
  expect(texts('°C')).toEqual([expect.stringMatching(/T:value is in K.*a view with "unit: °C"/)]);
  expect(texts('bar')).toHaveLength(1);
  expect([...texts('Kelvin'), ...texts('K (sample)')]).toEqual([]);
  expect(viewOf({ of: 'T:value', EGU: 'mK' }).texts).toEqual([expect.stringMatching(/use "unit: mK"/)]);
  expect(viewOf({ of: 'T:value', unit: 'degC', EGU: 'C' }).texts).toEqual([]);
  expect(viewOf({ of: 'T:value', scale: 1000, EGU: 'mK' }).texts).toEqual([]);
  expect(catalogue(SITE, { overrides: { 'T:ramp': { EGU: 'degC/min' } } }).texts).toEqual([]);
});

test("info tags merge tag by tag, a view has its own, and its poll is the parameter's", () => {
  const overrides = { '*': { info: { a: '1', b: '1' } }, 'T:value': { info: { b: '2' }, poll: 5 } };
  const { pv } = viewOf({ of: 'T:value', info: { c: '3' }, SCAN: '1 second' }, { overrides });
  expect(pv('T:value')).toMatchObject({ info: { a: '1', b: '2' }, poll: 1, fields: { SCAN: '1 second' } });
  expect(pv('view V').info).toEqual({ c: '3' });
});
