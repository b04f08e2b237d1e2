import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { catalogueOf } from '../../../../src/catalogue/catalogue.js';
import { checkMapping } from '../../../../src/config/load.js';
import { ConfigError } from '../../../../src/config/text-file.js';
import { PanelJudge } from '../../../../src/export/panels/faults.js';
import { expand } from '../../../../src/export/panels/macros.js';
import { readPanel } from '../../../../src/export/panels/read.js';
import { parseDescription } from '../../../../src/secop/description.js';
import { scratchFolder } from '../../../support/bridge.js';
import * as scripted from '../../../support/scripted-node.js';

const tag = (name: string, ...content: string[]) => `<${name}>${content.join('')}</${name}>`;
const bob = (type: string, ...content: string[]) => `<widget type="${type}">${content.join('')}</widget>`;
const opi = (type: string, ...content: string[]) =>
  `<widget typeId="org.csstudio.opibuilder.widgets.${type}">${content.join('')}</widget>`;
const pv = (name: string) => tag('pv_name', name);
const macros = (values: object) =>
  tag('macros', ...Object.entries(values).map(([name, value]) => tag(name, value)));
const action = (type: string, name: string) => tag('actions', `<action type="${type}">${pv(name)}</action>`);
const display = (...content: string[]) =>
  `<?xml version="1.0"?>\n<display>\n${content.join('\n')}\n</display>`;

/** Reads the first of the files. */
function read(files: Record<string, string | Buffer>, given: object = {}) {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  const { uses, unread } = readPanel(join(folder, Object.keys(files)[0]), new Map(Object.entries(given)), {});
  return {
    uses: uses.map(({ name, writes }) => (writes ? `write ${name}` : name)),
    places: uses.map(({ place }) => place.replace(`${folder}/`, '')),
    unread: unread.map((line) => line.replaceAll(`${folder}/`, '')),
  };
}

describe('macros', () => {
  const values = {
    P: 'SE:',
    N: '2',
    T2: 'second',
    FULL: '$(P)T',
    LOOP: 'x$(LOOP)',
    TWICE: '$(TWICE)$(TWICE)',
  };
  it.each([
    ['$(P)a${N}', 'SE:a2'],
    ['$(FULL)', 'SE:T'],
    ['$(T$(N))', 'second'],
    ['$(X=$(P))a$(N=7)$(Y=)', 'SE:a2'],
    ['$(X)$(P)', '$(X)SE:'],
    ['$(P)a.VAL$', 'SE:a.VAL$'],
    ['\\$(P) $(P', '\\$(P) $(P'],
    ['$(LOOP)', '$(LOOP)'],
    ['$(TWICE)', '$(TWICE)'],
  ])('%s gives %s', (text, expanded) => {
    expect(expand(text, (name) => values[name])).toBe(expanded);
  });

  it("of a display or a group win over the command line's, within that group", () => {
    const group = bob('group', macros({ Q: '$(Q)inner' }), bob('led', pv('$(ROOT)$(Q)')));
    const panel = display(macros({ ROOT: '$(P)T:', Q: 'own' }), group, bob('led', pv('$(Q)')));
    expect(read({ 'a.bob': panel }, { P: 'SE:', Q: 'given' }).uses).toEqual(['SE:T:owninner', 'own']);
  });
});

describe('the PVs of a widget', () => {
  const rule = (property: string, ...content: string[]) =>
    tag('rules', `<rule prop_id="${property}">${content.join('')}</rule>`);
  const noStates = tag('actions_from_pv', 'false');
  it.each([
    ['a reading', bob('textupdate', pv(' A ')), ['A']],
    ['an entry', bob('textentry', pv('A')), ['write A']],
    ['an entry with no PV', bob('textentry', pv('')), []],
    ['a disabled entry', bob('textentry', pv('A'), tag('enabled', 'false')), ['A']],
    [
      'an entry that a rule enables',
      bob('textentry', pv('A'), tag('enabled', 'false'), rule('enabled', pv('B'))),
      ['write A', 'B'],
    ],
    [
      'an entry that a rule points elsewhere',
      bob('textentry', rule('pv_name', tag('exp', tag('value', 'A')))),
      ['write A'],
    ],
    ['a button', bob('action_button', action('write_pv', '$(pv_name).PROC'), pv('A')), ['write A.PROC', 'A']],
    ['a button with no PV', bob('action_button', action('write_pv', '$(pv_name)')), []],
    ['a script', bob('label', tag('scripts', tag('script', pv('A')))), ['A']],
    ['a plot', bob('xyplot', tag('traces', tag('trace', tag('x_pv', 'A'), tag('y_pv', 'B')))), ['A', 'B']],
    ['an image', bob('image', pv('A'), tag('rois', tag('roi', tag('x_pv', 'B')))), ['A', 'write B']],
    ['an array of entries', bob('array', pv('A'), bob('textentry')), ['write A']],
    ['an array of readings', bob('array', pv('A'), bob('textupdate')), ['A']],
    ['tabs', bob('tabs', tag('tabs', tag('tab', tag('children', bob('combo', pv('A')))))), ['write A']],
    ['an old entry', opi('TextInput', pv('A'), tag('limits_from_pv', 'true')), ['write A']],
    ['an old button', opi('ActionButton', action('WRITE_PV', 'A')), ['write A']],
    ['an old menu of states', opi('MenuButton', pv('A')), ['write A']],
    [
      'an old menu of actions',
      opi('MenuButton', pv('A'), noStates, action('WRITE_PV', 'B')),
      ['A', 'write B'],
    ],
    ['an old rule', opi('Label', rule('visible', tag('pv', 'A'))), ['A']],
    ['an old plot', opi('xyGraph', tag('trace_0_y_pv', 'A'), tag('trace_0_y_pv_value', '1')), ['A']],
  ])('%s', (_, widget, uses) => {
    expect(read({ 'a.bob': display(widget) }).uses).toEqual(uses);
  });
});

describe('embedded panels', () => {
  const part = display(bob('led', pv('$(N)')));

  it('are read with their macros, from beside the panel that embeds them', () => {
    const listed = (outer, inner, ...all) => tag(outer, ...all.map((one) => tag(inner, one)));
    const top = display(
      bob('embedded', tag('file', 'sub/$(KIND).bob'), macros({ N: 'one', KIND: 'middle' })),
      bob('navtabs', listed('tabs', 'tab', tag('file', 'sub/part.bob') + macros({ N: 'two' }))),
      bob(
        'template',
        tag('file', 'sub/part.bob'),
        listed('instances', 'instance', macros({ N: 3 }), macros({ N: 4 })),
      ),
      bob('action_button', tag('actions', `<action type="open_display">${tag('file', 'gone.bob')}</action>`)),
    );
    const middle = display(opi('linkingContainer', tag('opi_file', 'part.opi')));
    expect(read({ 'top.bob': top, 'sub/middle.bob': middle, 'sub/part.bob': part })).toEqual({
      uses: ['one', 'two', '3', '4'],
      places: Array(4).fill('sub/part.bob:3'),
      unread: [],
    });
  });

  it('give only the group that is asked for', () => {
    const groups = display(
      ...['a', 'b'].map((name) => bob('group', tag('name', name), bob('led', pv(name)))),
    );
    const top = display(bob('embedded', tag('file', 'groups.bob'), tag('group_name', 'b')));
    expect(read({ 'top.bob': top, 'groups.bob': groups }).uses).toEqual(['b']);
  });

  it.each([
    ['gone.bob', /gone.bob: cannot be read/],
    ['top.bob', /embeds itself/],
    ['$(X).bob', /the macro X has no value/],
    ['https://panels.invalid/a.bob', /only local files/],
    ['bad.bob', /bad.bob:1: is not well-formed/],
  ])('%s is reported, and the rest is still read', (file, reason) => {
    const top = display(bob('embedded', tag('file', file)), bob('led', pv('A')));
    const { uses, unread } = read({ 'top.bob': top, 'bad.bob': '<display><a></display>' });
    expect({ uses, unread }).toEqual({ uses: ['A'], unread: [expect.stringMatching(reason)] });
    expect(unread[0]).toMatch(/^top.bob:3: /);
  });

  it('are bounded in number', () => {
    const level = (index) => [
      `${index}.bob`,
      display(...Array(9).fill(bob('embedded', tag('file', `${index + 1}.bob`)))),
    ];
    const files = Object.fromEntries(Array.from({ length: 9 }, (_, index) => level(index)));
    expect(() => read({ ...files, '9.bob': part })).toThrow(/too many panels/);
  });
});

it.each([
  ['', /a.bob:1: is not well-formed/],
  ['file { name="x.adl" }', /a.bob:1: is not well-formed/],
  ['<display>\n<widget>\n<a></widget></display>', /a.bob:3: is not well-formed/],
  ['<ui/>', /is not a .bob or .opi panel/],
  [
    '<!DOCTYPE display [<!ENTITY x SYSTEM "other.txt">]><display><pv_name>&x;</pv_name></display>',
    /not well-formed/,
  ],
  [display('<a>'.repeat(5000) + '</a>'.repeat(5000)), /nested too deeply/],
])('a file that is no panel gets an error with its place: %#', (text, reason) => {
  expect(() => read({ 'a.bob': text })).toThrow(ConfigError);
  expect(() => read({ 'a.bob': text })).toThrow(reason);
});

it('reads a panel in Latin-1, and one with a byte-order mark', () => {
  const text = display(bob('label', tag('text', '°C')), bob('led', pv('A')));
  expect(read({ 'a.opi': Buffer.from(text, 'latin1') }).uses).toEqual(['A']);
  expect(read({ 'a.opi': `\ufeff${text}` }).uses).toEqual(['A']);
});

describe('against a mapping', () => {
  const settings = {
    address: 'tcp://127.0.0.1:1',
    prefix: 'P:',
    exclude: ['T:hidden'],
    aliases: { 'OLD.SP': 'T:target', UNIT: 'T:target.EGU' },
    overrides: { 'T:closed': { readOnly: true } },
  };
  const number = scripted.setting(scripted.DOUBLE);
  const description = parseDescription(
    scripted.describe({ T: scripted.drivable({ hidden: number, closed: number }) }),
  );
  const { pvs } = catalogueOf(description, checkMapping({ nodes: { n: settings } }, String), 'n');
  const faultsOf = (name: string, writes: boolean, pva = true) =>
    new PanelJudge({ pvs, pvaOnly: pva ? new Set(['P:T']) : undefined }).judge([
      { name, writes, place: 'f:1' },
    ]).faults;

  it.each([
    'P:T:target',
    'ca://P:T:target.VAL',
    'pva://P:T:target?request=field(value)',
    'P:T:value.PROC',
    'P:T:value.DESC$',
    'P:T:MOTOR.STOP',
    'OLD.SP',
    'loc://$(DID)_x(1)',
    'sim://sine',
    '42',
  ])('%s can be written', (name) => expect(faultsOf(name, true)).toEqual([]));

  it.each([
    'P:T:value',
    'P:T:closed',
    'P:T:target.EGU',
    'UNIT',
    'P:T:MESSAGE.VAL$',
    'P:T:BUSY.OUT',
    'P:T:MOTOR.RBV',
  ])('%s can only be read', (name) => {
    expect(faultsOf(name, false)).toEqual([]);
    expect(faultsOf(name, true)).toEqual([`f:1: ${name} is read-only, but a widget writes to it`]);
  });

  it.each([
    'P:T:nope',
    'P:T:hidden',
    'P:T:value.NOPE',
    'P:T:value.VAL$',
    'P:T:value.{"nope":{}}',
    'UNIT.DESC',
    'P:T',
  ])('%s is not served', (name) => expect(faultsOf(name, false)).toEqual([`f:1: ${name} is not served`]));

  it('knows filters, formulas and the PV of a module', () => {
    const good = ['P:T:value.{"dbnd":{"abs":1}}', 'P:T:MESSAGE {"longString":true}', 'pva://P:T/status/code'];
    expect(good.flatMap((name) => faultsOf(name, false))).toEqual([]);
    expect(faultsOf("=`P:T:value` > `X` ? \"it's `on`\" : 'Y'", false)).toEqual([
      'f:1: X is not served',
      'f:1: Y is not served',
    ]);
  });

  it('says which macro is missing, and that PV Access is off', () => {
    expect(faultsOf('$(P)T:${Q}', false)).toEqual([
      'f:1: $(P)T:${Q} needs --macro P=VALUE and --macro Q=VALUE',
    ]);
    expect(faultsOf('pva://P:T:value', false, false)).toEqual([expect.stringContaining('"pva: true"')]);
  });
});
