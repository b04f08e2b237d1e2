// The generated database in the C IOC, against one bridge that stays up.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ACQUISITION, WITH_GO } from '../../../support/frappy.js';
import type { Child } from '../../../support/child.js';
import { until } from '../../../support/until.js';
import { Site, drivables } from '../../bridge/failover/site.js';

const SWITCH = `Mod('sw', 'frappy_demo.modules.Switch', 'a switch', switch_on_time=0.1, switch_off_time=0.1, pollinterval=0.1)\n`;
const MAJOR = 2;
const site = new Site();
let database: string;
let ioc: Child;
let seen = 0;

/** The writes since the last call. */
const newWrites = () => site.writes.slice(seen, (seen = site.writes.length));
const outcome = (module: string) => site.ca.text(`IOC:${module}:OUTCOME`);
const severity = async (pv: string) => (await site.ca.get(pv)).severity;

async function boot(modules = ['T', 'sw', 'godev', 'ctr']) {
  ioc = await site.startIoc(database, 'GRACE=4');
  for (const module of modules) await (await site.ca.monitor(`IOC:${module}:ONLINE`)).until(1);
}

beforeAll(async () => {
  await site.start({
    alone: true,
    modules: drivables('T') + SWITCH + WITH_GO + ACQUISITION,
    node: { modules: { godev: { completion: { autoGo: false } } } },
  });
  database = await site.database();
  await boot();
});
afterAll(() => site.stop());

test('loading the database, or processing a setpoint that was never written, sends nothing', async () => {
  for (const module of ['T', 'sw', 'ctr']) await site.ca.putCallback(`IOC:${module}:SP.PROC`, 1);
  expect(await outcome('T')).toBe('None');
  expect(ioc.output).not.toMatch(/error|warning|illegal/i);
  expect(newWrites()).toEqual([]);
});

test('a callback ends at rest, with the readbacks already posted', async () => {
  const { ca } = site;
  const pvs = ['RBV', 'TARGET', 'STATUS', 'OUTCOME', 'BUSY'].map((name) => `IOC:T:${name}`);
  const monitors = await Promise.all(pvs.map((pv, i) => ca.monitor(pv, i < 2 ? {} : { type: 'STRING' })));
  const points = [11, 12.000000000000002, 13, 13, 14];
  for (const point of points) {
    expect(await site.callback('IOC:T:SP', point, 'T')).toBe('ECA_NORMAL');
    expect(await Promise.all(pvs.map((pv, i) => ca.value(pv, i < 2 ? {} : { type: 'STRING' })))).toEqual([
      point,
      point,
      'IDLE',
      'Done',
      'Done',
    ]);
    expect(await severity('IOC:T:SP')).toBe(0);
  }
  await until('every edge of BUSY', () => monitors[4].values.length > 2 * points.length);
  expect(monitors[4].values).toEqual(['Done', ...points.flatMap(() => ['Busy', 'Done'])]);
  expect(newWrites()).toEqual(points.map((point) => `change T:target ${point}`));
  expect(site.a.bridge.logged('Write').at(-1)).toMatchObject({
    pv: 'SE:T:REQUEST',
    new: expect.stringMatching(/ 14\0?$/),
  });
});

test("a second client's callback waits for its own move", async () => {
  const other = await site.anotherClient();
  await other.info('IOC:T:SP');
  const first = await site.stalledMove('T', 20, 'IOC:T:SP');
  const second = other.putCallback('IOC:T:SP', 22).then((status) => [status, site.restsAt('T', 22)]);
  await other.get('IOC:T:BUSY');
  await site.probe.change('T:ramp', 600);
  expect(await first.ended).toBe('ECA_NORMAL');
  expect(await second).toEqual(['ECA_NORMAL', true]);
  expect(newWrites()).toEqual(['change T:target 20', 'change T:target 22']);
});

test('a refused or failed move ends in alarm, and the next good one clears it', async () => {
  const { ca, probe } = site;
  await ca.putCallback('IOC:T:SP', 2000);
  expect([await outcome('T'), await severity('IOC:T:SP'), await severity('IOC:T:OUTCOME')]).toEqual([
    'Refused',
    MAJOR,
    MAJOR,
  ]);
  expect(await ca.text('IOC:T:MESSAGE.VAL$')).toMatch(/1000/);
  await probe.change('T:_ending', 400);
  await ca.putCallback('IOC:T:SP', 23);
  expect([await outcome('T'), await severity('IOC:T:SP')]).toEqual(['Error', MAJOR]);
  await probe.change('T:_ending', 100);
  expect(await site.callback('IOC:T:SP', 24, 'T')).toBe('ECA_NORMAL');
  expect([await outcome('T'), await severity('IOC:T:SP')]).toEqual(['Done', 0]);
  expect(newWrites()).toEqual(['change T:target 23', 'change T:target 24']);
});

test('STOP ends the move, and a write that waited in line does not start another', async () => {
  const other = await site.anotherClient();
  await other.info('IOC:T:SP');
  const outcomes = await site.ca.monitor('IOC:T:OUTCOME', { type: 'STRING' });
  const first = await site.stalledMove('T', 30, 'IOC:T:SP');
  const second = other.putCallback('IOC:T:SP', 40);
  await other.put('IOC:T:STOP', 1);
  await Promise.all([first.ended, second]);
  await outcomes.until('Cancelled');
  expect(outcomes.values).toEqual(['Done', 'Running', 'Stopped', 'Running', 'Cancelled']);
  expect(await severity('IOC:T:SP')).toBe(MAJOR);
  await site.resume('T');
  expect(await site.callback('IOC:T:SP', 25, 'T')).toBe('ECA_NORMAL');
  expect(newWrites()).toEqual(['change T:target 30', 'do T:stop', 'change T:target 25']);
});

test('the verdict on a released request does not clear the next one', async () => {
  const { ca, probe } = site;
  const first = await site.stalledMove('T', 26, 'IOC:T:SP');
  await ca.put('IOC:T:RELEASE', 1);
  await first.ended;
  expect(await outcome('T')).toBe('Released');
  // The next request waits for the frozen bridge, which has the news that the first move is over.
  site.a.signal('SIGSTOP');
  await site.resume('T');
  await until('the first move', () => probe.latest('T:value') === 26);
  await probe.change('T:ramp', 600);
  const second = site.callback('IOC:T:SP', 31, 'T');
  await until('the request', async () => (await outcome('T')) === 'Running');
  site.a.signal('SIGCONT');
  expect(await second).toBe('ECA_NORMAL');
  expect(newWrites()).toEqual(['change T:target 26', 'change T:target 31']);
});

test('BUSY cannot be taken from the setpoint by a client', async () => {
  expect(await site.ca.putCallback('IOC:T:BUSY', 1)).toBe('ECA_PUTFAIL');
});

test('an enum, a target with go, and go alone', async () => {
  const { ca } = site;
  await ca.putCallback('IOC:sw:SP', 'on');
  expect([await ca.text('IOC:sw:RBV'), await outcome('sw')]).toEqual(['on', 'Done']);
  await ca.putCallback('IOC:sw:SP', 5);
  expect(await outcome('sw')).toBe('Refused');
  expect(await site.callback('IOC:godev:SP', 12, 'godev')).toBe('ECA_NORMAL');
  await ca.putCallback('IOC:ctr:SP', 1);
  expect([await outcome('ctr'), await ca.text('IOC:ctr:STATUS')]).toEqual(['Done', 'IDLE']);
  expect(await site.probe.read('ch1:value')).toBeGreaterThanOrEqual(10);
  expect(newWrites()).toEqual(['change sw:target 1', 'change godev:target 12', 'do godev:go', 'do ctr:go']);
});

test('the bridge drops a repeat, another epoch, a late request and nonsense', async () => {
  const { ca } = site;
  const [epoch, clock] = (await ca.value('SE:godev:ANSWER')) as number[];
  const ask = (text: string) => ca.putCallback('SE:godev:REQUEST', text);
  const [ticket, limit] = [9e15, clock + 10];
  expect(await ask(`${epoch} ${ticket} ${limit} 13`)).toBe('ECA_NORMAL');
  expect(site.restsAt('godev', 13)).toBe(true);
  for (const text of [
    `${epoch} ${ticket} ${limit} 14`,
    `${epoch} ${ticket - 1} ${limit} 14`,
    `${epoch + 1} ${ticket + 1} ${limit} 14`,
    `${epoch} ${ticket + 1} ${clock - 1} 14`,
    `${epoch} ${ticket + 1} ${limit + 1000} 14`,
    `${epoch} ${ticket + 1} ${limit}`,
    '14',
  ])
    expect(await ask(text), text).toBe('ECA_PUTFAIL');
  expect(((await ca.value('SE:godev:ANSWER')) as number[]).slice(2)).toEqual([ticket, 2, 0]);
  expect(newWrites()).toEqual(['change godev:target 13', 'do godev:go']);
});

test("a request is Cancelled if another client's stop comes between its go-ahead and itself", async () => {
  const { ca } = site;
  const operator = await site.anotherClient();
  const answer = await ca.monitor('SE:godev:ANSWER');
  const [epoch, clock] = answer.last.value as number[];
  const ticket = 9e15 + 10;
  await ca.putCallback('SE:godev:REQUEST', `${epoch} ${ticket} 0 15`);
  await until('the go-ahead', () => answer.values.some((value) => value[2] === ticket));
  await operator.putCallback('SE:godev:stop', 1);
  expect(await ca.putCallback('SE:godev:REQUEST', `${epoch} ${ticket} ${clock + 10} 15`)).toBe('ECA_PUTFAIL');
  expect([(answer.last.value as number[]).slice(2), newWrites()]).toEqual([
    [ticket, 13, 0],
    ['do godev:stop'],
  ]);
});

test('an IOC that reboots in mid-move writes nothing, and takes no old verdict for its own', async () => {
  const { ca } = site;
  const first = await site.stalledMove('T', 33, 'IOC:T:SP');
  await ioc.stop();
  expect(await first.ended).toBe('ECA_DISCONN');
  await site.resume('T');
  await site.saved(({ modules }) => modules.T.ticket.outcome === 'Done');
  for (const name of ['ONLINE', 'SP', 'OUTCOME', 'RBV', 'BUSY']) await ca.clear(`IOC:T:${name}`);
  await boot(['T']);
  expect([await outcome('T'), await ca.value('IOC:T:BUSY')]).toEqual(['None', 0]);
  await site.probe.change('T:ramp', 600);
  expect(await site.callback('IOC:T:SP', 36, 'T')).toBe('ECA_NORMAL');
  expect(newWrites()).toEqual(['change T:target 33', 'change T:target 36']);
});

test('a request to a frozen bridge ends in alarm, and is not sent when the bridge wakes', async () => {
  const { ca, a } = site;
  a.signal('SIGSTOP');
  await ca.putCallback('IOC:T:SP', 50);
  expect([await outcome('T'), await severity('IOC:T:SP'), await severity('IOC:T:RBV')]).toEqual([
    'NoBridge',
    MAJOR,
    3,
  ]);
  a.signal('SIGCONT');
  await (await ca.monitor('IOC:T:RBV')).until(({ severity }) => severity === 0);
  expect(await site.callback('IOC:T:SP', 37, 'T')).toBe('ECA_NORMAL');
  expect(newWrites()).toEqual(['change T:target 37']);
});
