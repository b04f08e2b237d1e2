import { expect, test } from 'vitest';
import { parseMapping } from '../../../src/config/load.js';

const START = 'nodes:\n  cryo:\n    address: a:1\n';
const NODE = `${START}    prefix: "SE:"\n`;
const parse = (text: string) => parseMapping(text, 'm.yaml', { P: 'SE' });

function complaint(text: string): string {
  try {
    parse(text);
  } catch (error) {
    return error.message;
  }
  throw new Error('It was accepted');
}

// The slip is on the last line, and the advice is judged by following it.
test.each([
  [`${START}    prefix: SE:`, { prefix: 'SE:' }],
  [`${START}    prefix: XF:31{Cryo}:  # a comment`, { prefix: 'XF:31{Cryo}:' }],
  [`${START}    prefix: \${P}:`, { prefix: 'SE:' }],
  ['nodes:\n  cryo: { address: a:1, prefix: SE: }', { prefix: 'SE:' }],
  ['nodes:\n  cryo: { prefix: XF{A}, address: a:1 }', { prefix: 'XF{A}' }],
  [`${NODE}    exclude: [*:ramp]`, { exclude: ['*:ramp'] }],
  [`${NODE}    include: &all T\n    exclude: [*all, T:*, *, "*x"]`, { exclude: ['T', 'T:*', '*', '*x'] }],
  [`${NODE}    exclude:\n      - *:ramp`, { exclude: ['*:ramp'] }],
  [`${NODE}    overrides:\n      *:value: { EGU: % }`, { overrides: { '*:value': { EGU: '%' } } }],
  [
    `${NODE}    overrides:\n      T:\n        DESC: Sample: top`,
    { overrides: { T: { DESC: 'Sample: top' } } },
  ],
  [`${NODE}    overrides:\n      T:\n        DESC: [K] top`, { overrides: { T: { DESC: '[K] top' } } }],
  [`${NODE}    naming: {prefix}{MODULE}_{name}`, { naming: { default: '{prefix}{MODULE}_{name}' } }],
  [`${NODE}    naming: { target: {prefix}{MODULE}:SP }`, { naming: { target: '{prefix}{MODULE}:SP' } }],
  [`${NODE}    aliases:\n      BL1:T: @temperature:value`, { aliases: { 'BL1:T': '@temperature:value' } }],
])('missing quotes: the line that it suggests gives what was meant (%#)', (text, meant) => {
  const [, line, mended] = /^m\.yaml:(\d+): .*put it in quotes: (.*)$/.exec(complaint(text));
  expect(Number(line)).toBe(text.split('\n').length);
  expect(parse(text.replace(/\S.*$/, () => mended)).nodes.cryo).toMatchObject(meant);
});

test.each([
  ['    exclude: [mf:]', '5: nodes.cryo.exclude.0 must be text; put it in quotes'],
  ['\tascii: false', '5: this line is indented with a tab'],
  ['     ascii: false', '5: this line does not line up'],
  ['    ascii:false\n    read: node', '5: write "key: value", with a space after the colon'],
  ['    completion: {timeout:600}', '5: nodes.cryo.completion.timeout needs a colon and a space'],
  ['    completion: { settle: 1 timeout: 2 }', '5: a comma or a colon is missing'],
  ['    exclude: [a, b\n    ascii: false\n', '5: the [ on this line is never closed'],
  ['state: "x\ndrain: 1\n', '5: the " on this line is never closed'],
  ['    ascii:\u00a0false', '5: this line has a no-break space'],
  ['```', '5: this is the fence of a Markdown block'],
  ['// a note\ndrain: 1', '5: a comment starts with #'],
  ['  other: { address: a:2, prefix: “B:” }', '5: nodes.other.prefix has curly quotes'],
  ['\u00a0\u00a0\u00a0\u00a0ascii: false', '5: \u00a0\u00a0\u00a0\u00a0ascii has a no-break space'],
  ['state: "C:\\users"', '5: a backslash is special'],
  ['drain: &d 1\nhttp:\n  <<: *d', '7: Merge sources must be maps'],
])('%j is a slip with a line', (rest, message) => {
  expect(complaint(NODE + rest)).toContain(`m.yaml:${message}`);
});

test.each([
  ['    timeout: 600', 'it belongs under "completion": write completion: { timeout: ... }'],
  ['    timout: 600', '"timeout" belongs under "completion"'],
  ['    replyTimout: 1', 'the nearest is "replyTimeout"'],
  ['    modules: { T: { settle: 1 } }', 'write completion: { settle: ... }'],
  ['    completion: { replyTimeout: 1 }', 'it belongs directly under "nodes.cryo"'],
  ['    PREC: 3', 'write overrides: { NAME: { PREC: ... } }'],
  ['    overrides: { PREC: 3 }', 'write NAME: { PREC: ... }'],
  ['    T: { completion: {} }', 'it belongs under "modules"'],
  ['    port: 8064', 'write http: { port: ... } at the top level'],
  ['    http: { port: 8064 }', 'it belongs at the top level'],
  ['  http: { port: 8064 }', 'it belongs at the top level'],
  ['    other: { address: "b:1", prefix: B }', 'it belongs directly under "nodes"'],
  ['other: { address: "b:1", prefix: B }', 'write nodes: { other: ... }'],
  ['  state: { address: "b:1" }', 'nodes.state.prefix is missing'],
  ['lease: 3', 'write redis: { lease: ... }'],
])('%j is told where it belongs', (rest, advice) => {
  expect(complaint(NODE + rest)).toMatch(/^m\.yaml:5: [^\n]*$/);
  expect(complaint(NODE + rest)).toContain(advice);
});

test.each([
  'password: *hunter2',
  'password: @hunter2',
  'password:\n    @hunter2',
  'password: > hunter2',
  'password: "\\hunter2"',
  'url: redis://:hunter2@r:',
  'tls: { key:hunter2 }',
])('%j is not quoted back', (line) => {
  expect(complaint(`${NODE}redis:\n  name: x\n  ${line}`)).not.toContain('unter2');
});

test.each(['!secret', '&secret'])('%s, which YAML drops, gets a warning', (word) => {
  const { warnings } = parse(`${NODE}redis:\n  url: redis://r\n  password: ${word}\n`);
  expect(warnings).toEqual([expect.stringMatching(/^m.yaml:7: .*put the value in quotes/)]);
});
