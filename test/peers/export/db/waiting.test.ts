// Writes that wait in the IOC. Each is judged by what reached the node.
import { afterAll, afterEach, beforeAll, describe as group, expect, test } from 'vitest';
import type { Libca } from '../../../support/libca.js';
import { DOUBLE, ScriptedNode, command, describe, drivable } from '../../../support/scripted-node.js';
import { parameter, setting, status } from '../../../support/scripted-node.js';
import { until } from '../../../support/until.js';
import { startSite } from './scripted-site.js';

const [MINOR, MAJOR] = [1, 2];
const [IDLE, BUSY, ERROR] = [100, 300, 400];
const STATES = { type: 'enum', members: { shut: 0, half: 1, open: 2 } };
const DESCRIPTION = describe({
  T: drivable(),
  probe: { value: parameter(DOUBLE) },
  valve: drivable({ value: parameter(STATES), target: setting(STATES) }),
  counter: { value: parameter(DOUBLE), status: status(), go: command(), stop: command() },
});

let node: ScriptedNode, site: Awaited<ReturnType<typeof startSite>>;
/** A channel takes one put callback at a time, so each waiting one needs a client of its own. */
let ca: Libca, second: Libca, third: Libca;
let seen = 0;

const writes = () => node.writes.slice(seen).map((line) => line.replace(/^(change \w+:target |do \w+:)/, ''));

/** Also waits until the bridge has the reply, by a read behind it: a stop that overtakes one is sent twice. */
async function reaches(write: unknown) {
  await until(`${write} at the node`, () => writes().at(-1) === `${write}`);
  await ca.putCallback('SE:probe:value.PROC', 1);
}

const shown = async (module = 'T') => ({
  outcome: await ca.text(`IOC:${module}:OUTCOME`),
  severity: (await ca.get(`IOC:${module}:SP`)).severity,
});
const CANCELLED = { outcome: 'Cancelled', severity: MAJOR };

/**
 * OUTCOME shows before SP is idle, and a write in between would wait behind that ending. A put callback
 * to a field that does not process SP ends only once SP is idle.
 */
async function ends(expected: object, module = 'T') {
  await expect.poll(() => shown(module), { interval: 10, timeout: 20_000 }).toEqual(expected);
  await ca.putCallback(`IOC:${module}:SP.TSE`, 0);
}

/** The module rests at its target, or with `code`. */
function rest(module = 'T', code = IDLE) {
  if (code === IDLE && module !== 'counter')
    node.update(`${module}:value`, node.values.get(`${module}:target`));
  node.update(`${module}:status`, [code, '']);
}

/** Returns once the IOC has the write. `ended` is its callback. */
async function write(how: 'put' | 'putCallback', pv: string, value: number, client = second) {
  await client.info(`IOC:${pv}`);
  const ended = client[how](`IOC:${pv}`, value);
  await client.get('IOC:T:BUSY');
  return { ended };
}

async function move(target: number, module = 'T') {
  const { ended } = await write('putCallback', `${module}:SP`, target, ca);
  await reaches(module === 'counter' ? 'go' : target);
  return { ended };
}

/** Nothing is left in the IOC's line: a new write is the next to reach the node, and ends Done. */
async function expectOnly(expected: unknown[], module = 'T') {
  const next = module === 'T' ? 99 : 1;
  const ended = ca.putCallback(`IOC:${module}:SP`, next);
  await until('the next write', () => writes().length > expected.length);
  expect(writes()).toEqual([...expected, module === 'counter' ? 'go' : next].map(String));
  rest(module);
  await ended;
  expect({ ...(await shown(module)), writes: writes().length }).toEqual({
    outcome: 'Done',
    severity: 0,
    writes: expected.length + 1,
  });
}

beforeAll(async () => {
  node = await ScriptedNode.start(DESCRIPTION);
  // Every move, and every stop, lasts until the test calls `rest`.
  node.on(/^change |^do \w+:go/, (line, say) => {
    node.update(`${/ (\w+):/.exec(line)![1]}:status`, [BUSY, '']);
    say(...node.usualAnswer(line));
  });
  site = await startSite(node, { settings: { completion: { startWindow: 0.1, startLimit: 0.2 } } });
  [ca, second, third] = [site.ca, ...(await Promise.all([site.client(), site.client()]))];
  for (const module of ['T', 'valve', 'counter']) await (await ca.monitor(`IOC:${module}:ONLINE`)).until(1);
});
afterEach(() => void (seen = node.writes.length));
afterAll(() => site?.stop());

const BAD_ENDINGS: Record<string, { happen(): unknown; atNode?: unknown[] }> = {
  'a quench': { happen: () => rest('T', ERROR) },
  'a module that stays behind in WARN': { happen: () => rest('T', 200) },
  "an operator's target at the bridge": {
    happen: () => ca.put('SE:T:target', 5).then(() => reaches(5).then(() => rest())),
    atNode: [5],
  },
  "an operator's target at the node": {
    happen: () => {
      node.update('T:target', 5);
      rest();
    },
  },
  "an operator's stop at the bridge": {
    happen: () => ca.put('SE:T:stop', 1).then(() => reaches('stop').then(() => rest())),
    atNode: ['stop'],
  },
  STOP: {
    happen: () => ca.put('IOC:T:STOP', 1).then(() => reaches('stop').then(() => rest())),
    atNode: ['stop'],
  },
  RELEASE: { happen: () => ca.put('IOC:T:RELEASE', 1) },
  'a release at the bridge': { happen: () => ca.put('SE:T:BUSY', 0) },
};

group.each(['put', 'putCallback'] as const)('a waiting %s', (how) => {
  test('is sent when the move ends Done', async () => {
    await move(10);
    await write(how, 'T:SP', 20);
    rest();
    await reaches(20);
    rest();
    await ends({ outcome: 'Done', severity: 0 });
    await expectOnly([10, 20]);
  });

  test.each(Object.keys(BAD_ENDINGS))('is Cancelled after %s', async (name) => {
    const { happen, atNode = [] } = BAD_ENDINGS[name];
    await move(10);
    const { ended } = await write(how, 'T:SP', 20);
    await happen();
    await ended;
    await ends(CANCELLED);
    await expectOnly([10, ...atNode]);
  });

  test('is sent if it came after STOP, however long the module takes to stop', async () => {
    await move(10);
    await ca.put('IOC:T:STOP', 1);
    await reaches('stop');
    await write(how, 'T:SP', 20);
    node.update('T:target', 7);
    rest();
    await reaches(20);
    rest();
    await ends({ outcome: 'Done', severity: 0 });
    await expectOnly([10, 'stop', 20]);
  });

  test('between two STOPs is Cancelled', async () => {
    await move(10);
    await ca.put('IOC:T:STOP', 1);
    await reaches('stop');
    const { ended } = await write(how, 'T:SP', 20);
    await ca.put('IOC:T:STOP', 1);
    await until('the second stop', () => writes().length === 3);
    rest();
    await ended;
    await ends(CANCELLED);
    await expectOnly([10, 'stop', 'stop']);
  });

  test('that came after STOP is Cancelled if the module then fails', async () => {
    await move(10);
    await ca.put('IOC:T:STOP', 1);
    await reaches('stop');
    const { ended } = await write(how, 'T:SP', 20);
    rest('T', ERROR);
    await ended;
    await ends(CANCELLED);
    await expectOnly([10, 'stop']);
  });

  test.each([
    ['valve', 2, 2],
    ['counter', 1, 'go'],
  ])('to the %s is Cancelled after a fault, and sent after STOP', async (module, value, first) => {
    await move(value, module);
    await write(how, `${module}:SP`, 1);
    rest(module, ERROR);
    await ends(CANCELLED, module);
    seen++;
    await move(value, module);
    await ca.put(`IOC:${module}:STOP`, 1);
    await reaches('stop');
    await write(how, `${module}:SP`, value);
    rest(module);
    await reaches(first);
    rest(module);
    await ends({ outcome: 'Done', severity: 0 }, module);
    await expectOnly([first, 'stop', first], module);
  });
});

test('of two waiting callbacks, STOP cancels only the one that came before it', async () => {
  await move(10);
  await write('putCallback', 'T:SP', 20);
  await ca.put('IOC:T:STOP', 1);
  await reaches('stop');
  const { ended } = await write('putCallback', 'T:SP', 30, third);
  rest();
  await reaches(30);
  rest();
  await ended;
  await expectOnly([10, 'stop', 30]);
});

test('a plain put right behind STOP is sent, and replaces one from before it', async () => {
  await move(10);
  await Promise.all([ca.put('IOC:T:SP', 20), ca.put('IOC:T:STOP', 1), ca.put('IOC:T:SP', 30)]);
  await reaches('stop');
  rest();
  await reaches(30);
  rest();
  await ends({ outcome: 'Done', severity: 0 });
  await expectOnly([10, 'stop', 30]);
});

test('processing SP runs a module that has only go, but not behind a count that fails', async () => {
  await write('put', 'counter:SP', 1);
  await reaches('go');
  await write('put', 'counter:SP.PROC', 1);
  rest('counter');
  await until('the second count', () => writes().length === 2);
  await write('put', 'counter:SP.PROC', 1);
  rest('counter', ERROR);
  await ends(CANCELLED, 'counter');
  await expectOnly(['go', 'go'], 'counter');
});

test('a fault cancels every callback that waits', async () => {
  await move(10);
  const waiting = [await write('putCallback', 'T:SP', 20), await write('putCallback', 'T:SP', 30, third)];
  rest('T', ERROR);
  await Promise.all(waiting.map(({ ended }) => ended));
  await ends(CANCELLED);
  await expectOnly([10]);
});

test.each([
  ['a stop at the bridge', () => ca.putCallback('SE:T:stop', 1)],
  ['a new target at the node', () => node.values.set('T:target', 5)],
])("a write that waits for the node's link is Cancelled by %s", async (_, overrule) => {
  node.on('*IDN?');
  node.cut();
  await (await ca.monitor('IOC:T:TARGET')).until(({ severity }) => severity === 3);
  const { ended } = await write('putCallback', 'T:SP', 20);
  // The IOC counts in half seconds.
  await (await ca.monitor('IOC:T:_waited')).until(({ value }) => value === 1);
  await overrule();
  await (await ca.monitor('IOC:T:_waited')).until(({ value }) => value >= 1.5);
  node.off('*IDN?');
  node.cut();
  await ended;
  await ends(CANCELLED);
  await expectOnly([]);
});

test("a new write is sent right after an operator's", async () => {
  await ca.put('SE:T:target', 5);
  await reaches(5);
  await expectOnly([5]);
});

test('a move that is Done but unconfirmed is MINOR on OUTCOME alone, and the next write follows it', async () => {
  const outcomes = await ca.monitor('IOC:T:OUTCOME', { type: 'STRING' });
  const alarms = await ca.monitor('IOC:T:SP');
  await move(299);
  await write('putCallback', 'T:SP', 20);
  node.update('T:value', 240);
  node.update('T:status', [IDLE, '']);
  await reaches(20);
  rest();
  await until('both endings', () => outcomes.events.length === 5);
  expect(outcomes.events.slice(1).map(({ value, severity }) => `${value} ${severity}`)).toEqual([
    'Running 0',
    `Done ${MINOR}`,
    'Running 0',
    'Done 0',
  ]);
  expect(alarms.events.filter(({ severity }) => severity > 0)).toEqual([]);
});
