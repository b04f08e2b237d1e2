import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { ALARM, INVALID, alarmOf } from '../../support/callbacks.js';
import { Frappy, IN_TIME, SCRIPTED, WITH_GO } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { freePort } from '../../support/loopback.js';
import { rigForTest } from '../../support/rig.js';
import { ScriptedNode, describe } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';

test('a killed Frappy leaves PVs INVALID; restarted with changes, only the changed channels reconnect', async () => {
  const { ca, frappy, tap } = await rigForTest(IN_TIME + SCRIPTED);
  await ca.putCallback('SE:T:target', 11);
  const [value, ramp] = await Promise.all(
    ['T:value', 'T:ramp', 'dev:value'].map((name) => ca.monitor(`SE:${name}`)),
  );

  await frappy.kill();
  expect(await value.until(({ severity }) => severity === INVALID)).toMatchObject({
    value: 11,
    status: ALARM.COMM,
  });
  expect([await ca.value('SE:NODE:CONNECTED'), await ca.putCallback('SE:T:target', 12)]).toEqual([
    0,
    'ECA_PUTFAIL',
  ]);

  await frappy.restart(`Mod('T', 'drivables.Ramp', 'changed', ramp=Param(unit='mK/min'))${WITH_GO}`);
  await value.until(({ value, severity }) => value === 10 && severity === 0);
  await until('the ramp to be back', () => ramp.events.length > 2 && ca.connected(ramp.pv));
  const lost = ca.journal
    .filter(({ kind, connected }) => kind === 'connection' && !connected)
    .map(({ pv }) => pv);
  expect(lost.sort()).toEqual(['SE:T:ramp', 'SE:dev:value']);
  expect([
    await ca.value('SE:T:ramp.EGU'),
    await alarmOf(ca, 'SE:godev:value'),
    ca.connected('SE:dev:value'),
  ]).toEqual(['mK/min', [0, 0], false]);
  expect(tap.writes).toEqual(['change T:target 11']);
});

test('nodes that are down or mute delay no other, and one may start after the bridge', async () => {
  const [frappy, mute, latePort] = await Promise.all([
    Frappy.start({ modules: IN_TIME }),
    ScriptedNode.start(describe({})),
    freePort(),
  ]);
  mute.on('*IDN?');
  const bridge = await BridgeProcess.start({
    nodes: {
      mute: { address: mute.address, prefix: 'A:', replyTimeout: 600 },
      late: { address: `127.0.0.1:${latePort}`, prefix: 'B:' },
      up: { address: frappy.address, prefix: 'C:' },
    },
  });
  const ca = await Libca.start(bridge.env);
  const peers = [frappy, mute, bridge, ca];
  onTestFinished(async () => void (await Promise.all(peers.map((peer) => peer.stop()))));
  await bridge.untilLogged('Connected');
  expect([
    await ca.putCallback('C:T:target', 11),
    await ca.value('A:NODE:CONNECTED'),
    await ca.value('B:NODE:CONNECTED'),
  ]).toEqual(['ECA_NORMAL', 0, 0]);

  peers.push(await Frappy.start({ modules: IN_TIME, port: latePort }));
  await (await ca.monitor('B:T:value')).until(10);
  expect(bridge.logged('Not connected')).toHaveLength(1);
});
