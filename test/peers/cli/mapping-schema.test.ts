// The shipped JSON Schema, judged by Python's jsonschema.
import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { parseMapping } from '../../../src/config/load.js';
import { KEY_HELP } from '../../../src/export/key-help.js';
import { mappingJsonSchema } from '../../../src/export/mapping-schema.js';
import { PYTHON, ROOT } from '../../support/child.js';

const FILE = `${ROOT}mappings/mapping.schema.json`;
const VALIDATE = `
import json, sys, jsonschema
schema = json.load(open(sys.argv[1], encoding="utf-8"))
jsonschema.Draft7Validator.check_schema(schema)
print(json.dumps([jsonschema.Draft7Validator(schema).is_valid(each) for each in json.load(sys.stdin)]))
`;

test('the file is current (if not, run this test with --update)', async () => {
  const text = await format(JSON.stringify(mappingJsonSchema()), {
    ...(await resolveConfig(FILE)),
    parser: 'json',
  });
  await expect(text).toMatchFileSnapshot(FILE);
});

test('every key has its help, and all help has its key', () => {
  const used = new Set();
  JSON.stringify(mappingJsonSchema(), (name, value) => {
    for (const [key, { description }] of name === 'properties' ? Object.entries(value) : []) {
      expect(description, `${key} needs a line in key-help.ts`).toBeDefined();
      used.add(description);
    }
    return value;
  });
  expect(used).toEqual(new Set(Object.values(KEY_HELP).flatMap(Object.values)));
});

test('defaults are there, also those that are filled in later', () => {
  const { drain, pva, limits, nodes } = mappingJsonSchema().properties;
  const { linkGrace } = nodes.additionalProperties.properties.completion.properties;
  expect([drain, pva, limits.properties.clients, linkGrace].map((key) => key.default)).toEqual([
    10,
    false,
    2000,
    30,
  ]);
});

const NODE = 'nodes:\n  cryo:\n    address: a:1\n    prefix: "SE:"\n';
const GOOD = [
  '    completion: { timeout: 5 min, settle: "2", failOn: Error, autoGo: no }',
  '    completion:\n    modules: { T: }\n    replyTimeout: off\n    history:',
  '    naming: "{prefix}{MODULE}:{name}"\n    exclude: T\n    replyTimeout: 2s',
  '    overrides: { "m:x": { labels: { 10: ten }, DESC: 5 }, "m:y": { labels: [a, b: B] } }',
  '  "${N}": { address: "${A}", prefix: "${N}:", history: "${N}" }',
  'redis: { sentinels: [{ host: a }], name: m, password: 007 }',
  '    completion: { relativeTolerance: 1% }',
  '    completion: { relativeTolerance: 0.01 }',
  'putLog: log.example.org:7011',
  'putLog: { to: "[::1]:7011", format: json }',
  '$schema: mapping.schema.json',
];
const BAD = [
  '    timeout: 600',
  '    completion: { startWindwo: 1 }',
  '    completion: { settle: 5 K }',
  '    completion: { settle: -1 }',
  '    completion: { failOn: [Done] }',
  '    completion: { relativeTolerance: 5 }',
  '    completion: { relativeTolerance: "%" }',
  'putLog: { format: json }',
  '    reconnect: maybe',
  '    history: 1.5',
  '    exclude: [mf:]',
  '    overrides: { "T:value": { PREC: 18 } }',
  '    overrides: { "T:value": { HHSV: major } }',
  '  other: { address: "b:1" }',
  '  other: { address: "b:1", prefix: "S.E" }',
  'busyRecords: { "A B": {} }',
  'http: 8064',
  'http: { host: a }',
];

test('it takes the examples and what else the bridge takes, and refuses its mistakes', () => {
  const examples = readdirSync(`${ROOT}mappings`)
    .filter((name) => name.endsWith('.yaml'))
    .map((name) => readFileSync(`${ROOT}mappings/${name}`, 'utf8'));
  const [good, bad] = [[...examples, ...GOOD.map((rest) => NODE + rest)], BAD.map((rest) => NODE + rest)];
  const env = new Proxy({ A: 'a:1' }, { get: (known, name) => known[name] ?? '1' });
  for (const text of good) parseMapping(text, 'm.yaml', env);
  for (const text of bad) expect(() => parseMapping(text, 'm.yaml', env), text).toThrow();

  const texts = [...good, ...bad];
  const input = JSON.stringify(texts.map((text) => parse(text, { merge: true })));
  const valid = JSON.parse(execFileSync(PYTHON, ['-c', VALIDATE, FILE], { input, encoding: 'utf8' }));
  expect(texts.filter((_, index) => valid[index])).toEqual(good);
});
