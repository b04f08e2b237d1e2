import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { runCommand, scratchFolder, spawnCommand } from '../../support/bridge.js';
import { MAJOR } from '../../support/callbacks.js';
import { ALL_TYPES, IN_TIME } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { rigForTest } from '../../support/rig.js';
import { describe, drivable } from '../../support/scripted-node.js';
import { scriptedRig } from '../../support/scripted-rig.js';
import { namesOver, parseScreens, pvsOf, widgetsOf } from '../../unit/export/screens/bob.js';

async function writeScreens(...source: string[]) {
  const out = scratchFolder();
  const { status, stdout, stderr } = await runCommand(['screens', ...source, '--out', out]);
  expect(status, stderr).toBe(0);
  const paths = stdout.trim().split('\n');
  return parseScreens(new Map(paths.map((path) => [relative(out, path), readFileSync(path, 'utf8')])));
}

/** Gives the names, once all have connected and each widget has been found to suit its PV. */
async function connectAll(ca: Libca, screens) {
  const names = [...new Set(Object.values(screens).flatMap(pvsOf))];
  await Promise.all(names.map((name) => ca.info(name)));
  for (const { type, pv_name, format } of Object.values(screens).flatMap(widgetsOf)) {
    if (!pv_name?.startsWith('ca://')) continue;
    const info = await ca.info(pv_name.slice('ca://'.length));
    if (['textentry', 'combo', 'choice', 'action_button'].includes(type))
      expect(info.write, pv_name).toBe(true);
    if (['led', 'choice'].includes(type)) expect(info.type, pv_name).toBe('ENUM');
    if (format === '6') expect(info.type, pv_name).toBe('CHAR');
  }
  return names;
}

it("connects every PV on the demo's screens", async () => {
  const env = await freshEpicsEnv();
  const demo = spawnCommand(['demo', '--http-port', '0'], env);
  const ca = await Libca.start(env);
  onTestFinished(async () => void (await Promise.all([ca.stop(), demo.stop()])));
  const [, address] = await demo.waitFor(/cryomagnet \((tcp:\S+)\)/);
  const screens = await writeScreens('--node', address, '--prefix', 'DEMO:');

  const modules = ['T', 'heater', 'mf', 'helium', 'current', 'voltage', 'counter'];
  expect(Object.keys(screens).sort()).toEqual(
    ['node.bob', ...modules.map((name) => `node/${name}.bob`)].sort(),
  );
  expect(await connectAll(ca, screens)).toEqual(
    expect.arrayContaining(['DEMO:T:ctrlpars:p', 'DEMO:mf:stop', 'DEMO:heater:controlled_by']),
  );
});

it("connects every PV on the screens for all of Frappy's types, under a site's names", async () => {
  const { ca, bridge } = await rigForTest(ALL_TYPES, {
    naming: {
      default: '{prefix}{MODULE}-{NAME}',
      writable: '{prefix}{MODULE}-{NAME}:SP',
      value: '{prefix}{MODULE}_RBV',
    },
    exclude: ['types:_string', 'types:_serial', 'types:_int', 'types:_struct:d'],
    aliases: { 'OLD:Label': 'types:_string', 'OLD:dev.SN': 'types:_serial', 'OLD:Top': 'types:_int.DRVH' },
  });
  const names = await connectAll(ca, await writeScreens(bridge.file));

  const expected = [
    'SE:TYPES_RBV',
    'SE:TYPES-TARGET:SP',
    'SE:TYPES-_ADD.PROC',
    'OLD:Label.VAL$',
    'OLD:dev.SN$',
  ];
  expect(names).toEqual(expect.arrayContaining(expected));
  expect(await ca.text('OLD:dev.SN$')).toBe('SN-42');
});

it('gives each widget a type that it can show, over PV Access', async () => {
  const { env, bridge, tap } = await rigForTest(ALL_TYPES + IN_TIME, {}, { pva: true });
  const pva = await P4p.start(env);
  onTestFinished(() => pva.stop());
  const screens = Object.values(await writeScreens(bridge.file, '--protocol', 'pva'));
  const values = new Map();
  for (const name of screens.flatMap((screen) => namesOver('pva', screen)))
    values.set(name, await pva.value(name));
  const kindOf = (value) => (Array.isArray(value) ? 'array' : value.choices ? 'enum' : typeof value);
  expect([...values].filter(([, value]) => kindOf(value) === 'object')).toEqual([]);
  for (const { type, pv_name, format } of screens.flatMap(widgetsOf)) {
    if (!pv_name?.startsWith('pva://')) continue;
    const kind = kindOf(values.get(pv_name.slice('pva://'.length)));
    if (['led', 'choice'].includes(type)) expect(kind, pv_name).toBe('enum');
    if (format === '6') expect(kind, pv_name).toBe('string');
  }

  const typed = {
    'SE:types:_table.VAL$': '[{"x":1,"n":2}]',
    'SE:types:_add:a': 1,
    'SE:types:_add:b': 2,
    'SE:types:_add.PROC': 1,
  };
  for (const [name, value] of Object.entries(typed))
    expect([values.has(name), await pva.put(name, value)], name).toEqual([true, {}]);
  expect(tap.writes).toEqual(['change types:_table [{"x":1,"n":2}]', 'do types:_add {"a":1,"b":2}']);
});

it('shows OffTarget as an alarm', async () => {
  const completion = { startWindow: 0.1, startLimit: 0.2 };
  const { ca, bridge } = await scriptedRig(describe({ m: drivable() }), {}, { completion });
  await ca.putCallback('SE:m:target', 9);
  const screens = await writeScreens(bridge.file);
  await connectAll(ca, screens);
  const widgets = Object.values(screens)
    .flatMap(widgetsOf)
    .filter(({ pv_name }) => pv_name === 'ca://SE:m:OUTCOME');
  // A text update has an alarm border unless it is told otherwise.
  expect(widgets.map((one) => [one.type, one.border_alarm_sensitive])).toEqual(
    Array(2).fill(['textupdate', undefined]),
  );
  expect([await ca.text('SE:m:OUTCOME'), (await ca.get('SE:m:OUTCOME')).severity]).toEqual([
    'OffTarget',
    MAJOR,
  ]);
});
