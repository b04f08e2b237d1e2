import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { planFor } from '../../../src/bridge/plan.js';
import { parseAddress } from '../../../src/config/address.js';
import { loadMapping, parseMapping } from '../../../src/config/load.js';
import { scratchFolder } from '../../support/bridge.js';

const NODE = 'nodes:\n  cryo:\n    address: cryo.example.org:10767\n    prefix: "SE:"\n';
const parse = (text: string, env = {}) => planFor(parseMapping(text, 'm.yaml', env), env).mapping;

function load(bytes: Buffer, env = {}) {
  const file = join(scratchFolder(), 'm.yaml');
  writeFileSync(file, bytes);
  return loadMapping(file, env);
}

const TEXT = `${NODE}    overrides:\n      "T:value": { EGU: °C }\n`;
test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${TEXT}`)],
  ['CRLF', Buffer.from(TEXT.replaceAll('\n', '\r\n'))],
  ['CR', Buffer.from(TEXT.replaceAll('\n', '\r'))],
  ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['UTF-16 and no mark', Buffer.from(TEXT, 'utf16le')],
  [
    'JSON',
    Buffer.from(
      '{\n\t"nodes": {"cryo": {"address": "cryo.example.org:10767", "prefix": "SE:", "overrides": {"T:value": {"EGU": "°C"}}}}}',
    ),
  ],
])('a file saved with %s reads the same', (_, bytes) => {
  expect(load(bytes).nodes).toEqual(parse(TEXT).nodes);
  expect(load(bytes).nodes.cryo.overrides['T:value'].EGU).toBe('°C');
});

test('a legacy code page is not guessed at, and a huge file is not read', () => {
  expect(() => load(Buffer.from(TEXT, 'latin1'))).toThrow(/m\.yaml:6: is not UTF-8/);
  expect(() => load(Buffer.from(TEXT), { SECOP_BRIDGE_MAX_FILE_BYTES: '50' })).toThrow(
    /larger than 50 bytes/,
  );
});

test.each([
  [
    `${NODE}    completion:\n      startWindwo: 1\n`,
    /^m.yaml:6: nodes.cryo.completion.startWindwo is not a known key; the nearest is "startWindow"$/,
  ],
  ['nodes:\n  cryo:\n    prefix: "SE:"\n', /^m.yaml:2: nodes.cryo.address is missing/],
  ['nodes:\n  cryo:\n    address: cryo\n    prefix: "SE:"\n', /^m.yaml:3: .*has no port/],
  ['nodes:\n  cryo:\n    address: a:1\n    prefix: S.E\n', /^m.yaml:4: .*no space, dot/],
  [`${NODE}    completion: { settle: 5 K }\n`, /^m.yaml:5: .*settle must be a number of at least 0/],
  [
    `${NODE}    completion:\n      failOn:\n        - Error\n        - Done\n`,
    /^m.yaml:8: .*must be one of: Stopped/,
  ],
  [`${NODE}    prefix: "B:"\n`, /^m.yaml:5: .*unique/],
  [`${NODE}  other: { address: "b:1", prefix: "SE:" }\n`, /^m.yaml:5: .*also the prefix of node "cryo"/],
  [`${NODE}    aliases:\n      "A B": T:value\n`, /^m.yaml:6: .*no space/],
  [`${NODE}    naming: "{prefix}{Module}:{name}"\n`, /^m.yaml:5: .*may hold only/],
  [`${NODE}state: \${NOPE}\n`, /^m.yaml:5: the environment variable NOPE is not set/],
  [`${NODE}redis: {}\n`, /^m.yaml:5: redis needs either url or sentinels/],
  ['busyRecords:\n  A:\n    OSV: minor\n', /^m.yaml:3: .*must be one of: NO_ALARM, MINOR/],
  [
    'busyRecords:\n  Hold: {}\n  A:\n    OUT: Hodl PP\n',
    /^m.yaml:4: .*links to "Hodl", which is no PV.*nearest is "Hold"/,
  ],
  ['busyRecords:\n  A:\n    DOL: A CP\n', /^m.yaml:3: .*"CP" is not a link option/],
  ['busyRecords:\n  A:\n    OUT: A.HIHG\n', /^m.yaml:3: .*nearest is "HIGH"/],
  ['busyRecords:\n  A:\n    ASG: OPS\n', /^m.yaml:3: .*no ASG "OPS"/],
  ['', /nothing to serve/],
  ['- 1\n', /must be a map/],
  ['nodes: &a\n  x: *a\n', /nested too deeply/],
])('a mistake gets file, line and cause (%#)', (text, message) => {
  expect(() => parse(text)).toThrow(message);
});

test.each([
  ['10s', 10],
  ['5 min', 300],
  ['200 ms', 0.2],
  ['.5 Seconds', 0.5],
  ['1.1h', 3960],
  ['1h 30m', 5400],
  ['1e1', 10],
])('%s is %d seconds', (written, seconds) => {
  expect(parse(`${NODE}drain: ${written}`).drain).toBe(seconds);
});

test.each(['-5 s', '5 mins 3', 's', '1,5 s', '5 µs', '1.2.3s', '5 ms s'])('%s is no time', (written) => {
  expect(() => parse(`${NODE}drain: ${written}`)).toThrow(/^m.yaml:5: drain must be .* such as 200 ms/);
});

test('every key that takes seconds takes units', () => {
  const mapping = (time) => `${NODE}    replyTimeout: ${time}
    pingInterval: ${time}
    completion: { startWindow: ${time}, startLimit: ${time}, settle: ${time}, timeout: ${time}, linkGrace: ${time} }
    overrides: { "T:value": { poll: ${time} } }
busyRecords: { A: { HIGH: ${time} } }
redis: { url: "redis://r", lease: ${time} }`;
  expect(JSON.stringify(parse(mapping('2 min')))).toBe(JSON.stringify(parse(mapping('120'))));
});

test('a variable is a value, never YAML, and digits stay as written', () => {
  const env = { PORT: '8064', SECRET: '007: {x} #y' };
  const { http, redis } = parse(
    `${NODE}http: { port: \${PORT} }\nredis: { url: "redis://r", password: \${SECRET}, username: 007 }`,
    env,
  );
  expect([http.port, redis.password, redis.username]).toEqual([8064, env.SECRET, '007']);
});

test('no error quotes a password', () => {
  for (const rest of [
    'redis: { url: "http://:hunter2@r" }',
    'redis: { url: "redis://r", password: "hunter2 }',
  ]) {
    expect(() => parse(NODE + rest)).toThrow(
      expect.objectContaining({ message: expect.not.stringContaining('hunter2') }),
    );
  }
});

test('labels keep their order, and anchors and merges work', () => {
  const { nodes } = parse(`nodes:
  a: &common
    address: a:1
    prefix: A
    overrides: { "m:range": { labels: { 10: ten, 2: two } }, "m:mode": { labels: [on, off: Aus] } }
  b: { <<: *common, prefix: B }
`);
  expect(nodes.b.overrides['m:range'].labels).toEqual([
    { name: '10', label: 'ten' },
    { name: '2', label: 'two' },
  ]);
  expect(nodes.b.overrides['m:mode'].labels).toEqual([{ name: 'on' }, { name: 'off', label: 'Aus' }]);
});

test.each([
  ['host:10767', { scheme: 'tcp', host: 'host', port: 10767 }],
  ['tcp://[::1]:80', { scheme: 'tcp', host: '::1', port: 80 }],
  ['ws://me:secret@host:81/x', { scheme: 'ws', text: 'ws://host:81/x' }],
  ['serial:///dev/ttyUSB0?baud=115200', { scheme: 'serial', path: '/dev/ttyUSB0', baud: 115200 }],
])('%s is an address', (text, address) => {
  expect(parseAddress(text)).toMatchObject(address);
});
