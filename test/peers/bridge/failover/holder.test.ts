// The holder dies, leaves, freezes or loses the node.
import dgram from 'node:dgram';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { CMD, unframe } from '../../../support/raw-ca.js';
import { onTestFinished } from '../../../support/side-by-side.js';
import { until } from '../../../support/until.js';
import { siteForTest } from './for-test.js';
import { drivables } from './site.js';

async function listenForBeacons(port: number) {
  const sources: number[] = [];
  const socket = dgram.createSocket('udp4').on('message', (bytes) => {
    for (const { command, count } of unframe(bytes)[0]) if (command === CMD.RSRV_IS_UP) sources.push(count);
  });
  await once(socket.bind(port, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  return sources;
}

test.concurrent('kill -9 in mid-move: the standby adopts every move, and sends nothing', async () => {
  const modules = ['T', 'gap', 'fails', 'overdue', 'intime'];
  const site = await siteForTest().start({ modules: drivables(...modules) });
  const { ca, probe, a, b } = site;
  expect([await ca.text('SE:NODE:SERVER'), await ca.text('SE:NODE:STORE_OK')]).toEqual([a.name, 'true']);
  await ca.putCallback('SE:T:value.HIHI', 300);
  await ca.putCallback('SE:T:value.DESC', 'Sample');
  for (const module of modules) await ca.putCallback(`SE:${module}:BUSY.HIGH`, 1000);
  const moves = [];
  for (const module of modules) moves.push(await site.stalledMove(module, 20));
  const beacons = await listenForBeacons(site.beaconPort);

  // The standby is held off, so that the gap is as long as this test needs.
  b.redisLink!.cut();
  await a.bridge.stop('SIGKILL');
  await Promise.all([site.resume('gap'), site.resume('intime'), probe.do('fails:_force', 400)]);
  await until('two moves to end', () => site.restsAt('gap', 20) && site.restsAt('intime', 20));
  const state = await site.saved(() => true);
  const { deadline } = state.modules.T.move;
  state.modules.overdue.move.deadline = state.modules.intime.move.deadline = Date.now() - 1;
  await site.redis.call('HSET', 'secop-bridge:state:SE:', 'state', JSON.stringify(state));
  b.redisLink!.restore();
  expect(await Promise.all(moves.map(({ ended }) => ended))).toEqual(moves.map(() => 'ECA_DISCONN'));
  const busy = await ca.monitor('SE:T:BUSY');
  const outcome = async (module: string) => {
    const monitor = await ca.monitor(`SE:${module}:OUTCOME`, { type: 'STRING' });
    return (await monitor.until(({ value }) => value !== 'Running')).value;
  };

  expect(await site.label('SE:NODE:SERVER')).toBe(b.name);
  expect([await ca.value(await site.afresh('SE:T:value.HIHI')), await site.label('SE:T:value.DESC')]).toEqual(
    [300, 'Sample'],
  );
  expect(await Promise.all(modules.slice(1).map(outcome))).toEqual(['Done', 'Error', 'Timeout', 'Done']);
  // At the pace that its beacons had slowed to, this many would take a minute.
  await until('fast beacons', () => beacons.filter((port) => port === b.port).length >= 7, 15);
  await ca.info(await site.afresh('SE:T:target'));
  const joined = site.callback('SE:T:target', 20, 'T');
  const waited = site.callback('SE:T:BUSY', 1, 'T', 20);
  await b.bridge.untilLogged('Write', 2);
  const adopted = await site.saved(({ modules }) => modules.gap.outcome === 'Done');
  expect(adopted.modules.T.move.deadline).toBe(deadline);
  expect(busy.values).toEqual([1]);
  await site.resume('T');
  expect([await joined, await waited]).toEqual(['ECA_NORMAL', 'ECA_NORMAL']);
  expect(busy.values).toEqual([1, 0]);
  expect(site.writes).toEqual(modules.map((name) => `change ${name}:target 20`));
});

test.concurrent(
  'SIGTERM waits for a held callback, and after `drain` seconds hands its move over',
  async () => {
    const site = await siteForTest().start({ top: { drain: 1000 }, node: { completion: { failOn: [] } } });
    const { a, b } = site;
    const first = await site.stalledMove('T', 20);
    a.signal('SIGTERM');
    await a.bridge.untilLogged('Stopping');
    expect([await site.label('SE:NODE:SERVER'), b.serving]).toEqual([a.name, false]);
    await site.resume('T');
    expect(await first.ended).toBe('ECA_NORMAL');
    expect(await a.bridge.child.exited).toBe(0);
    expect([await site.label('SE:NODE:SERVER'), await site.label('SE:T:OUTCOME')]).toEqual([b.name, 'Done']);

    await Promise.all([a.start(), b.bridge.reload({ ...b.mapping, drain: 0.2 })]);
    await a.standingBy();
    const second = await site.stalledMove('T', 30, await site.afresh('SE:T:target'));
    expect(await b.bridge.stop('SIGTERM')).toBe(0);
    expect(await second.ended).toBe('ECA_DISCONN');
    expect(await site.label('SE:T:BUSY')).toBe('Busy');
    const waited = site.callback('SE:T:BUSY', 1, 'T', 30);
    await site.resume('T');
    expect(await waited).toBe('ECA_NORMAL');
    expect(site.writes).toEqual(['change T:target 20', 'change T:target 30']);
  },
);

test.concurrent('a holder that freezes and wakes forwards nothing, disconnects and stands by', async () => {
  const site = await siteForTest().start({ modules: drivables('T', 'other') });
  const { ca, a, b } = site;
  await ca.info('SE:other:target');
  const move = await site.stalledMove('T', 20);
  a.signal('SIGSTOP');
  const stale = ca.putCallback('SE:other:target', 50);
  await b.untilServing();
  a.signal('SIGCONT');
  await a.bridge.untilLogged('Standing by');
  expect(await move.ended).toBe('ECA_DISCONN');
  expect(await stale).toMatch(/ECA_DISCONN|ECA_PUTFAIL/);
  expect([await site.label('SE:NODE:SERVER'), await site.label('SE:T:BUSY')]).toEqual([b.name, 'Busy']);

  // It is a standby like any other, and takes the move back.
  await b.bridge.stop('SIGTERM');
  expect([await site.label('SE:NODE:SERVER'), await site.label('SE:T:BUSY')]).toEqual([a.name, 'Busy']);
  const waited = site.callback('SE:T:BUSY', 1, 'T', 20);
  await site.resume('T');
  expect(await waited).toBe('ECA_NORMAL');
  expect(site.writes).toEqual(['change T:target 20']);
});

test.concurrent(
  'a holder that loses the node hands over, and a busy record follows the node that it links to',
  async () => {
    const site = await siteForTest().start({
      node: { completion: { failOn: [] } },
      top: { busyRecords: { Go: { OUT: 'SE:T:target PP', DTYP: 'Raw Soft Channel', MASK: 20 } } },
    });
    const { ca, a, b } = site;
    const holderOfGo = () => site.redis.call('HGET', 'secop-bridge:lease:busy Go', 'name');
    await until('the record to be with the node', async () => (await holderOfGo()) === a.name);
    await site.probe.change('T:ramp', 0);
    // With 0, the callback waits for the linked move alone.
    const held = ca.putCallback('Go', 0);
    await site.saved(({ modules }) => modules.T?.move?.replied);

    a.tap.refuse();
    a.tap.cut();
    await b.untilServing();
    // Whatever `failOn` says: the move has not ended.
    expect(await held).toMatch(/ECA_DISCONN|ECA_PUTFAIL/);
    await until('the record to follow', async () => (await holderOfGo()) === b.name);
    expect([await site.label('Go'), await site.label('SE:T:BUSY')]).toEqual(['Done', 'Busy']);
    await site.resume('T');
    await ca.put('Go', 1);
    await until('the linked move', () => site.restsAt('T', 20));
    expect(site.writes).toEqual(['change T:target 0', 'change T:target 20']);
  },
);

test.concurrent('a cold standby leaves the node alone until it serves', async () => {
  const site = await siteForTest().start({ node: { standby: 'cold', replyTimeout: 3 } });
  const { ca, a, b } = site;
  const move = await site.stalledMove('T', 20);
  expect(b.tap.connections).toBe(0);
  b.tap.silence();
  await a.bridge.stop('SIGKILL');
  expect(await move.ended).toBe('ECA_DISCONN');
  const busy = await ca.monitor('SE:T:BUSY');
  expect(busy.last).toMatchObject({ value: 1, severity: 3 });
  b.tap.resume();
  await busy.until(({ severity }) => severity === 0);
  const waited = site.callback('SE:T:BUSY', 1, 'T', 20);
  await site.resume('T');
  expect(await waited).toBe('ECA_NORMAL');
  expect(busy.values).toEqual([1, 1, 0]);
  expect(site.writes).toEqual(['change T:target 20']);
});

test.concurrent('of two bridges that start at the same instant, one serves', async () => {
  const site = await siteForTest().prepare();
  const members = [site.a, site.b];
  // Both see Redis for the first time in the same moment, however long each took to load.
  site.redis.freeze();
  await Promise.all(members.map((member) => member.start()));
  site.redis.thaw();
  const holder = await until('a holder', () => members.find(({ serving }) => serving));
  const standby = members.find((member) => member !== holder)!;
  await Promise.all([standby.standingBy(), holder.bridge.untilLogged('Connected')]);
  expect(await site.callback('SE:T:target', 12, 'T')).toBe('ECA_NORMAL');
  expect(await site.ca.text('SE:NODE:SERVER')).toBe(holder.name);
  expect(standby.bridge.logged('Serving')).toEqual([]);
  expect(standby.tap.requests.filter((line) => !/^(\*IDN|describe|activate|ping)/.test(line))).toEqual([]);
  expect(site.writes).toEqual(['change T:target 12']);
});

test.concurrent('SIGTERM keeps the node served for as long as a busy record holds a callback', async () => {
  const site = await siteForTest().start({ alone: true, top: { drain: 1000, busyRecords: { Hold: {} } } });
  const { ca, a } = site;
  const held = ca.putCallback('Hold', 1);
  await site.saved(({ busyRecords }) => busyRecords.Hold?.value === 1, 'busy Hold');
  a.signal('SIGTERM');
  await a.bridge.untilLogged('Stopping');
  expect(await site.callback('SE:T:target', 11, 'T')).toBe('ECA_NORMAL');
  await ca.put('Hold', 0);
  expect(await held).toBe('ECA_NORMAL');
  expect(await a.bridge.child.exited).toBe(0);
  await site.saved(({ busyRecords }) => busyRecords.Hold.value === 0, 'busy Hold');
  expect(site.writes).toEqual(['change T:target 11']);
});
