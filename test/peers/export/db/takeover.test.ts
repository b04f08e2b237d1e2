// Callbacks that a facility's IOC holds while the serving bridge goes. Each takeover costs some
// seconds, so one takeover plays several races, each on a module of its own.
import { expect, test } from 'vitest';
import { until } from '../../../support/until.js';
import { siteForTest } from '../../bridge/failover/for-test.js';
import { type Site, drivables } from '../../bridge/failover/site.js';

async function withIoc(modules: string[], top = {}) {
  const site = await siteForTest().start({ modules: drivables(...modules), top });
  const ioc = await site.startIoc(await site.database());
  for (const module of modules) await (await site.ca.monitor(`IOC:${module}:ONLINE`)).until(1);
  return Object.assign(site, { ioc });
}

async function verdict({ ca }: Site, module: string) {
  return [await ca.text(`IOC:${module}:OUTCOME`), (await ca.get(`IOC:${module}:SP`)).severity];
}

test.concurrent(
  'kill -9 in mid-move costs a scan time and nothing else, and what never left is sent once',
  async () => {
    const site = await withIoc(['scan', 'gap', 'fails', 'overtaken', 'unsent', 'blind', 'halted']);
    const { ca, probe, a } = site;
    const other = await site.anotherClient();
    await other.info('IOC:scan:SP');
    expect(await site.callback('IOC:scan:SP', 11, 'scan')).toBe('ECA_NORMAL');
    expect(await site.callback('IOC:unsent:SP', 11, 'unsent')).toBe('ECA_NORMAL');
    const busy = await ca.monitor('IOC:scan:BUSY');
    const scan = await site.stalledMove('scan', 12, 'IOC:scan:SP');
    const second = other.putCallback('IOC:scan:SP', 14).then((status) => [status, site.restsAt('scan', 14)]);
    const gap = await site.stalledMove('gap', 20, 'IOC:gap:SP');
    const fails = await site.stalledMove('fails', 20, 'IOC:fails:SP');
    const overtaken = await site.stalledMove('overtaken', 20, 'IOC:overtaken:SP');
    await ca.put('SE:overtaken:target', 21);
    await site.saved(({ modules }) => modules.overtaken.move.target === 21 && modules.overtaken.move.replied);

    a.signal('SIGSTOP');
    const unsent = site.callback('IOC:unsent:SP', 20, 'unsent');
    await until('the request', async () => (await ca.value('IOC:unsent:BUSY')) === 1);
    await a.bridge.stop('SIGKILL');
    await Promise.all([site.resume('gap'), site.resume('overtaken'), probe.do('fails:_force', 400)]);
    await until('the disconnect', async () => (await ca.get('IOC:blind:RBV')).severity === 3);
    const blind = site.callback('IOC:blind:SP', 20, 'blind');
    const halted = ca.putCallback('IOC:halted:SP', 20);
    await ca.put('IOC:halted:STOP', 1);
    await halted;
    expect(await verdict(site, 'halted')).toEqual(['Cancelled', 2]);

    expect(await gap.ended).toBe('ECA_NORMAL');
    await Promise.all([fails.ended, overtaken.ended]);
    expect([await unsent, await blind]).toEqual(['ECA_NORMAL', 'ECA_NORMAL']);
    expect(await verdict(site, 'gap')).toEqual(['Done', 0]);
    expect(await ca.get('IOC:gap:RBV')).toMatchObject({ value: 20, severity: 0 });
    expect(await verdict(site, 'fails')).toEqual(['Error', 2]);
    expect(await verdict(site, 'overtaken')).toEqual(['Superseded', 0]);
    expect(await verdict(site, 'unsent')).toEqual(['Done', 0]);
    expect(await verdict(site, 'blind')).toEqual(['Done', 0]);

    expect(busy.values).toEqual([0, 1]);
    await probe.change('scan:ramp', 600);
    expect(await scan.ended).toBe('ECA_NORMAL');
    expect(await second).toEqual(['ECA_NORMAL', true]);
    expect(await site.callback('IOC:scan:SP', 15, 'scan')).toBe('ECA_NORMAL');
    expect(await verdict(site, 'scan')).toEqual(['Done', 0]);
    const writes = site.writes.map((line) => line.replace(/^change |:target/g, ''));
    expect(writes.splice(7, 2).sort()).toEqual(['blind 20', 'unsent 20']);
    expect(writes).toEqual([
      ...['scan 11', 'unsent 11', 'scan 12', 'gap 20', 'fails 20', 'overtaken 20', 'overtaken 21'],
      ...['scan 14', 'scan 15'],
    ]);
  },
);

test.concurrent("SIGTERM waits for the node's reply to a ticket, but not for its move", async () => {
  const site = await withIoc(['T'], { drain: 1000 });
  await site.probe.change('T:ramp', 0);
  await site.probe.change('T:_reply_delay', 1);
  const ended = site.callback('IOC:T:SP', 20, 'T');
  await site.saved(({ modules }) => modules.T?.ticket?.outcome === 'Running');
  site.a.signal('SIGTERM');
  await site.a.bridge.untilLogged('Stopping');
  expect(await site.a.bridge.child.exited).toBe(0);
  expect((await site.saved(() => true)).modules.T.move).toMatchObject({ target: 20, replied: true });
  await site.resume('T');
  expect(await ended).toBe('ECA_NORMAL');
  expect(await verdict(site, 'T')).toEqual(['Done', 0]);
  expect(site.writes).toEqual(['change T:target 20']);
  expect(site.a.bridge.logged('Write failed')).toEqual([]);
});

test.concurrent(
  'a holder whose link to the node has died in silence is given no point, and a dwell loses none',
  async () => {
    const site = await withIoc(['T']);
    expect(await site.callback('IOC:T:SP', 11, 'T')).toBe('ECA_NORMAL');
    site.a.tap.silence();
    const ended = site.callback('IOC:T:SP', 12, 'T');
    const asked = await site.ca.monitor('IOC:T:_send');
    await until('the IOC to ask again', () => asked.events.length > 2);
    site.a.signal('SIGTERM');
    expect(await ended).toBe('ECA_NORMAL');
    expect(await verdict(site, 'T')).toEqual(['Done', 0]);
    site.a.tap.resume();
    expect(site.writes).toEqual(['change T:target 11', 'change T:target 12']);
  },
);

test.concurrent('a holder that stays frozen is left for its successor, with every link', async () => {
  const site = await withIoc(['T']);
  const { ca } = site;
  const readback = await ca.monitor('IOC:T:RBV');
  site.a.signal('SIGSTOP');
  await site.probe.change('T:target', 11);
  await until('the move', () => site.restsAt('T', 11));
  await readback.until(({ severity }) => severity === 3);
  const stale = readback.events.length;
  expect(await site.callback('IOC:T:SP', 12, 'T')).toBe('ECA_NORMAL');
  expect([await verdict(site, 'T'), await ca.value('IOC:T:RBV')]).toEqual([['Done', 0], 12]);
  expect(readback.events.slice(stale)).not.toContainEqual(
    expect.objectContaining({ value: 10, severity: 0 }),
  );
  const { ended } = await site.stalledMove('T', 20, 'IOC:T:SP');
  await ca.put('IOC:T:STOP', 1);
  await ended;
  await (await ca.monitor('IOC:T:SP')).until(12);
  expect(site.writes).toEqual(['change T:target 12', 'change T:target 20', 'do T:stop']);
});

test.concurrent('SIGTERM waits for a request that has had its go-ahead', async () => {
  const site = await siteForTest().start({ alone: true });
  const answer = await site.ca.monitor('SE:T:ANSWER');
  const [epoch, clock] = answer.last.value as number[];
  await site.ca.putCallback('SE:T:REQUEST', `${epoch} 7 0 20`);
  await until('the go-ahead', () => answer.values.some((value) => value[2] === 7));
  expect(site.writes).toEqual([]);
  site.a.signal('SIGTERM');
  await site.a.bridge.untilLogged('Stopping');
  await site.ca.put('SE:T:REQUEST', `${epoch} 7 ${clock + 9} 20`);
  expect(await site.a.bridge.child.exited).toBe(0);
  expect(site.writes).toEqual(['change T:target 20']);
});

test.concurrent(
  'a successor that lacks a ticket judges it by the target at the node, and sends nothing',
  async () => {
    const modules = ['moving', 'arrived', 'changed'];
    const site = await withIoc(modules);
    const { ca, probe, a } = site;
    for (const module of modules) await probe.change(`${module}:ramp`, 0);
    // The standby is held off too, and the holder can save nothing.
    for (const { redisLink } of [site.b, a]) redisLink!.cut();
    const ended = modules.map((module) => site.callback(`IOC:${module}:SP`, 20, module));
    await until('the targets', () => modules.every((module) => probe.latest(`${module}:target`) === 20));
    await a.bridge.stop('SIGKILL');
    await Promise.all([site.resume('arrived'), probe.change('changed:target', 30)]);
    site.b.redisLink!.restore();

    expect(await ended[1]).toBe('ECA_NORMAL');
    await ended[2];
    expect([await verdict(site, 'arrived'), await verdict(site, 'changed')]).toEqual([
      ['Done', 0],
      ['Lost', 2],
    ]);
    await site.saved(({ modules }) => modules.moving.ticket?.outcome === 'Running');
    expect(await ca.value('IOC:moving:BUSY')).toBe(1);
    await site.resume('moving');
    expect([await ended[0], await verdict(site, 'moving')]).toEqual(['ECA_NORMAL', ['Done', 0]]);
    expect(site.writes.sort()).toEqual(modules.map((module) => `change ${module}:target 20`).sort());
  },
);

test.concurrent(
  'a write that waits in the IOC is Cancelled if the successor has had another order first',
  async () => {
    const site = await withIoc(['queued', 'blind']);
    const { ca, ioc } = site;
    const operator = await site.anotherClient();
    await site.stalledMove('queued', 12, 'IOC:queued:SP');
    await ca.put('IOC:queued:SP', 20);
    // The standby is held off until the IOC has a write with no bridge to send it to.
    site.b.redisLink!.cut();
    await site.a.bridge.stop('SIGKILL');
    await site.resume('queued');
    await (await ca.monitor('IOC:blind:ONLINE')).until(0);
    await ca.put('IOC:blind:SP', 20);
    await (await ca.monitor('IOC:blind:_waited')).until(({ value }) => value >= 1.5 && value < 60);
    // The IOC has yet to find the successor when an operator does.
    ioc.process.kill('SIGSTOP');
    site.b.redisLink!.restore();
    await site.saved(({ modules }) => modules.queued.ticket.outcome === 'Done');
    for (const module of ['queued', 'blind']) await operator.put(`SE:${module}:target`, 11);
    await until('both targets', () => site.writes.length === 3);
    ioc.process.kill('SIGCONT');
    for (const module of ['queued', 'blind'])
      await (await ca.monitor(`IOC:${module}:OUTCOME`, { type: 'STRING' })).until('Cancelled');
    expect(site.writes.sort()).toEqual(
      ['blind:target 11', 'queued:target 11', 'queued:target 12'].map((one) => `change ${one}`),
    );
  },
);
