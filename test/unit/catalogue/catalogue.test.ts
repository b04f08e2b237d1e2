import fc from 'fast-check';
import { expect, test } from 'vitest';
import { namesOf } from '../../../src/catalogue/catalogue.js';
import { toAscii, uniqueLabels } from '../../../src/catalogue/units-and-labels.js';
import { accessibles } from '../../support/descriptions.js';
import { fuzzing } from '../../support/fuzz.js';
import { DOUBLE, describe, drivable, parameter, setting } from '../../support/scripted-node.js';
import { catalogue } from './site.js';

const PID = { type: 'struct', members: { p: DOUBLE, i: DOUBLE } };
const ENUM = { type: 'enum', members: { high: 5, off: 0 } };

test.each([
  [{ type: 'scaled', scale: 0.1, min: 0, max: 30, unit: 'µm' }, { '': 'ao DOUBLE 1' }],
  [{ type: 'int', min: -(2 ** 31), max: 2 ** 31 - 1 }, { '': 'longout LONG 1' }],
  [{ type: 'int', min: 0, max: 2 ** 31 }, { '': 'ao DOUBLE 1' }],
  [{ type: 'bool' }, { '': 'bo ENUM 1' }],
  [ENUM, { '': 'mbbo ENUM 1', ':code': 'longout LONG 1' }],
  [{ type: 'blob', maxbytes: 9 }, { '': 'waveform CHAR 9' }],
  [{ type: 'array', members: DOUBLE }, { '': 'waveform DOUBLE 2000' }],
  [{ type: 'array', members: DOUBLE, maxlen: 9e12 }, { '': 'waveform DOUBLE 1000000' }],
  [
    { type: 'tuple', members: [DOUBLE, PID] },
    {
      '': 'waveform CHAR 256',
      ':0': 'ao DOUBLE 1',
      ':1': 'waveform CHAR 256',
      ':1:p': 'ao DOUBLE 1',
      ':1:i': 'ao DOUBLE 1',
    },
  ],
  [
    { type: 'array', maxlen: 2, members: PID },
    { '': 'waveform CHAR 256', ':p': 'waveform DOUBLE 2', ':i': 'waveform DOUBLE 2' },
  ],
  [
    { type: 'array', maxlen: 2, members: { type: 'array', maxlen: 2, members: DOUBLE } },
    { '': 'waveform CHAR 256' },
  ],
  [
    { type: 'matrix', elementtype: '<u2', names: ['x', 'y'], maxlen: [4, 3] },
    { '': 'waveform LONG 12', ':SHAPE': 'waveform LONG 2' },
  ],
  [{ type: 'quaternion' }, { '': 'waveform CHAR 16005' }],
])('%j is laid out', (datainfo, expected) => {
  const { pvs } = catalogue(describe({ m: { x: setting(datainfo) } }));
  const shapes = pvs
    .filter(({ key }) => key.startsWith('m:x'))
    .map(({ key, shape }) => [key.slice(3), `${shape.recordType} ${shape.type} ${shape.capacity}`]);
  expect(Object.fromEntries(shapes)).toEqual(expected);
});

test('units, limits and precision come from datainfo', () => {
  const accessibles = {
    value: parameter({ ...DOUBLE, unit: '°C' }),
    ramp: setting({ ...DOUBLE, unit: '$/min', fmtstr: '%.2f' }),
    level: parameter({ type: 'scaled', scale: 0.1, min: 3, max: 30, unit: '%%' }),
  };
  const { pv } = catalogue(describe({ m: accessibles }));
  expect(pv('m:ramp').shape).toMatchObject({ units: 'degC/min', precision: 2 });
  expect(pv('m:level').shape).toMatchObject({ units: '%', precision: 1, low: 0.3, high: 3 });
  expect(catalogue(describe({ m: accessibles }), { ascii: false }).pv('m:value').shape.units).toBe('°C');
  expect(['kΩ', '\u2126', 'µA', 'm²', 's⁻¹', 'Å', 'Kühler', '温'].map(toAscii)).toEqual([
    'kOhm',
    'Ohm',
    'uA',
    'm^2',
    's^-1',
    'Ang',
    'Kuhler',
    '?',
  ]);
});

test.each([
  [{ fmtstr: '%.3g' }, 3],
  [{ fmtstr: '%.3E' }, 4],
  [{ fmtstr: '%g' }, 6],
  [{}, 6],
  [{ fmtstr: '%.3f' }, undefined],
  [{ absolute_resolution: 0.1 }, undefined],
])('%j asks for %s significant digits', (more, digits) => {
  const { pv } = catalogue(describe({ m: drivable({ value: parameter({ ...DOUBLE, ...more }) }) }));
  expect(['m:value', 'm:MOTOR'].map((key) => pv(key).shape.significantDigits)).toEqual([digits, digits]);
});

test('labels are always unique, and fit', { timeout: 0 }, () => {
  const label = fc
    .tuple(fc.constantFrom('', 'x'.repeat(23), 'Ω'.repeat(12)), fc.constantFrom('', '~1', '~0', 'abc', 'abd'))
    .map((parts) => parts.join(''));
  const property = fc.property(fc.array(label, { maxLength: 16 }), (names) => {
    const labels = uniqueLabels(
      names.map((label, code) => ({ label, code })),
      25,
    );
    expect(new Set(labels).size).toBe(names.length);
    expect(labels.filter((one) => one === '' || Buffer.byteLength(one) > 25)).toEqual([]);
  });
  fc.assert(property, fuzzing(300));
});

test('an accessible that cannot be understood costs only itself', () => {
  const { names, problems } = catalogue(
    describe({ m: { good: parameter(DOUBLE), bad: parameter({ type: 'enum' }), 'a b': parameter(DOUBLE) } }),
  );
  expect(names.filter((name) => name.startsWith('P:m:'))).toEqual([
    'P:m:good',
    'P:m:BUSY',
    'P:m:OUTCOME',
    'P:m:MESSAGE',
    'P:m:WAITING',
  ]);
  expect(problems).toMatchObject([
    { level: 'warning', text: expect.stringMatching(/m:bad.*needs members/) },
    { level: 'warning', text: expect.stringMatching(/m:a b.*not a SECoP name/) },
  ]);
});

test('a clash names both sources, and an alias can rescue the loser', () => {
  const report = describe({ m: { BUSY: parameter(DOUBLE) } });
  const { texts, pv } = catalogue(report, { aliases: { Rescued: 'm:BUSY~' } });
  expect(texts).toEqual([
    expect.stringMatching(/P:m:BUSY would be both the bridge's BUSY for module m and parameter m:BUSY/),
  ]);
  expect([pv('m:BUSY').shape.recordType, pv('m:BUSY~').name]).toEqual(['busy', 'Rescued']);
});

test('a parameter called BUSY can be served under an alias, with no error', () => {
  const settings = { exclude: 'm:BUSY~', aliases: { NodeBusy: 'm:BUSY~' } };
  const { pv, problems } = catalogue(describe({ m: drivable({ BUSY: setting(DOUBLE) }) }), settings);
  expect(pv('m:BUSY~')).toMatchObject({ name: 'NodeBusy', locked: false });
  expect(problems).toEqual([]);
});

test('a parameter called THERE keeps its name, and a module without a target has no THERE', () => {
  const modules = {
    m: drivable({ THERE: setting(DOUBLE) }),
    n: drivable(),
    sensor: { value: parameter(DOUBLE) },
  };
  const { pvs, problems } = catalogue(describe(modules));
  const found = pvs
    .filter(({ name }) => name.endsWith(':THERE'))
    .map(({ name, source }) => [name, source.role]);
  expect(Object.fromEntries(found)).toEqual({ 'P:m:THERE': 'parameter', 'P:n:THERE': 'THERE' });
  expect(problems).toEqual([]);
});

test("a site's use of WAITING, SETTLE, WITHIN or a newer outcome's name goes first", () => {
  const { pv, problems } = catalogue(
    describe({ m: drivable({ settle: setting(DOUBLE), WITHIN: setting(DOUBLE) }) }),
    {
      naming: '{prefix}{module}:{NAME}',
      aliases: { 'P:m:WAITING': 'm:MESSAGE', Settle: 'P:m:SETTLE' },
      overrides: { 'm:OUTCOME': { labels: [{ name: 'Stopped', label: 'Cancelled' }] } },
    },
  );
  const namesFor = (key) => namesOf(pv(key)).map(({ name }) => name);
  expect([problems, ...['m:settle', 'm:WITHIN', 'm:MESSAGE'].map(namesFor)]).toEqual([
    [],
    ['P:m:SETTLE', 'Settle'],
    ['P:m:WITHIN'],
    ['P:m:MESSAGE', 'P:m:WAITING'],
  ]);
  expect(pv('m:WITHIN').source.role).toBe('parameter');
  expect(pv('m:OUTCOME').shape.labels.filter((label) => /Cancelled/.test(label))).toEqual([
    'Cancelled',
    'Cancelled~13',
  ]);
});

test('a long name is served with a warning, and too many PVs are refused', () => {
  const long = 'x'.repeat(60);
  const { names, texts } = catalogue(describe({ m: { [long]: parameter(DOUBLE) } }));
  expect([names.includes(`P:m:${long}`), texts]).toEqual([true, [expect.stringContaining('longer than 60')]]);
  expect(() => catalogue(describe({ m: drivable() }), {}, { limits: { pvsPerNode: 10 } })).toThrow(
    'limits.pvsPerNode',
  );
});

const SITE = describe({
  T: drivable({
    ramp: setting(DOUBLE),
    gain: setting({ ...DOUBLE, min: 0, max: 10 }),
    pid: setting(PID, { visibility: 'w--' }),
    mode: setting(ENUM, { visibility: 'advanced' }),
  }),
});

test('naming templates', () => {
  const naming = {
    default: '{prefix}{MODULE}:{NAME}',
    value: '{prefix}{MODULE}_RBV',
    target: '{prefix}{MODULE}:SP',
    readback: '{prefix}{MODULE}:{NAME}_RBV',
  };
  expect(catalogue(SITE, { naming }).names).toEqual(
    expect.arrayContaining([
      'P:T_RBV',
      'P:T:SP',
      'P:T:RAMP',
      'P:T:RAMP_RBV',
      'P:T:STATUS:CODE',
      'P:NODE:CONNECTED',
    ]),
  );
});

test.each([
  [{ visibility: 'user' }, ['T:ramp'], ['T:mode', 'T:pid:p']],
  [{ visibility: 'advanced' }, ['T:mode:code'], ['T:pid']],
  [{ exclude: ['T:p?d', '*:status:*'] }, ['T:status'], ['T:pid:p', 'T:status:code']],
  [{ exclude: 'T:target' }, ['T:value'], ['T:target', 'T:MOTOR']],
  [{ include: ['T:MOTOR'] }, ['T:MOTOR', 'NODE:CONNECTED'], ['T:target', 'T:BUSY']],
])('%j selects', (node, served, left) => {
  const { pv, problems } = catalogue(SITE, node);
  expect([served.filter((key) => !pv(key)), left.filter(pv), problems]).toEqual([[], [], []]);
});

test.each([
  [{ aliases: { A: 'T:traget' } }, /"T:traget".*nearest is "T:target"/],
  [{ aliases: { A: 'T:MOTOR.RVB' } }, /no field RVB/],
  [{ aliases: { 'P:T:value': 'T:target' } }, /both parameter T:value and an alias of parameter T:target/],
  [{ exclude: ['T:rmap'] }, /matches no PV; the nearest is "T:ramp"/],
  [{ overrides: { 'T:mode': { labels: ['hihg'] } } }, /no member "hihg"; the nearest is "high"/],
  [{ overrides: { 'T:mode': { HIHI: 1 } } }, /HIHI does not apply/],
  [{ modules: { t: {} } }, /no such module; the nearest is "T"/],
])('%j is a mistake', (node, text) => {
  expect(catalogue(SITE, node).problems).toMatchObject([
    { level: 'error', text: expect.stringMatching(text) },
  ]);
});

test.each([
  [{ 'T:value': { DRVH: 5 } }, /limits nothing.*put it on T:target, or use HOPR/],
  [{ '*:value': { DRVL: 5 } }, /limits nothing/],
  [{ 'T:gain': { DRVH: 11 } }, /cannot widen.*at most 10/],
  [{ 'T:gain': { DRVL: 11 } }, /leaves no value/],
  [{ 'T:value': { HIHI: 5 } }, /add "HHSV: MAJOR"/],
  [{ '*': { LOW: 5 } }, /add "LSV: MINOR"/],
  [{ 'T:*a*': { HSV: 'MINOR' }, 'T:value': { HIGH: 5 } }, /has no HIGH, so this alarm begins at 0/],
  [{ 'T:value': { HYST: 1 } }, /no alarm limit/],
  [{ 'T:value': { HIGH: 5, HSV: 'MINOR', HIHI: 4, HHSV: 'MAJOR' } }, /HIHI below HIGH/],
  [{ 'T:value': { HOPR: 1, LOPR: 2 } }, /swap/],
])('%j runs, with one warning', (overrides, text) => {
  expect(catalogue(SITE, { overrides }).problems).toMatchObject([
    { level: 'warning', text: expect.stringMatching(text) },
  ]);
});

test('a wildcard may take in PVs on which it does nothing, and HasOffset gets a warning', () => {
  const overrides = { 'T:*': { DRVH: 5, HIHI: 4 }, 'T:value': { HHSV: 'MAJOR' } };
  const report = { modules: { T: { ...SITE.modules.T, features: ['HasOffset'] } } };
  expect(catalogue(report, { overrides }).texts).toEqual([expect.stringMatching(/HasOffset.*add T:offset/)]);
});

test('no description breaks the catalogue, and no value breaks a layout', { timeout: 0 }, () => {
  const property = fc.property(accessibles, fc.jsonValue({ maxDepth: 2 }), (chosen, value) => {
    const { names, pvs } = catalogue(describe({ m: chosen }));
    expect(new Set(names).size).toBe(names.length);
    for (const { name, shape, source } of pvs) {
      expect(name).toMatch(/^[\w:+-]+$/);
      expect(Number.isInteger(shape.capacity) && shape.capacity >= 1 && shape.capacity <= 1e6).toBe(true);
      let read;
      try {
        read = source.leaf?.read(source.accessible.datatype.accept(value));
      } catch {
        continue;
      }
      if (read !== undefined && source.accessible.name !== 'status') {
        expect(typeof read).toBe(
          shape.recordType === 'waveform' ? 'object' : shape.type === 'STRING' ? 'string' : 'number',
        );
      }
    }
  });
  fc.assert(property, fuzzing(1000));
});
