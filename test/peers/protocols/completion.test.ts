// Each way in which a move ends, over both protocols. Frappy says where the equipment truly was.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { Frappy, SCRIPTED } from '../../support/frappy.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { SecopProbe } from '../../support/secop-probe.js';
import { SecopTap } from '../../support/secop-tap.js';
import { until } from '../../support/until.js';
import { PROTOCOLS } from './clients.js';

const TARGET = 'change dev:target 15';
const proceed = ({ change }) => change('ramp', 6000);

// The module rests at 10 with a ramp of 0. It is sent to 15, and `meanwhile` happens once it is busy.
const CASES = [
  { outcome: 'Done', meanwhile: proceed, at: 15 },
  {
    outcome: 'Stopped',
    meanwhile: ({ put }) => put('stop', 1),
    writes: [TARGET, 'do dev:stop'],
  },
  {
    outcome: 'Superseded',
    completion: { failOn: ['Superseded'] },
    meanwhile: async ({ change }) => {
      await change('target', 30);
      await proceed({ change });
    },
    at: 30,
    fails: /^Superseded/,
  },
  { outcome: 'Released', meanwhile: ({ put }) => put('BUSY', 0) },
  { outcome: 'Refused', first: { _refuse: 1 }, fails: /^Refused: Impossible: refused on request/ },
  { outcome: 'Refused', target: 2000, writes: [], fails: /^Refused: 2000 is above the limit of 1000/ },
  { outcome: 'Error', meanwhile: ({ force }) => force(400), fails: /^Error: tripped/ },
  {
    outcome: 'OffTarget',
    completion: { startWindow: 0.1, startLimit: 0.3 },
    meanwhile: ({ force }) => force(100),
    fails: /^OffTarget: .*10.*15/,
  },
  {
    outcome: 'LinkLost',
    completion: { linkGrace: 0.2 },
    meanwhile: ({ tap }) => {
      tap.refuse();
      tap.cut();
    },
    fails: /^LinkLost: .*link/,
  },
  { outcome: 'Timeout', completion: { timeout: 0.5 }, fails: /^Timeout: .*HIGH/ },
];

describe.each(PROTOCOLS)('over $protocol', ({ start, connect, givesReasons }) => {
  // The cases share the processes. Each has a module of its own, and a link of its own that it may cut.
  const settings = [...CASES.map(({ completion = {} }) => completion), {}];
  let env, frappy, client, probe, bridge, taps;

  beforeAll(async () => {
    env = await freshEpicsEnv();
    const modules = settings.map((_, index) => SCRIPTED.replace("'dev'", `'dev${index}'`)).join('');
    [frappy, client] = await Promise.all([Frappy.start({ modules }), start(env)]);
    probe = await SecopProbe.connect(frappy.port);
    taps = await Promise.all(settings.map(() => SecopTap.start(frappy.port)));
    const nodes = settings.map((completion, index) => [
      `node${index}`,
      { address: taps[index].address, prefix: `SE${index}:`, completion },
    ]);
    bridge = await BridgeProcess.start({ nodes: Object.fromEntries(nodes), pva: true }, { env });
    await bridge.untilLogged('Connected', settings.length);
  });
  afterAll(() =>
    Promise.all([probe?.close(), ...[bridge, client, frappy, ...(taps ?? [])].map((peer) => peer?.stop())]),
  );

  async function setUp(index: number) {
    const [module, tap] = [`dev${index}`, taps[index]];
    const pv = (name: string) => `SE${index}:${module}:${name}`;
    const change = (name: string, value: unknown) => probe.change(`${module}:${name}`, value);
    await change('ramp', 0);
    return {
      tap,
      pv,
      change,
      put: (name: string, value: number) => client.put(pv(name), value),
      force: (code: number) => probe.do(`${module}:_force`, code),
      position: () => probe.read(`${module}:value`),
      written: () => tap.writes.map((line) => line.replace(module, 'dev')),
      untilBusy: () =>
        until('the reply', () => tap.lines.some(({ line }) => line.startsWith(`changed ${module}:target`))),
    };
  }

  test.each(CASES)('a move ends as $outcome (%#)', async (given) => {
    const { outcome, first = {}, meanwhile, target = 15, at = 10, writes = [TARGET], fails } = given;
    const rig = await setUp(CASES.indexOf(given));
    const { pv } = rig;
    for (const [name, value] of Object.entries(first)) await rig.change(name, value);
    let ended = false;
    const put = rig.put('target', target).finally(() => (ended = true));
    if (meanwhile) {
      await rig.untilBusy();
      expect([await client.read(pv('BUSY')), ended]).toEqual(['Busy', false]);
      await meanwhile(rig);
    }
    const { ok, reason } = await put;
    expect({ ok, at: await rig.position(), writes: rig.written() }).toEqual({ ok: !fails, at, writes });
    expect(reason).toEqual(fails && givesReasons ? expect.stringMatching(fails) : undefined);
    expect(await client.read(pv('OUTCOME'))).toBe(outcome);
    expect(await client.severity(pv('OUTCOME'))).toBe(fails ? 2 : 0);
  });

  test('a client that leaves stops waiting, and another can wait for the same move', async () => {
    const rig = await setUp(CASES.length);
    const leaving = await connect(env);
    void leaving.put(rig.pv('target'), 15);
    await rig.untilBusy();
    await leaving.stop();
    const wait = rig.put('BUSY', 1);
    expect(await client.read(rig.pv('BUSY'))).toBe('Busy');
    await proceed(rig);
    const { ok } = await wait;
    expect({ ok, at: await rig.position(), writes: rig.written() }).toEqual({
      ok: true,
      at: 15,
      writes: [TARGET],
    });
  });
});
