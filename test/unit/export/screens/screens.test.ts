import { posix } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { catalogueOf } from '../../../../src/catalogue/catalogue.js';
import { checkMapping } from '../../../../src/config/load.js';
import { exportScreens } from '../../../../src/export/screens/screens.js';
import { parseDescription } from '../../../../src/secop/description.js';
import { descendants, namesOver, parseScreens, pvsOf, textsOf, widgetOf, widgetsOf } from './bob.js';

const DOUBLE = { type: 'double' };
const BOOL = { type: 'bool' };
const STRING = { type: 'string' };
const choice = (...names) => ({ type: 'enum', members: Object.fromEntries(names.map((one, i) => [one, i])) });
const many = (count, stem) => Array.from({ length: count }, (_, index) => `${stem}${index}`);
const array = (members, maxlen = 4) => ({ type: 'array', members, maxlen });
const reading = (datainfo, more = {}) => ({ datainfo, readonly: true, ...more });
const setting = (datainfo, more = {}) => ({ datainfo, readonly: false, ...more });
const command = (argument?, result?, more = {}) => ({
  datainfo: { type: 'command', argument, result },
  ...more,
});

const DRIVABLE = {
  value: reading({ ...DOUBLE, unit: 'K' }),
  status: reading({ type: 'tuple', members: [{ type: 'enum', members: { IDLE: 100, BUSY: 300 } }, STRING] }),
  target: setting({ ...DOUBLE, unit: 'K' }),
  control_active: reading(BOOL),
  controlled_by: reading(choice('self', 'other')),
  stop: command(),
  go: command(),
};

const EVERY_KIND = {
  flag: setting(BOOL),
  mode: setting(choice('a', 'b', 'c')),
  range: setting(choice(...many(20, 'r'))),
  text: setting(STRING),
  list: setting(array({ ...DOUBLE, unit: 'K' })),
  flags: setting(array(BOOL, 3)),
  states: reading(array(BOOL, 3)),
  spectrum: reading(array(DOUBLE, 1000)),
  pid: setting({ type: 'struct', members: { p: DOUBLE, code: DOUBLE } }),
  table: setting(array({ type: 'tuple', members: [DOUBLE, DOUBLE] })),
  reset: command(),
  twice: command(DOUBLE, DOUBLE),
  pick: command(choice('a', 'b', 'c')),
  add: command({ type: 'struct', members: { a: DOUBLE, b: DOUBLE } }),
};

function catalogue(modules, settings = {}, name = 'n', properties = {}) {
  const nodes = { [name]: { address: 'tcp://127.0.0.1:1', prefix: 'P:', ...settings } };
  const mapping = checkMapping({ nodes }, () => '');
  return catalogueOf(parseDescription({ modules, ...properties }), mapping, name);
}

const screensOf = (...args: Parameters<typeof catalogue>) =>
  parseScreens(exportScreens([catalogue(...args)]));
const panelOf = (accessibles, settings = {}) => screensOf({ m: { accessibles } }, settings)['n/m.bob'];
const on = (screen, pv) => widgetsOf(screen).find(({ pv_name }) => pv_name === `ca://${pv}`);

describe('a drivable module', () => {
  const screens = screensOf({ m: { accessibles: DRIVABLE } });

  it.each(['n.bob', 'n/m.bob'])('can be watched and driven from %s', (file) => {
    const types = {
      'm:value': 'textupdate',
      'm:target': 'textentry',
      'm:BUSY': 'led',
      'm:status': 'textupdate',
      'm:status:text.VAL$': 'textupdate',
      'm:OUTCOME': 'textupdate',
      'm:WAITING.VAL$': 'textupdate',
      'm:stop': 'action_button',
      'm:go': 'action_button',
      'm:control_active': 'led',
      'm:controlled_by': 'textupdate',
      'NODE:CONNECTED': 'led',
    };
    for (const [key, type] of Object.entries(types))
      expect(on(screens[file], `P:${key}`)?.type, key).toBe(type);
    expect(textsOf(screens[file], 'show_confirm_dialog')).toEqual([]);
  });

  it.each(['n.bob', 'n/m.bob'])(
    'says on %s that a move is unconfirmed, wherever Done is among the labels',
    (file) => {
      const reordered = { overrides: { 'm:OUTCOME': { labels: ['Done'] } } };
      const conditions = [screens, screensOf({ m: { accessibles: DRIVABLE } }, reordered)].map((all) => {
        const cover = descendants(all[file]).find((one) => widgetOf(one).text === 'Done, unconfirmed');
        const { x, y } = on(all[file], 'P:m:OUTCOME');
        expect(widgetOf(cover)).toMatchObject({ visible: 'false', x, y });
        expect(pvsOf(cover)).toEqual(['P:m:OUTCOME']);
        return descendants(cover).find(({ tag }) => tag === 'exp').attributes.bool_exp;
      });
      expect(conditions).toEqual(['pvInt0 == 2 and pvSev0 == 1', 'pvInt0 == 0 and pvSev0 == 1']);
    },
  );

  it('has its message and a trend on its panel', () => {
    expect(on(screens['n/m.bob'], 'P:m:MESSAGE.VAL$')).toMatchObject({ format: '6' });
    expect(textsOf(screens['n/m.bob'], 'y_pv')).toEqual(['ca://P:m:target', 'ca://P:m:value']);
  });

  it('has its band and its settling time on its panel, with digits that suit them', () => {
    expect(on(screens['n/m.bob'], 'P:m:WITHIN')).toMatchObject({ type: 'textentry', format: '11' });
    expect(on(screens['n/m.bob'], 'P:m:SETTLE')).toMatchObject({ type: 'textentry', format: '0' });
  });

  it('keeps a setpoint in another unit off the trend', () => {
    const panel = panelOf({ ...DRIVABLE, target: setting({ ...DOUBLE, unit: 'W' }) });
    expect(textsOf(panel, 'y_pv')).toEqual(['ca://P:m:value']);
  });

  it('has a light that follows the order of the labels', () => {
    const panel = panelOf(DRIVABLE, { overrides: { 'm:control_active': { labels: ['true', 'false'] } } });
    expect(on(panel, 'P:m:control_active')).toMatchObject({ off_label: 'Active', on_label: 'Inactive' });
  });
});

describe('parameters and commands', () => {
  const panel = panelOf(EVERY_KIND);

  it.each([
    ['flag', { type: 'choice' }],
    ['mode', { type: 'combo', items_from_pv: 'true' }],
    ['range', { type: 'combo', items_from_pv: 'false' }],
    ['text.VAL$', { type: 'textentry', format: '6' }],
    ['states', { type: 'array' }],
    ['pid:p', { type: 'textentry' }],
    ['pid:code', { type: 'textentry' }],
    ['table', { type: 'textentry', format: '6' }],
    ['add:a', { type: 'textentry' }],
    ['twice:RESULT', { type: 'textupdate' }],
  ])('%s gets a widget that fits', (key, expected) => {
    expect(on(panel, `P:m:${key}`)).toMatchObject(expected);
  });

  it('lists the labels of a large enum, gives each element of an enum array a cell, and plots a long array', () => {
    expect(textsOf(panel, 'item')).toEqual(many(20, 'r'));
    expect(widgetsOf(panel).filter(({ name }) => name === 'Element')).toHaveLength(3);
    expect(textsOf(panel, 'y_pv')).toEqual(['ca://P:m:spectrum']);
  });

  it('writes an array over Channel Access only by a button, since Phoebus pads what it reads', () => {
    const blob = setting({ type: 'blob', maxbytes: 4 });
    const screen = panelOf({
      ...EVERY_KIND,
      blob,
      names: setting(array(STRING)),
      load: command({ type: 'struct', members: { x: array(DOUBLE) } }),
    });
    for (const key of ['list', 'flags', 'names', 'blob', 'table:0', 'load:x']) {
      const bound = widgetsOf(screen).filter(({ pv_name }) => pv_name === `ca://P:m:${key}`);
      expect(bound, key).toMatchObject([{ type: 'action_button', text: 'Set' }]);
      expect(pvsOf(screen)).toContain(`P:m:${key}.NORD`);
    }
  });

  it('edits an array in place over PV Access, which does not pad it', () => {
    const screens = parseScreens(exportScreens([catalogue({ m: { accessibles: EVERY_KIND } })], 'pva'));
    const typeOn = (key) =>
      widgetsOf(screens['n/m.bob']).find(({ pv_name }) => pv_name === `pva://P:m:${key}`).type;
    expect({ list: typeOn('list'), flags: typeOn('flags') }).toEqual({ list: 'textentry', flags: 'array' });
  });

  it('shows nothing twice', () => {
    for (const key of ['mode:code', 'pid', 'pick:code']) expect(pvsOf(panel)).not.toContain(`P:m:${key}`);
  });

  it.each(['reset', 'twice', 'pick', 'add.PROC'])('asks before it runs %s', (key) => {
    const widgets = widgetsOf(panel).filter(({ pv_name }) => pv_name === `ca://P:m:${key}`);
    expect(widgets).toMatchObject([{ show_confirm_dialog: 'true' }]);
  });

  it.each([
    [{}, {}, '11'],
    [{ fmtstr: '%.3g' }, {}, '11'],
    [{ fmtstr: '%.3f' }, {}, '0'],
    [{ fmtstr: '%.3e' }, {}, '2'],
    [{ absolute_resolution: 0.01 }, {}, '0'],
    [{ type: 'int', min: 0, max: 2 ** 48 }, {}, '0'],
    [{}, { PREC: 2 }, '0'],
  ])('prints %j with the override %j in format %s', (datainfo, override, format) => {
    const type = { ...DOUBLE, ...datainfo };
    const accessibles = { x: reading(type), s: reading(array({ type: 'struct', members: { x: type } })) };
    const screen = panelOf(accessibles, { overrides: { 'm:x': override, 'm:s:x': override } });
    expect([on(screen, 'P:m:x').format, on(screen, 'P:m:s:x').format]).toEqual([format, format]);
  });

  it("has the node's description as a tooltip, unless the mapping has one", () => {
    const x = reading(DOUBLE, { description: 'First\nSecond' });
    const screen = panelOf({ x, y: x }, { overrides: { 'm:y': { DESC: 'Ours' } } });
    expect([on(screen, 'P:m:x').tooltip, on(screen, 'P:m:y').tooltip]).toEqual([
      'P:m:x\nFirst\nSecond',
      'P:m:y\nOurs',
    ]);
  });
});

describe('groups', () => {
  const tabsOf = (screen) =>
    Object.fromEntries(
      descendants(screen)
        .filter(({ tag }) => tag === 'tab')
        .map((tab) => [widgetOf(tab).name, pvsOf(tab)]),
    );
  const grouped = {
    a: setting(DOUBLE, { group: 'Loop' }),
    b: setting(DOUBLE),
    c: setting(DOUBLE, { group: 'loop' }),
    d: setting(DOUBLE, { group: 'Loop', visibility: 'expert' }),
    e: setting(DOUBLE, { visibility: '---' }),
  };

  it('share a tab while they are small, with expert items apart and hidden ones left out', () => {
    expect(tabsOf(panelOf(grouped))).toEqual({ Parameters: ['P:m:b', 'P:m:a', 'P:m:c'], Expert: ['P:m:d'] });
  });

  it.each([
    ['www', 'www', ['textentry'], []],
    ['www', 'wwr', ['textentry'], []],
    ['www', 'wrr', ['textupdate'], ['textentry']],
    ['wrr', 'www', ['textupdate'], ['textentry']],
    ['www', 'w--', [], ['textentry']],
    ['www', 'r--', [], ['textupdate']],
    ['www', 'rrr', ['textupdate'], []],
    ['rrr', 'www', ['textupdate'], []],
  ])(
    'in a module of visibility %s, a setting of %s is %j, and %j for experts',
    (module, visibility, ...wanted) => {
      const accessibles = {
        x: setting(DOUBLE, { visibility }),
        reset: command(undefined, undefined, { visibility }),
      };
      const panel = screensOf({ m: { visibility: module, accessibles } })['n/m.bob'];
      const typesIn = (name, pv) =>
        descendants(panel)
          .filter((tab) => tab.tag === 'tab' && widgetOf(tab).name === name)
          .flatMap((tab) => on(tab, pv)?.type ?? []);
      const tabs = ['Parameters', 'Expert'];
      expect(tabs.map((name) => typesIn(name, 'P:m:x'))).toEqual(wanted);
      expect(tabs.map((name) => typesIn(name, 'P:m:reset').length)).toEqual(
        wanted.map(([type]) => Number(type === 'textentry')),
      );
    },
  );

  it('leave a setpoint that only experts may write to their tab', () => {
    const accessibles = { ...DRIVABLE, target: setting(DOUBLE, { visibility: 'wrr' }) };
    const screens = screensOf({ m: { accessibles } });
    expect(Object.values(screens).map((screen) => on(screen, 'P:m:target').type)).toEqual([
      'textupdate',
      'textupdate',
    ]);
    expect(tabsOf(screens['n/m.bob'])).toEqual({ Expert: ['P:m:target'] });
  });

  it('get a tab each in a large module', () => {
    const more = Object.fromEntries(many(30, 'x').map((name) => [name, setting(DOUBLE, { group: 'More' })]));
    const tabs = tabsOf(panelOf({ ...grouped, ...more }));
    expect(Object.keys(tabs)).toEqual(['General', 'Loop', 'More', 'Expert']);
    expect(tabs.Loop).toEqual(['P:m:a', 'P:m:c']);
  });
});

describe('the mapping', () => {
  it('leaves no trace of a PV that is not served', () => {
    const screens = screensOf(
      { m: { accessibles: DRIVABLE }, gone: { accessibles: DRIVABLE } },
      { exclude: ['m:target', 'gone'] },
    );
    expect(Object.keys(screens)).toEqual(['n.bob', 'n/m.bob']);
    expect(JSON.stringify(screens)).not.toMatch(/m:target|gone/);
  });

  it('reaches a PV by an alias where it has no other name', () => {
    const aliases = { TEMP: 'm:value', 'OLD.TXT': 'm:text', UNIT: 'm:target.EGU', 'OLD.ADD': 'm:add' };
    const include = ['m:add:a'];
    const panel = panelOf({ ...DRIVABLE, ...EVERY_KIND }, { include, aliases });
    expect(pvsOf(panel).sort()).toEqual(['OLD.ADD', 'OLD.TXT$', 'P:NODE:CONNECTED', 'TEMP']);
  });

  it('makes a read-only node one that says so and has nothing to write with', () => {
    const screens = screensOf({ m: { accessibles: { ...DRIVABLE, ...EVERY_KIND } } }, { readOnly: true });
    for (const screen of Object.values(screens)) {
      expect(textsOf(screen, 'text')).toContain('Read-only');
      expect(on(screen, 'P:m:target').type).toBe('textupdate');
      const inputs = widgetsOf(screen).filter(({ type }) => /entry|combo|choice|button/.test(type));
      expect(inputs.map(({ name }) => name)).toEqual(['Link']);
    }
  });
});

it('asks PV Access for text by its plain name, and for JSON as text', () => {
  const accessibles = { ...DRIVABLE, ...EVERY_KIND };
  const settings = { exclude: ['m:value'], aliases: { 'T[1]': 'm:value' } };
  const screens = parseScreens(exportScreens([catalogue({ m: { accessibles } }, settings)], 'pva'));
  const names = Object.values(screens).flatMap((screen) => namesOver('pva', screen));
  expect(names).toEqual(
    expect.arrayContaining(['P:m:text', 'P:m:MESSAGE', 'P:m:add.PROC', 'T[1]?request=field()']),
  );
  expect(names.filter((name) => name.endsWith('$'))).toEqual(['P:m:table.VAL$']);
});

describe('layout', () => {
  it('has no overlaps and nothing outside the screen, whatever a module lacks', () => {
    const names = Object.keys(DRIVABLE);
    const modules = Object.fromEntries(
      many(2 ** names.length, 'm').map((name, bits) => {
        const kept = names.filter((_, index) => bits & (1 << index)).map((one) => [one, DRIVABLE[one]]);
        const accessibles = { ...Object.fromEntries(kept), ...(bits % 43 === 3 && EVERY_KIND) };
        return [name, { accessibles, group: ['', 'a', 'b'][bits % 3] }];
      }),
    );
    const screens = screensOf(modules);
    expect(Object.keys(screens)).toHaveLength(2 ** names.length + 1);
    const faults = [];
    const check = (file, parent, room) => {
      const boxes = parent.children
        .filter(({ tag, attributes }) => tag === 'widget' && attributes.type !== 'rectangle')
        .map(widgetOf)
        .filter(({ visible }) => visible !== 'false')
        .map(({ name, x, y, width, height }) => ({
          name,
          x: +x,
          y: +y,
          right: +x + +width,
          bottom: +y + +height,
        }));
      boxes.forEach((a, index) => {
        const inside = a.x >= 0 && a.x < a.right && a.right <= +room.width && a.bottom <= +room.height;
        // Two labels may share a margin.
        const hit = boxes
          .slice(index + 1)
          .find((b) => a.x < b.right && b.x < a.right && a.y < b.bottom - 1 && b.y < a.bottom - 1);
        if (!inside || hit) faults.push({ file, a, hit });
      });
    };
    for (const [file, screen] of Object.entries(screens)) {
      check(file, screen, widgetOf(screen));
      for (const tabs of screen.children.filter(({ attributes }) => attributes.type === 'tabs'))
        for (const page of descendants(tabs).filter(({ tag }) => tag === 'children'))
          check(file, page, widgetOf(tabs));
    }
    expect(faults).toEqual([]);
  });
});

describe('files', () => {
  it('have safe names that differ in more than case, and links that lead to them', () => {
    const modules = Object.fromEntries(
      ['T', 't', 't-2', 'aux', 'a+b', 'a_b', '-x'].map((name) => [name, {}]),
    );
    const nodes = ['../up', '/etc', 'C:\\x', 'Cryo', 'cryo', 'nul', '$(X)', '\u4f4e\u6e29', 'x'.repeat(300)];
    const screens = parseScreens(exportScreens(nodes.map((name) => catalogue(modules, {}, name))));
    const paths = Object.keys(screens);
    expect(new Set(paths.map((path) => path.toLowerCase())).size).toBe(nodes.length * 8);
    for (const path of paths) {
      expect(path).toMatch(/^(\w[\w-]{0,80}\/)?\w[\w-]{0,80}\.bob$/);
      expect(path).not.toMatch(/(^|\/)(aux|nul)[./]/);
      const links = textsOf(screens[path], 'file').map((file) => posix.join(posix.dirname(path), file));
      const folder = path.split(/[./]/)[0];
      const expected = path.includes('/')
        ? [`${folder}.bob`]
        : paths.filter((one) => one.startsWith(`${folder}/`));
      expect(links).toEqual(expected);
    }
  });
});

describe('text from a node', () => {
  /** What Phoebus shows: it fills in a `$` that has no backslash before it, and then drops those backslashes. */
  const shown = (text) =>
    text
      .replaceAll('$(pv_value)', 'EXPANDED')
      .replace(/(?<!\\)\$[({]/g, 'EXPANDED')
      .replaceAll('\\$', '$')
      .replaceAll('\u2060', '');

  function everywhere(text) {
    const about = { description: text, group: text };
    const accessibles = {
      value: reading({ ...DOUBLE, unit: text }, about),
      range: setting(choice(text, ...many(20, 'r')), about),
      flags: setting(array(choice(text, 'b')), { ...about, visibility: 'expert' }),
      run: command(STRING, STRING, about),
      ...Object.fromEntries(many(25, 'x').map((name) => [name, reading(DOUBLE)])),
    };
    return catalogue({ m: { ...about, accessibles } }, { ascii: false }, text, { description: text });
  }

  it.each([
    '<b a="1">&amp;]]></text>',
    '$(X) ${X} $(X=1) $($(X))',
    '\\$(X) \\\\$(X) $',
    '$(pv_value) $(pv_name)',
    "'\u03a9 \u{1f9ca}",
  ])('stays text: %s', (text) => {
    const [overview, panel] = Object.values(parseScreens(exportScreens([everywhere(text)])));
    const all = (screen, tag) => textsOf(screen, tag).map(shown);
    expect(all(overview, 'text').filter((one) => one === text)).toHaveLength(3);
    expect(all(panel, 'name')).toEqual(expect.arrayContaining([`${text}: m`, text]));
    expect(all(panel, 'item')).toContain(text);
    expect(all(panel, 'tooltip')).toContain(`P:m:value\n${text}`);
  });

  it('keeps line breaks in tooltips only, and marks what XML cannot hold', () => {
    const [, panel] = Object.values(parseScreens(exportScreens([everywhere('a\r\nb\0\x1b\ud800\uffff')])));
    expect(on(panel, 'P:m:value').tooltip).toBe('P:m:value\na\nb\ufffd\ufffd\ufffd\ufffd');
    expect(textsOf(panel, 'name')).toContain('a b\ufffd\ufffd\ufffd\ufffd');
  });

  it('never breaks the XML, changes a script or leaves a macro', () => {
    const pieces = fc.constantFrom(
      ...'<>&"\'\\$(){}\n\0\x0c\x85\ufffe',
      '\udc00',
      '$(X)',
      '${X}',
      '$(pv_value)',
      ']]>',
    );
    const texts = fc
      .sample(fc.array(pieces, { minLength: 1, maxLength: 40, size: 'max' }), 20)
      .map((list) => `x${list.join('')}`);
    const screens = Object.values(parseScreens(exportScreens(texts.map(everywhere))));
    const trees = screens.flatMap(descendants);
    const macros = trees.filter(({ text }) => shown(text).includes('EXPANDED')).map(({ text }) => text);
    const local = ['run', 'flags', 'flags_list'].map((name) => `loc://$(DID)_m:${name}<VString>("")`);
    expect(new Set(macros)).toEqual(new Set(local));
    const scriptsOf = (all) =>
      new Set(all.filter(({ tag }) => tag === 'script').map((one) => widgetOf(one).text));
    const plain = Object.values(parseScreens(exportScreens([everywhere('x')]))).flatMap(descendants);
    expect(scriptsOf(trees)).toEqual(scriptsOf(plain));
  });
});
