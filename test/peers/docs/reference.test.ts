// What the manual says of keys, messages and commands, held against the program.
import { copyFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { fetchCatalogues } from '../../../src/bridge/fetch-catalogues.js';
import { planFor } from '../../../src/bridge/plan.js';
import { MODULE_ITEMS } from '../../../src/catalogue/module-items.js';
import { loadMapping } from '../../../src/config/load.js';
import { mappingJsonSchema } from '../../../src/export/mapping-schema.js';
import { startSimNode } from '../../../src/sim/server.js';
import { runCommand, writeMapping } from '../../support/bridge.js';
import { ROOT } from '../../support/child.js';
import { PAGES, blocksOf, codeIn, proseOf, read } from './pages.js';

const top = mappingJsonSchema();
const node = top.properties.nodes.additionalProperties;

/** By the headings of docs/mapping.md. */
const SECTIONS = {
  'Top level': top,
  nodes: node,
  completion: node.properties.completion,
  naming: node.properties.naming,
  overrides: node.properties.overrides.additionalProperties,
  busyRecords: top.properties.busyRecords.additionalProperties,
  redis: top.properties.redis,
  limits: top.properties.limits,
};

/** Keys with their schemas. Those with no heading of their own are written with dots. */
function keysOf(schema, start = '') {
  const { properties = {} } = schema.anyOf?.find((each) => each.properties) ?? schema;
  return Object.entries(properties).flatMap(([key, inner]) => {
    const [parent, path] = key === 'modules' ? [inner.additionalProperties, 'modules.MODULE'] : [inner, key];
    const nested = key in SECTIONS || key === 'labels' ? [] : keysOf(parent, `${start}${path}.`);
    return nested.length > 0 ? nested : [[start + key, inner]];
  });
}

test.each(Object.entries(SECTIONS))('the mapping page has the keys and defaults of %s', (heading, schema) => {
  const text = read('docs/mapping.md').split(`\n## ${heading}\n`)[1].split('\n## ')[0];
  const rows = [...text.matchAll(/^\| (`.*?) \|(.*?)\|/gm)].flatMap(([, keys, second]) =>
    codeIn(keys).map((key) => [key, second.trim()]),
  );
  const keys = new Map(keysOf(schema));
  expect(rows.map(([key]) => key).sort()).toEqual([...keys.keys()].sort());
  for (const [key, cell] of text.includes('| Default |') ? rows : []) {
    const actual = keys.get(key).default;
    // A default of 0, or a list, may be given in words.
    if (/^`.*`$/.test(cell) || (actual && typeof actual !== 'object'))
      expect(cell, key).toBe(`\`${actual}\``);
  }
});

test('the page on PVs names each PV that the bridge adds to a module', () => {
  const named = codeIn(read('docs/pvs.md')).map((name) => name.split(':').at(-1));
  expect(Object.keys(MODULE_ITEMS).filter((item) => !named.includes(item))).toEqual([]);
});

test.each(['docs/architecture.md', 'CONTRIBUTING.md'])('the files that %s names exist', (page) => {
  const files = ['src', 'test', 'bench'].flatMap((folder) =>
    readdirSync(ROOT + folder, { recursive: true }).map((name) => `/${folder}/${name}`),
  );
  const named = codeIn(proseOf(page)).filter((code) => /^[\w/.-]+\.ts$/.test(code));
  expect(named.length).toBeGreaterThan(5);
  expect(named.filter((name) => !files.some((file) => file.endsWith(`/${name}`)))).toEqual([]);
});

const EXAMPLES = PAGES.flatMap((page) =>
  blocksOf(page).flatMap(({ language, text }) => (language === 'yaml' ? [[page, text]] : [])),
);

const sim = await startSimNode({ host: '127.0.0.1', port: 0 });
afterAll(() => sim.close());

test.each(EXAMPLES)('a mapping example in %s fits the simulated node, with no warning', async (_, text) => {
  const start = 'nodes:\n  cryo:\n    address: tcp://host:1\n    prefix: "SE:"\n';
  const rest = /^\w+/.exec(text)![0] in node.properties ? text.replace(/^(?=.)/gm, '    ') : text;
  const whole = (/^nodes:/m.test(text) ? text : start + rest).replace(
    /(address: "?)[^\s",]+/g,
    `$1tcp://127.0.0.1:${sim.port}`,
  );
  const env = { REDIS_PASSWORD: 'secret' };
  const file = writeMapping(whole);
  copyFileSync(`${ROOT}mappings/facility.acf`, join(dirname(file), 'facility.acf'));
  const { mapping, warnings } = planFor(loadMapping(file, env), env);
  expect(warnings).toEqual([]);
  expect(await fetchCatalogues(mapping)).toMatchObject({ silent: [], problems: [] });
});

test('the messages under Troubleshooting are in the source', () => {
  const files = readdirSync(`${ROOT}src`, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const source = files.map((name) => read(`src/${name}`)).join('');
  const messages = read('docs/troubleshooting.md')
    .match(/\*\*.+?\*\*/g)!
    .flatMap(codeIn);
  // Numbers are filled in, and clauses joined, at run time.
  const phrases = messages.flatMap((message) => message.split(/ ?\d+ ?|, /));
  expect(phrases.length).toBeGreaterThan(10);
  expect(phrases.filter((phrase) => !source.includes(phrase))).toEqual([]);
});

test('the commands page has every command with its flags, and no others', async () => {
  const flagsIn = (text: string) => [...new Set(text.match(/--[a-z-]+/g))].sort();
  const items = read('docs/commands.md').matchAll(/^- \*\*`(\w+)( SOURCE)?`\*\*(.*(?:\n {2}.*)*)/gm);
  const documented = [...items].map(([, name, source, text]) => [
    name,
    flagsIn(`${text} --help ${source ? '--node --prefix' : ''}`),
  ]);
  const actual = {};
  for (const [, name] of (await runCommand(['--help'])).stdout.matchAll(/^ {2}(?!help)([a-z]+) /gm)) {
    const { stdout } = await runCommand([name, '--help']);
    actual[name] = flagsIn(stdout.match(/^ {2}(-\w, )?--\S+/gm)!.join(' '));
  }
  expect(Object.fromEntries(documented)).toEqual(actual);
});
