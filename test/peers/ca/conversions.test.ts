// Every read and write conversion, beside the C IOC. docs/channel-access.md lists the same differences.
import { isDeepStrictEqual } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startIoc } from '../../support/ioc.js';
import { FORMS, Libca, TYPES } from '../../support/libca.js';
import { epicsEnv, freePort } from '../../support/loopback.js';
import { SoftPv } from '../../unit/pv/soft-pv.js';
import { serve } from './serve.js';

const RANGE = 'field(EGU, "furlongs") field(HOPR, "300") field(LOPR, "-20")';
const ALARMS = `field(HIHI, "290") field(HIGH, "250") field(LOW, "-5") field(HHSV, "MAJOR") field(HSV, "MINOR")
  field(LSV, "MINOR")`;
const range = { units: 'furlongs', displayHigh: 300, displayLow: -20, controlHigh: 300, controlLow: -20 };
const alarms = { ...range, hihi: 290, high: 250, low: -5 };
const labels = ['Off', 'On', '7', 'twenty-five bytes exactly'];

const REALS = [
  0, 1.5, -2.5, 0.0005, -0.0004, 0.9996, 255.9, 70000.25, 1e7, 12345678.9, 3e9, -1e20, 1e-50, 1e300,
];
const SPECIALS = [NaN, Infinity, -Infinity];
const TEXTS = [
  '',
  '12',
  ' 12 ',
  '-3',
  '1.75',
  '1e3',
  '0x10',
  '010',
  '300',
  '12 K',
  'On',
  '7',
  '2',
  'nan',
  '1e999',
];

function waveform(name, type, capacity, values) {
  const precision = type === 'STRING' ? 6 : 2;
  const ftvl = type === 'CHAR' ? 'UCHAR' : type;
  const fields = `field(FTVL, "${ftvl}") field(NELM, "${capacity}") field(PREC, "${precision}")`;
  const metadata = { ...range, precision, ...(type === 'STRING' && { units: '' }) };
  return { name, record: 'waveform', type, capacity, values, metadata, fields: `${fields} ${RANGE}` };
}

const RECORDS = [
  ...[3, 0, 12].map((precision) => ({
    name: `double${precision}`,
    record: 'ai',
    type: 'DOUBLE',
    values: [...REALS, ...SPECIALS],
    metadata: { ...alarms, precision },
    fields: `${RANGE} ${ALARMS} field(PREC, "${precision}")`,
  })),
  {
    name: 'long',
    record: 'longin',
    type: 'LONG',
    values: [0, -1, 260, 70000, -(2 ** 31), 2 ** 31 - 1],
    metadata: alarms,
    fields: `${RANGE} ${ALARMS}`,
  },
  {
    name: 'enum',
    record: 'mbbi',
    type: 'ENUM',
    values: [0, 1, 3, 9],
    metadata: { labels },
    fields: ['ZRST', 'ONST', 'TWST', 'THST']
      .map((field, index) => `field(${field}, "${labels[index]}")`)
      .join(' '),
  },
  { name: 'string', record: 'stringin', type: 'STRING', values: [...TEXTS, 'x'.repeat(39)], fields: '' },
  waveform('short', 'SHORT', 1, [0, -1, 300, -32768]),
  waveform('char', 'CHAR', 1, [0, 65, 200]),
  waveform('float', 'FLOAT', 1, [...REALS.slice(0, -2), ...SPECIALS].map(Math.fround)),
  waveform('doubles', 'DOUBLE', 4, [[1.5, -2], [1, 2, 3, 4], []]),
  waveform('longs', 'LONG', 4, [[1, -70000, 3]]),
  waveform('chars', 'CHAR', 4, [Uint8Array.of(65, 200)]),
  waveform('strings', 'STRING', 4, [['1', '2']]),
];

const pvs = RECORDS.map(({ name, type, values, record: recordType, capacity = 1, metadata }) => {
  return new SoftPv(`us:${name}`, type, values[0], { capacity, metadata, recordType });
});
let ca: Libca, ioc, server;

beforeAll(async () => {
  const [iocPort, ourPort, repeater] = [await freePort(), await freePort(), await freePort()];
  const database = RECORDS.map(
    ({ record, name, fields }) => `record(${record}, "ioc:${name}") { ${fields} }`,
  );
  ioc = await startIoc(database.join('\n'), epicsEnv(iocPort, repeater));
  server = await serve(pvs, epicsEnv(ourPort, repeater));
  ca = await Libca.start(epicsEnv(ourPort, repeater, [iocPort]));
});
afterAll(() => Promise.all([ca?.stop(), ioc?.stop(), server?.close()]));

/** Each difference must have a reason, and each reason must still be needed. */
function expectExplained(cases, reasons: Record<string, (difference) => boolean>) {
  const differences = cases.filter(({ theirs, ours }) => !isDeepStrictEqual(theirs, ours));
  const reasonOf = (difference) => Object.keys(reasons).find((reason) => reasons[reason](difference));
  expect(differences.filter((difference) => !reasonOf(difference)).slice(0, 5)).toEqual([]);
  expect(new Set(differences.map(reasonOf))).toEqual(new Set(Object.keys(reasons)));
}

test('the native types and counts are the same', async () => {
  for (const { name } of RECORDS) expect(await ca.info(`us:${name}`)).toEqual(await ca.info(`ioc:${name}`));
});

test('each DBR type reads the same from each native type', async () => {
  const requests = [
    ...FORMS.flatMap((form) => TYPES.map((type) => ({ form, type }))),
    { type: 'STSACK_STRING' },
    { type: 'CLASS_NAME', count: 1 },
  ];
  const read = (pv, request) => ca.get(pv, request).catch((error) => error.message.split(' ')[0]);
  const cases = [];
  for (const [index, { name, type: native, values, capacity = 1 }] of RECORDS.entries()) {
    for (const value of values) {
      expect(await ca.putCallback(`ioc:${name}`, value, { type: native })).toBe('ECA_NORMAL');
      const { status, severity, stamp } = await ca.get(`ioc:${name}`);
      pvs[index].reading = { value, status, severity, stamp };
      const counted = [0, capacity].flatMap((count) => requests.map((request) => ({ count, ...request })));
      const answers = counted.map(async (request) => {
        const [theirs, ours] = await Promise.all([read(`ioc:${name}`, request), read(`us:${name}`, request)]);
        return { name, native, value, ...request, theirs, ours };
      });
      cases.push(...(await Promise.all(answers)));
    }
  }
  expect(cases.length).toBeGreaterThan(7000);
  const fromText = (read) => read.native === 'STRING' && read.type !== 'STRING';
  expectExplained(cases, {
    'a state without a label reads as its index': ({ native, ours }) =>
      native === 'ENUM' && ours.value === '9',
    'a number is never shown as zero': ({ type, value, theirs, ours }) =>
      type.endsWith('STRING') && Number(theirs.value) === 0 && Math.abs(ours.value / value - 1) < 0.01,
    'a PV without a record latches no alarms': ({ type, theirs, ours }) =>
      type === 'STSACK_STRING' && isDeepStrictEqual({ ...theirs, ackt: 0, acks: 0 }, ours),
    'text can be read as ENUM': (read) =>
      fromText(read) && read.type === 'ENUM' && read.theirs === 'ECA_GETFAIL',
    'a leading zero does not mean octal': ({ value, ours }) => value === '010' && ours.value === 10,
    'an exponent counts for integers too': (read) => fromText(read) && /^1e\d+$/.test(read.value),
    'text after the number fails the read': ({ value, ours }) => value === '12 K' && ours === 'ECA_GETFAIL',
    'a number that does not fit fails the read': (read) =>
      fromText(read) && ['300', '-3'].includes(read.value) && read.ours === 'ECA_GETFAIL',
  });
});

test('each written type converts the same to each native type', async () => {
  const writes = [
    ...TEXTS.map((value) => ['STRING', value]),
    ...[...REALS, ...SPECIALS, 2.9, 1e-9].map((value) => ['DOUBLE', value]),
    ...[1.5, -2.5, 0.1, 3e9, NaN].map((value) => ['FLOAT', value]),
    ...[1, -1, -129, 255, 256, 70000].map((value) => ['LONG', value]),
    ...[1, -1, 300].map((value) => ['SHORT', value]),
    ...[1, 9, 40000].map((value) => ['ENUM', value]),
    ...[1, 200].map((value) => ['CHAR', value]),
  ];
  const cases = [];
  for (const { name, type: native, capacity = 1 } of RECORDS.slice(2)) {
    for (const [type, value] of writes) {
      const write = async (pv) => {
        const eca = await ca.putCallback(pv, capacity === 1 ? value : [value, value], { type });
        return eca === 'ECA_NORMAL' ? [await ca.value(pv)].flat() : eca;
      };
      const [theirs, ours] = await Promise.all([write(`ioc:${name}`), write(`us:${name}`)]);
      cases.push({ name, native, type, value, theirs, ours });
    }
  }
  const RANGES = {
    CHAR: [0, 255],
    SHORT: [-32768, 32767],
    LONG: [-(2 ** 31), 2 ** 31 - 1],
    FLOAT: [-3.5e38, 3.5e38],
  };
  const outside = (value, [low, high]) =>
    !(Math.trunc(Number(value)) >= low && Math.trunc(Number(value)) <= high);
  const refused = (test) => (write) => write.ours === 'ECA_PUTFAIL' && test(write);
  expectExplained(cases, {
    'empty text is not a number': refused(({ value }) => value === ''),
    'text after the number is refused': refused(({ value }) => value === '12 K'),
    'an index beyond the labels is refused': refused(
      ({ native, value }) => native === 'ENUM' && outside(value, [0, 3]),
    ),
    'NaN and numbers out of range are refused': refused(({ native, value }) =>
      outside(value, RANGES[native]),
    ),
    'a leading zero does not mean octal': ({ value, ours }) => value === '010' && ours[0] === 10,
    'an exponent counts for integers too': ({ value, ours }) => value === '1e3' && ours[0] === 1000,
    'a number as text keeps its digits': ({ native, value, ours }) =>
      native === 'STRING' && ours[0] === String(value),
  });
});
