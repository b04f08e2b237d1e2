// Frappy's habits on the link: one request at a time, and a restart that a terminal server hides.
import { once } from 'node:events';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { held } from '../../support/callbacks.js';
import { Frappy, IN_TIME } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { rigForTest } from '../../support/rig.js';
import { until } from '../../support/until.js';

const SLOW = `
import time, drivables
from frappy.core import Command, FloatRange, StructOf
class Slow(drivables.Ramp):
    def write_ramp(self, ramp, sleep=time.sleep):
        sleep(1)
        return ramp
    @Command(StructOf(a=FloatRange(), b=FloatRange()), result=FloatRange())
    def add(self, a=1, b=2):
        """both members are optional"""
        return a + b
drivables.Slow = Slow
${['a', 'b', 'c', 'd'].map((name) => `Mod('${name}', 'drivables.Slow', 'takes a second to set its ramp')`).join('\n')}
`;

const SLOW_TO_ACTIVATE = `
import time
from frappy.protocol.dispatcher import Dispatcher
def activate(*args, usual=Dispatcher.handle_activate, sleep=time.sleep):
    sleep(1.5)
    return usual(*args)
Dispatcher.handle_activate = activate
${IN_TIME}`;

test('four slow writes all succeed, a stop waits for one, and optional members may be left out', async () => {
  const { ca, tap, bridge } = await rigForTest(SLOW, { replyTimeout: 2.5 });
  const pvs = ['a', 'b', 'c', 'd'].map((name) => `SE:${name}:ramp`);
  await Promise.all([...pvs, 'SE:d:stop'].map((pv) => ca.info(pv)));
  const ends = [...pvs.map((pv) => ca.putCallback(pv, 5)), ca.putCallback('SE:d:stop', 1)];
  expect([await Promise.all(ends), bridge.logged('Not connected')]).toEqual([
    Array(5).fill('ECA_NORMAL'),
    [],
  ]);
  expect(tap.writes).toEqual([
    'change a:ramp 5',
    'do d:stop',
    'change b:ramp 5',
    'change c:ramp 5',
    'change d:ramp 5',
    'do d:stop',
  ]);

  expect(await ca.putCallback('SE:a:_add:b', 10)).toBe('ECA_NORMAL');
  expect(await ca.putCallback('SE:a:_add.PROC', 1)).toBe('ECA_NORMAL');
  expect([await ca.value('SE:a:_add:RESULT'), tap.writes.at(-1)]).toEqual([11, 'do a:_add {"b":10}']);
});

/** Keeps its client when the node goes, and holds that client's bytes until `rejoin`. */
async function terminalServer(nodePort: number) {
  const sockets = [];
  let client;
  const rejoin = () => {
    const line = net.connect(nodePort, '127.0.0.1').on('error', () => {});
    sockets.push(line);
    client.pipe(line).pipe(client, { end: false });
  };
  const server = net.createServer((socket) => {
    sockets.push((client = socket.on('error', () => {})));
    rejoin();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    sockets.forEach((socket) => socket.destroy());
    server.close();
  });
  return { address: `tcp://127.0.0.1:${server.address().port}`, rejoin };
}

test('a restart behind a terminal server fails the running move, and updates come again', async () => {
  const env = await freshEpicsEnv();
  const [frappy, ca] = await Promise.all([Frappy.start({ modules: IN_TIME }), Libca.start(env)]);
  const { address, rejoin } = await terminalServer(frappy.port);
  const node = { address, prefix: 'SE:', pingInterval: 0.2, replyTimeout: 60 };
  const bridge = await BridgeProcess.start({ nodes: { node } }, { env });
  onTestFinished(async () => void (await Promise.all([ca.stop(), bridge.stop(), frappy.stop()])));
  const value = await ca.monitor('SE:T:value');
  const move = held(ca, 'SE:T:target', 900);
  await value.until(({ value }) => value > 11);

  await frappy.restart();
  rejoin();
  expect([await move.ended, await ca.text('SE:T:OUTCOME')]).toEqual(['ECA_PUTFAIL', 'LinkLost']);
  await until('the fresh value', () => value.last.value === 10 && value.last.severity === 0);
  value.events.length = 0;
  expect(await ca.putCallback('SE:T:target', 13)).toBe('ECA_NORMAL');
  expect(value.events.length).toBeGreaterThan(3);
});

test('a put made the moment a PV first connects works, however long the node takes to be active', async () => {
  const env = await freshEpicsEnv();
  const [frappy, ca] = await Promise.all([Frappy.start({ modules: SLOW_TO_ACTIVATE }), Libca.start(env)]);
  const bridge = await BridgeProcess.start(
    { nodes: { node: { address: frappy.address, prefix: 'SE:' } } },
    { env },
  );
  onTestFinished(async () => void (await Promise.all([ca.stop(), bridge.stop(), frappy.stop()])));
  expect([await ca.putCallback('SE:T:target', 11), await ca.value('SE:T:value')]).toEqual(['ECA_NORMAL', 11]);
});
