// SP shows the node's target, as the sscan record needs, and sends only what a client wrote to it.
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { BridgeProcess } from '../../../support/bridge.js';
import type { Libca } from '../../../support/libca.js';
import { ScriptedNode, describe, drivable, parameter, setting } from '../../../support/scripted-node.js';
import { until } from '../../../support/until.js';
import { startSite } from './scripted-site.js';

const MAJOR = 2;
const choice = (datainfo: object) => drivable({ value: parameter(datainfo), target: setting(datainfo) });
const DESCRIPTION = describe({
  T: drivable({ target: setting({ type: 'double', max: 1000 }) }),
  restored: drivable(),
  valve: choice({ type: 'enum', members: { shut: 5, half: 10, open: 20 } }),
  signed: choice({ type: 'enum', members: { down: -1, up: 1 } }),
  flag: choice({ type: 'bool' }),
});
const AT_START = { T: 10, restored: 7, valve: 10, signed: -1, flag: true };
// What autosave leaves behind.
const RESTORED = 'record(ao, "IOC:restored:SP") {\n field(VAL, "99")\n}\n';

let node: ScriptedNode, bridge: BridgeProcess, ca: Libca;
let stop: () => unknown;
let seen = 0;

const newWrites = () => node.writes.slice(seen, (seen = node.writes.length));
const verdict = async (module = 'T') => [
  await ca.text(`IOC:${module}:OUTCOME`),
  (await ca.get(`IOC:${module}:SP`)).severity,
];
const shows = async (module: string, value: number) => (await ca.monitor(`IOC:${module}:SP`)).until(value);

function arrive(module: string, value: unknown) {
  for (const name of ['target', 'value']) node.update(`${module}:${name}`, value);
  node.update(`${module}:status`, [100, '']);
}

/** A move that lasts until `arrive`. */
async function slowMove(target: number) {
  const ended = ca.putCallback('IOC:T:SP', target);
  node.on(`change T:target ${target}`, (_, say) =>
    say('update T:status [[300,""],{}]', `update T:target [${target},{}]`, `changed T:target [${target},{}]`),
  );
  await (await ca.monitor('IOC:T:TARGET')).until(target);
  return { ended };
}

beforeAll(async () => {
  const values = Object.entries(AT_START).flatMap(([module, value]) =>
    ['value', 'target'].map((name) => [`${module}:${name}`, value]),
  );
  node = await ScriptedNode.start(DESCRIPTION, Object.fromEntries(values));
  node.on('change ', (line, say) => {
    const [, module, value] = /^change (\w+):target (.*)$/.exec(line)!;
    node.update(`${module}:status`, [300, '']);
    say(`changed ${module}:target [${value},{}]`);
    arrive(module, JSON.parse(value));
  });
  ({ bridge, ca, stop } = await startSite(node, { more: RESTORED }));
});
afterAll(() => stop?.());

test('SP shows the target from IOC start on, with no alarm', async () => {
  for (const [module, value] of Object.entries({ T: 10, restored: 7, valve: 1, signed: -1, flag: 1 })) {
    await shows(module, value);
    expect([module, await verdict(module)]).toEqual([module, ['None', 0]]);
  }
  expect(newWrites()).toEqual([]);
});

test("SP follows another client's move, and a write of the value that it shows is sent", async () => {
  const before = await ca.get('IOC:valve:SP');
  arrive('T', 300);
  arrive('valve', 20);
  await shows('T', 300);
  expect((await shows('valve', 2)).stamp).toBeGreaterThan(before.stamp!);
  expect([await ca.text('IOC:T:SP.SIMM'), ...newWrites()]).toEqual(['NO']);
  await ca.putCallback('IOC:T:SP', 300);
  await ca.putCallback('IOC:valve:SP', 'open');
  expect([await verdict(), await verdict('valve')]).toEqual(Array(2).fill(['Done', 0]));
  expect(newWrites()).toEqual(['change T:target 300', 'change valve:target 20']);
});

test('processing SP sends nothing, at rest or in mid-move, and its alarm limits work', async () => {
  for (const pv of ['T:SP.PROC', 'valve:SP.PROC', 'T:SP.HSV']) await ca.putCallback(`IOC:${pv}`, 1);
  expect(await verdict()).toEqual(['Done', 1]);
  const { ended } = await slowMove(20);
  await ca.put('IOC:T:SP.HIGH', 15);
  await ca.get('IOC:T:BUSY');
  arrive('T', 20);
  await ended;
  expect(await verdict()).toEqual(['Done', 1]);
  await ca.putCallback('IOC:T:SP.HSV', 0);
  expect(newWrites()).toEqual(['change T:target 20']);
});

test('a plain put that waits in line is not replaced by the target', async () => {
  const { ended } = await slowMove(30);
  await ca.put('IOC:T:SP', 31);
  await ca.get('IOC:T:BUSY');
  arrive('T', 30);
  await ended;
  await (await ca.monitor('IOC:T:RBV')).until(31);
  expect(newWrites()).toEqual(['change T:target 30', 'change T:target 31']);
});

test.each([
  ['T', NaN, 40],
  ['T', Infinity, 41],
  ['T', 2000, 42],
  ['valve', 7, 0],
  ['valve', 16, 1],
])('%s: %s is Refused, and SP springs back with its alarm', async (module, bad, good) => {
  await ca.putCallback(`IOC:${module}:SP`, good);
  expect([await verdict(module), newWrites().length]).toEqual([['Done', 0], 1]);
  await ca.putCallback(`IOC:${module}:SP`, bad);
  const [outcome, severity] = await verdict(module);
  expect([outcome, severity >= MAJOR]).toEqual(['Refused', true]);
  await shows(module, good);
  expect([await verdict(module), newWrites()]).toEqual([['Refused', MAJOR], []]);
});

test("a write that the bridge's DISP bars is Refused, and is not sent when the bar is lifted", async () => {
  await ca.putCallback('SE:T:target.DISP', 1);
  await ca.putCallback('IOC:T:SP', 50);
  expect(await verdict()).toEqual(['Refused', MAJOR]);
  await ca.putCallback('SE:T:target.DISP', 0);
  await ca.putCallback('IOC:T:SP', 51);
  expect([await verdict(), newWrites()]).toEqual([['Done', 0], ['change T:target 51']]);
});

test('a write while the link to the node is down waits for it, and is sent once', async () => {
  node.on('*IDN?');
  node.cut();
  await (await ca.monitor('IOC:T:TARGET')).until(({ severity }) => severity === 3);
  const ended = ca.putCallback('IOC:T:SP', 60);
  const asked = await ca.monitor('IOC:T:_send');
  await until('the IOC to ask again', () => asked.events.length > 2);
  node.off('*IDN?');
  node.cut();
  await ended;
  expect([await verdict(), newWrites()]).toEqual([['Done', 0], ['change T:target 60']]);
});

test('a request that is still queued in the bridge as the link goes is handed back, and sent once', async () => {
  const reads = () => node.requests.filter((line) => line === 'read T:value').length;
  const before = reads();
  node.on('read T:value');
  await ca.put('SE:T:value.PROC', 1);
  await until('the read that blocks the module', () => reads() > before);
  const ended = ca.putCallback('IOC:T:SP', 61);
  await (await ca.monitor('SE:T:BUSY')).until(1);
  expect(newWrites()).toEqual([]);
  node.off('read T:value');
  node.cut();
  await ended;
  expect([await verdict(), newWrites()]).toEqual([['Done', 0], ['change T:target 61']]);
});

test('a request that had left for the node as the link went is never sent again', async () => {
  node.on('change T:target 62', () => node.cut());
  await ca.putCallback('IOC:T:SP', 62);
  expect([await verdict(), newWrites()]).toEqual([['LinkLost', MAJOR], ['change T:target 62']]);
});

test('a write without write access is Refused, and does not wait for GRACE', async () => {
  await bridge.reload({ nodes: { test: { address: node.address, prefix: 'SE:', readOnly: true } } });
  await until('the rights to go', async () => !(await ca.info('SE:T:REQUEST')).write);
  await ca.putCallback('IOC:T:SP', 70);
  expect([await verdict(), newWrites()]).toEqual([['Refused', MAJOR], []]);
});
