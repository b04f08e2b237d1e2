// A generated module against a live bridge: types, commands, acquisitions and a site's names.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { scratchFolder } from '../../../support/bridge.js';
import { ACQUISITION, ALL_TYPES, IN_TIME } from '../../../support/frappy.js';
import { startRig } from '../../../support/rig.js';
import { Python } from './python.js';

const MORE = `
Mod('guarded', 'drivables.Ramp', 'in a group that cannot write')
Mod('mute', 'drivables.Ramp', 'has no OUTCOME')
`;
const NODE = {
  naming: {
    default: '{prefix}{MODULE}-{name}',
    target: '{prefix}{MODULE}:SP',
    value: '{prefix}{MODULE}_RBV',
  },
  exclude: ['T:target', 'T:OUTCOME', 'T:MESSAGE', 'T:ramp', 'mute:OUTCOME'],
  aliases: { 'OLD{Temp}Set': 'T:target', 'OLD:How': 'T:OUTCOME', 'OLD:RampUnit': 'T:ramp.EGU' },
};

let rig: Awaited<ReturnType<typeof startRig>>;
let py: Python;

beforeAll(async () => {
  const file = join(scratchFolder(), 'rules.acf');
  writeFileSync(file, 'ASG(DEFAULT) { RULE(1, WRITE) }\nASG(shut) { RULE(1, READ) }\n');
  const access = { file, groups: { 'SE:GUARDED*': 'shut' } };
  rig = await startRig(IN_TIME + ALL_TYPES + ACQUISITION + MORE, NODE, { access });
  py = new Python(rig.env);
  await py.importDevices(rig.bridge.file);
  await py.run(`
    from bluesky import RunEngine, plans
    def count(device, times=1):
        documents = []
        RunEngine()(plans.count([device], times), lambda name, document: documents.append((name, document)))
        return [document["data"] for name, document in documents if name == "event"]`);
});
afterAll(() => Promise.all([py?.stop(), rig?.stop()]));

test("a device goes by the site's names, and does without what is left out", async () => {
  expect(await py.run('[node.T.value.pvname, node.T.target.pvname, hasattr(node.T, "ramp")]')).toEqual([
    'SE:T_RBV',
    'OLD{Temp}Set',
    false,
  ]);
  expect(await py.run('[verdict(node.T.set(11)), node.T.hints, count(node.T)]')).toEqual([
    'ok',
    { fields: ['se_T'] },
    [
      {
        se_T: 11,
        se_T_target: 11,
        se_T_status: 'IDLE',
        se_T_severity: 0,
        se_T_target_severity: 0,
        se_T_status_severity: 0,
      },
    ],
  ]);
  expect(await py.run('verdict(node.T.set(-1))')).toMatch(/Refused: MESSAGE is not served/);
});

test('a move that is not allowed, or could not be judged, raises and sends nothing', async () => {
  expect(await py.run('failure(lambda: node.guarded.set(10))')).toMatch(/^ReadOnlyError/);
  expect(await py.run('failure(lambda: node.mute.set(11))')).toMatch(/OUTCOME is not served/);
  expect(rig.tap.writes.filter((line) => /guarded|mute/.test(line))).toEqual([]);
});

const LONG_TEXT = 'µ "x" $(X) '.repeat(8);

test.each([
  ['double', '2.5', 2.5],
  ['int', '8.0', 8],
  ['bool', 'True', 1],
  ['enum', '"high"', 'high'],
  ['enum24', '"range20"', 'range20'],
  ['string', JSON.stringify(LONG_TEXT), LONG_TEXT],
  ['string', '""', ''],
  ['doubles', '[1, 2]', [1, 2]],
  ['struct', '{"p": 1, "i": 2, "d": 3}', '{"p":1,"i":2,"d":3}'],
  ['struct_p', '7', 7],
])('the setting %s takes %s', async (name, given, read) => {
  const [verdict, value] = await py.run(
    `[verdict(node.types.${name}.set(${given})), node.types.${name}.get()]`,
  );
  expect(verdict).toBe('ok');
  expect(name === 'struct' ? JSON.parse(value) : value).toEqual(name === 'struct' ? JSON.parse(read) : read);
});

test.each([
  ['double', '11', /Refused: .*11/],
  ['int', '2.5', /^ValueError/],
  ['int', '2**32 + 5', /^ValueError/],
  ['enum', '7', /^ValueError/],
  ['bool', '7', /Refused/],
  ['doubles', '[]', /^ValueError/],
  ['doubles', '[1] * 9', /^ValueError/],
  ['string', '"x" * 900', /^ValueError/],
])('the setting %s refuses %s', async (name, given, reason) => {
  const before = rig.tap.writes.length;
  expect(await py.run(`failure(lambda: node.types.${name}.set(${given}).wait(60))`)).toMatch(reason);
  expect(rig.tap.writes).toHaveLength(before);
});

test('commands are called, and give their results', async () => {
  const calls =
    't.count(), t.calls.get(), t.answer(), t.twice(0), t.twice(4), t.communicate("a"), t.add(a=1, b=2)';
  expect(await py.run(`t = node.types\n[${calls}]`)).toEqual([null, 1, 42, 0, 8, 'A', [3, 'sum']]);
  expect(await py.run('failure(t.fail)')).toMatch(/Refused: .*failed on request/);
  expect(await py.run('failure(t.twice)')).toMatch(/^TypeError/);
});

test('the node is recorded with its settings as configuration, and starts no acquisition', async () => {
  const [event] = await py.run('count(node)');
  expect(Object.keys(event)).toEqual(expect.arrayContaining(['se_T', 'se_types']));
  expect(Object.keys(event).filter((key) => /ctr|ch1|single/.test(key))).toEqual([]);
  expect(rig.tap.writes.filter((line) => line.endsWith(':go'))).toEqual([]);
  const settings = await py.run('{key: one["value"] for key, one in node.read_configuration().items()}');
  expect(settings).toMatchObject({ se_types_scaled: 1.25, se_types_serial: 'SN-42' });
  expect(settings.se_node_equipment_id).toBe('test.frappy');
});

test.each([
  ['ctr', 'se_ctr_ch1'],
  ['single', 'se_single'],
])('trigger() of %s waits until its goal is reached', async (name, key) => {
  const events = await py.run(`count(node.${name}, 2)`);
  expect(events.map((event) => event[key] > 10)).toEqual([true, true]);
  expect(rig.tap.writes.filter((line) => line === `do ${name}:go`)).toHaveLength(2);
});
