// pvxs sends an unanswered write again when it reconnects. The judge is what reaches Frappy.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BridgeProcess, scratchFolder } from '../../support/bridge.js';
import { Frappy } from '../../support/frappy.js';
import { freePort, freshEpicsEnv, pvaEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { PvaRelay } from '../../support/pva-relay.js';
import { startPvagw } from '../../support/pvagw.js';
import { byNameServer } from '../../support/qsrv.js';
import { SecopTap } from '../../support/secop-tap.js';
import { until } from '../../support/until.js';

const MODULES = 11;
const WAIT = 'record[block=true]';
const started: { stop(): unknown }[] = [];
const own = <T extends { stop(): unknown }>(thing: T) => (started.push(thing), thing);
let frappy: Frappy;
let used = 0;

beforeAll(async () => {
  // Each starts at 10 K and stands still, until it is given a ramp.
  const names = ['viewed', 'linked', ...Array.from({ length: MODULES }, (_, n) => `m${n}`)];
  const lines = names.map((name) => `Mod('${name}', 'drivables.Scripted', 'd', ramp=0)`);
  frappy = own(await Frappy.start({ modules: lines.join('\n') }));
});
afterAll(() => Promise.all(started.map((thing) => thing.stop())));

async function startSite(top = {}) {
  const env = await freshEpicsEnv();
  const tap = own(await SecopTap.start(frappy.port));
  const views = { 'BL:SP': { of: 'viewed:target', scale: 2 } };
  const busyRecords = { 'BL:GO': { OUT: 'SE:linked:target PP' } };
  const mapping = {
    pva: true,
    nodes: { test: { address: tap.address, prefix: 'SE:', views } },
    busyRecords,
    ...top,
  };
  const launch = async () => {
    const bridge = own(await BridgeProcess.start(mapping, { env }));
    await bridge.untilLogged('Connected');
    return bridge;
  };
  const site = {
    port: Number(env.EPICS_PVAS_SERVER_PORT),
    bridge: await launch(),
    operator: (await clientOf(Number(env.EPICS_PVAS_SERVER_PORT))).pva,
    async restart(signal: NodeJS.Signals) {
      await site.bridge.stop(signal);
      site.bridge = await launch();
    },
    /** One that no other test uses. */
    module(name = `m${used++}`) {
      const pv = (item: string) => `SE:${name}:${item}`;
      const writes = () =>
        tap.writes
          .filter((line) => line.includes(` ${name}:`) && !line.includes(':ramp'))
          .map((line) => line.replace(/^\w+ \w+:_?/, ''));
      const shows = (probe) =>
        until(`${probe}`, async () => probe((await site.operator.get(`SE:${name}`)).data));
      const replies = new RegExp(`^(changed|done) ${name}:(?!ramp)`);
      const moving = async () => {
        // A stop that overtakes a write is sent twice, so the node must have replied.
        await until(
          'the reply',
          () => tap.lines.filter(({ line }) => replies.test(line)).length >= Math.max(1, writes().length),
        );
        await shows(({ status }) => status.code === 300);
      };
      const put = async (item: string, value: number) =>
        expect(await site.operator.put(pv(item), value, { wait: true })).toEqual({});
      return {
        pv,
        writes,
        put,
        moving,
        async arrive() {
          await put('ramp', 1e6);
          await shows(({ busy }) => !busy);
        },
      };
    },
  };
  return site;
}

async function clientOf(port: number, env = {}) {
  const relay = own(await PvaRelay.start(port));
  return { relay, pva: own(await P4p.start({ ...pvaEnv(relay.port), ...env })) };
}

const notSent = (start: string) => new RegExp(`^${start}.* so it was not sent again`);

describe.concurrent('with the bridge running on', () => {
  let site: Awaited<ReturnType<typeof startSite>>;
  beforeAll(async () => void (site = await startSite()));

  test('a target that was stopped during a break fails, and can then be asked for again', async () => {
    const { relay, pva } = await clientOf(site.port);
    const m = site.module();
    const put = pva.put(m.pv('target'), 400, { wait: true });
    await m.moving();
    relay.cut();
    await m.put('stop', 1);
    relay.mend();
    expect((await put).error).toMatch(notSent('Stopped'));
    expect(m.writes()).toEqual(['target 400', 'stop']);
    expect((await site.operator.get(m.pv('OUTCOME'))).data).toMatchObject({
      value: { index: 3 },
      alarm: { severity: 0 },
    });

    await m.put('ramp', 1e6);
    expect(await pva.put(m.pv('target'), 400, { wait: true })).toEqual({});
    expect(await pva.put(m.pv('target'), 400, { wait: true })).toEqual({});
    expect(m.writes()).toEqual(['target 400', 'stop', 'target 400', 'target 400']);
  });

  test("a write through a view, or through a busy record's link, is not sent again either", async () => {
    const { relay, pva } = await clientOf(site.port);
    const modules = [site.module('viewed'), site.module('linked')];
    const puts = [pva.put('BL:SP', 800, { wait: true }), pva.put('BL:GO', 1, { wait: true })];
    for (const m of modules) await m.moving();
    relay.cut();
    for (const m of modules) await m.put('stop', 1);
    relay.mend();
    expect((await puts[0]).error).toMatch(notSent('Stopped'));
    expect((await puts[1]).error).toMatch(notSent('it is not known'));
    expect(modules.map((m) => m.writes())).toEqual([
      ['target 400', 'stop'],
      ['target 1', 'stop'],
    ]);
  });

  test('a step joins its move, and the next step is a new one', async () => {
    const { relay, pva } = await clientOf(site.port);
    const m = site.module();
    const step = pva.put(m.pv('MOTOR.RLV'), 5, { wait: true });
    await m.moving();
    relay.cut();
    relay.mend();
    await until('the repeat', () => site.bridge.logged(/^Repeat/).some(({ pv }) => pv === m.pv('MOTOR.RLV')));
    expect(step.answers).toEqual([]);
    await m.arrive();
    expect(await step).toEqual({});
    expect(await pva.put(m.pv('MOTOR.RLV'), 5, { wait: true })).toEqual({});
    expect(m.writes()).toEqual(['target 15', 'target 20']);
  });

  test('a call that ended during a break gets its ending', async () => {
    const { relay, pva } = await clientOf(site.port);
    const m = site.module();
    const call = pva.rpc(m.pv('_work'));
    await m.moving();
    relay.cut();
    await m.arrive();
    relay.mend();
    expect((await call).error).toBeUndefined();
    expect(m.writes()).toEqual(['work']);
  });

  test('a suspended client does not step twice', async () => {
    const { pva } = await clientOf(site.port, { EPICS_PVA_CONN_TMO: '3' });
    const m = site.module();
    const step = pva.put(m.pv('MOTOR.RLV'), 5, { wait: true });
    await m.moving();
    pva.child.process.kill('SIGSTOP');
    // Longer than its own time-out, which is a third more than the setting.
    await new Promise((resolve) => setTimeout(resolve, 5000));
    pva.child.process.kill('SIGCONT');
    await until('the repeat', () => site.bridge.logged(/^Repeat/).some(({ pv }) => pv === m.pv('MOTOR.RLV')));
    await m.arrive();
    expect(await step).toEqual({});
    expect(m.writes()).toEqual(['target 15']);
  });

  test('a client of a name server, which has no search port, is refused once', async () => {
    const relay = own(await PvaRelay.start(site.port));
    const pva = own(await P4p.start(byNameServer(pvaEnv(relay.port))));
    const m = site.module();
    const step = pva.put(m.pv('MOTOR.RLV'), 5, { wait: true });
    await m.moving();
    relay.cut();
    await m.arrive();
    relay.mend();
    expect((await step).error).toMatch(notSent('Refused. This may be a repeat'));
    expect(await pva.put(m.pv('MOTOR.RLV'), 5, { wait: true })).toEqual({});
    expect(m.writes()).toEqual(['target 15', 'target 20']);
  });

  test.for(['in front of it', 'behind it', 'by its restart'])(
    'through pvagw, with the connection broken %s',
    async (where) => {
      const upstream = own(await PvaRelay.start(site.port));
      const port = await freePort();
      const gateway = own(startPvagw(port, upstream));
      const { relay, pva } = await clientOf(port);
      const m = site.module();
      const put = pva.putFields(m.pv('target'), { value: 400 }, WAIT);
      await m.moving();
      if (where === 'by its restart') await gateway.stop();
      (where === 'in front of it' ? relay : upstream).cut();
      await m.put('stop', 1);
      if (where === 'by its restart') own(startPvagw(port, upstream));
      relay.mend();
      upstream.mend();
      expect((await put).error).toMatch(notSent('Stopped'));
      expect(m.writes()).toEqual(['target 400', 'stop']);
      await m.put('ramp', 1e6);
      expect(await pva.put(m.pv('target'), 400, { wait: true })).toEqual({});
      expect(m.writes()).toEqual(['target 400', 'stop', 'target 400']);
    },
  );
});

test.concurrent('across a crash with a state file, each repeat joins or gets its ending', async () => {
  const state = `${scratchFolder()}/state.json`;
  const site = await startSite({ state });
  const { relay, pva } = await clientOf(site.port);
  const [overruled, arrived, running] = [site.module(), site.module(), site.module()];
  const puts = [
    pva.put(overruled.pv('target'), 300, { wait: true }),
    pva.put(arrived.pv('MOTOR.RLV'), 5, { wait: true }),
    pva.rpc(running.pv('_work')),
  ];
  await until('the save', () => readFileSync(state, 'utf8').match(/"taken"/g)?.length === 3);
  relay.cut();
  await site.restart('SIGKILL');
  await overruled.arrive();
  await overruled.put('target', 4);
  await arrived.arrive();
  relay.mend();
  await site.bridge.untilLogged(/^Repeat/, 3);
  expect((await puts[0]).error).toMatch(notSent('.* has another value now'));
  expect(await puts[1]).toEqual({});
  expect(puts[2].answers).toEqual([]);
  await running.arrive();
  expect((await puts[2]).error).toBeUndefined();
  expect([overruled, arrived, running].map((m) => m.writes())).toEqual([
    ['target 300', 'target 4'],
    ['target 15'],
    ['work'],
  ]);

  // A handover comes between a step's reply and its confirmation. The next step is no repeat.
  await arrived.put('ramp', 0);
  const step = pva.put(arrived.pv('MOTOR.RLV'), 5, { wait: true });
  await arrived.moving();
  const restarted = site.restart('SIGTERM');
  await site.bridge.untilLogged(/^Stopping/);
  await site.operator.put(arrived.pv('ramp'), 1e6);
  expect(await step).toEqual({});
  await restarted;
  expect(await pva.put(arrived.pv('MOTOR.RLV'), 5, { wait: true })).toEqual({});
  expect(arrived.writes()).toEqual(['target 15', 'target 20', 'target 25']);
});
