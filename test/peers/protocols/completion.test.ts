// Each way in which a move ends, over both protocols. Frappy says where the equipment truly was.
import { describe, expect, onTestFinished, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { Frappy, SCRIPTED } from '../../support/frappy.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { SecopProbe } from '../../support/secop-probe.js';
import { SecopTap } from '../../support/secop-tap.js';
import { until } from '../../support/until.js';
import { PROTOCOLS } from './clients.js';

const TARGET = 'change dev:target 15';
const proceed = ({ probe }) => probe.change('dev:ramp', 6000);

// The module rests at 10 with a ramp of 0. It is sent to 15, and `meanwhile` happens once it is busy.
const CASES = [
  { outcome: 'Done', meanwhile: proceed, at: 15 },
  {
    outcome: 'Stopped',
    meanwhile: ({ client }) => client.put('SE:dev:stop', 1),
    writes: [TARGET, 'do dev:stop'],
  },
  {
    outcome: 'Superseded',
    completion: { failOn: ['Superseded'] },
    meanwhile: async ({ probe }) => {
      await probe.change('dev:target', 30);
      await proceed({ probe });
    },
    at: 30,
    fails: /^Superseded/,
  },
  { outcome: 'Released', meanwhile: ({ client }) => client.put('SE:dev:BUSY', 0) },
  { outcome: 'Refused', first: { _refuse: 1 }, fails: /^Refused: Impossible: refused on request/ },
  { outcome: 'Refused', target: 2000, writes: [], fails: /^Refused: 2000 is above the limit of 1000/ },
  { outcome: 'Error', meanwhile: ({ probe }) => probe.do('dev:_force', 400), fails: /^Error: tripped/ },
  {
    outcome: 'OffTarget',
    completion: { startWindow: 0.1, startLimit: 0.3 },
    meanwhile: ({ probe }) => probe.do('dev:_force', 100),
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

describe.each(PROTOCOLS)('over $protocol', ({ connect, givesReasons }) => {
  async function setUp(completion = {}) {
    const env = await freshEpicsEnv();
    const [frappy, client] = await Promise.all([Frappy.start({ modules: SCRIPTED }), connect(env)]);
    const [tap, probe] = await Promise.all([SecopTap.start(frappy.port), SecopProbe.connect(frappy.port)]);
    const nodes = { test: { address: tap.address, prefix: 'SE:', completion } };
    const bridge = await BridgeProcess.start({ nodes, pva: true }, { env });
    onTestFinished(
      async () => void (await Promise.all([probe.close(), bridge.stop(), tap.stop(), frappy.stop()])),
    );
    await probe.change('dev:ramp', 0);
    await bridge.untilLogged('Connected');
    const untilBusy = () =>
      until('the reply', () => tap.lines.some(({ line }) => /^changed dev:target/.test(line)));
    return { env, client, tap, probe, untilBusy };
  }

  test.each(CASES)('a move ends as $outcome (%#)', async (given) => {
    const { outcome, first = {}, meanwhile, target = 15, at = 10, writes = [TARGET], fails } = given;
    const rig = await setUp(given.completion);
    const { client, tap, probe } = rig;
    for (const [name, value] of Object.entries(first)) await probe.change(`dev:${name}`, value);
    let ended = false;
    const put = client.put('SE:dev:target', target).finally(() => (ended = true));
    if (meanwhile) {
      await rig.untilBusy();
      expect([await client.read('SE:dev:BUSY'), ended]).toEqual(['Busy', false]);
      await meanwhile(rig);
    }
    const { ok, reason } = await put;
    expect([ok, await probe.read('dev:value'), tap.writes]).toEqual([!fails, at, writes]);
    expect(reason).toEqual(fails && givesReasons ? expect.stringMatching(fails) : undefined);
    expect(await client.read('SE:dev:OUTCOME')).toBe(outcome);
    expect(await client.severity('SE:dev:OUTCOME')).toBe(fails ? 2 : 0);
  });

  test('a client that leaves stops waiting, and another can wait for the same move', async () => {
    const { env, client, tap, probe, untilBusy } = await setUp();
    const leaving = await connect(env);
    void leaving.put('SE:dev:target', 15);
    await untilBusy();
    await leaving.stop();
    const wait = client.put('SE:dev:BUSY', 1);
    expect(await client.read('SE:dev:BUSY')).toBe('Busy');
    await proceed({ probe });
    expect([(await wait).ok, await probe.read('dev:value'), tap.writes]).toEqual([true, 15, [TARGET]]);
  });
});
