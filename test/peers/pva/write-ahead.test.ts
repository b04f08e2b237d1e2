// A PV Access write is saved before it is sent. The judge is what reaches the node.
import { expect, onTestFinished, test } from 'vitest';
import { scratchFolder } from '../../support/bridge.js';
import { pvaEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { PvaRelay } from '../../support/pva-relay.js';
import { RedisServer } from '../../support/redis.js';
import { command, describe, DOUBLE, drivable, setting } from '../../support/scripted-node.js';
import { startPvaRig } from './rig.js';

const DESCRIPTION = describe({ T: drivable({ ramp: setting(DOUBLE), pulse: command() }) });
const OVERDUE = /^No save within/;
// On a loaded machine a save can be overdue, and is rightly not waited for. Only that earns a second try.
const IF_OVERDUE = { retry: { count: 1, condition: /^overdue/ } };

async function startRedis() {
  const redis = await RedisServer.start();
  onTestFinished(() => redis.stop());
  return redis;
}

async function start(top: object) {
  const rig = await startPvaRig(DESCRIPTION, { 'T:ramp': 1 }, { top });
  // Through the relay the client searches by UDP, so the bridge is certain of its repeats.
  const relay = await PvaRelay.start(Number(rig.env.EPICS_PVAS_SERVER_PORT));
  const pva = await P4p.start(pvaEnv(relay.port));
  onTestFinished(async () => void (await Promise.all([pva.stop(), relay.stop(), rig.stop()])));
  await pva.get('SE:T:ramp');
  return { rig, pva };
}

test.each([
  ['a state file', async () => ({ state: `${scratchFolder()}/state.json` })],
  ['Redis', async () => ({ redis: { url: (await startRedis()).url } })],
])(
  'with %s, a command is not repeated if the bridge dies as the node gets it',
  IF_OVERDUE,
  async (_, store) => {
    const { rig, pva } = await start(await store());
    const first = rig.bridge;
    rig.node.on('do T:pulse', (line, say) => {
      if (rig.bridge === first) first.child.process.kill('SIGKILL');
      else say(...rig.node.usualAnswer(line));
    });
    const call = pva.rpc('SE:T:pulse');
    await first.child.exited;
    expect(first.logged(OVERDUE), 'overdue').toEqual([]);
    await rig.restart();
    const { error } = await call;
    expect(rig.node.writes).toEqual(['do T:pulse']);
    expect(error).toMatch(/it was not sent again/);
  },
);

test(
  "a target's repeat does not succeed with a move that the successor never judged",
  IF_OVERDUE,
  async () => {
    const { rig, pva } = await start({ redis: { url: (await startRedis()).url } });
    const { node, bridge } = rig;
    node.on('change T:target', (line, say) => {
      bridge.child.process.kill('SIGKILL');
      node.update('T:status', [300, '']);
      say(...node.usualAnswer(line));
    });
    const put = pva.put('SE:T:target', 20, { wait: true });
    await bridge.child.exited;
    expect(bridge.logged(OVERDUE), 'overdue').toEqual([]);
    await rig.restart();
    await rig.bridge.untilLogged(/^Repeated write/);
    // It comes to rest where it began.
    node.update('T:status', [100, '']);
    expect((await put).error).toBeDefined();
  },
);

test('a frozen Redis delays only the first write', async () => {
  const redis = await startRedis();
  const { rig, pva } = await start({ redis: { url: redis.url, lease: 5 } });
  redis.freeze();
  for (const value of [2, 3, 4]) expect(await pva.put('SE:T:ramp', value)).toEqual({});
  await rig.bridge.untilLogged(OVERDUE);
  expect([rig.node.writes.length, rig.bridge.logged(OVERDUE).length]).toEqual([3, 1]);
  redis.thaw();
});
