import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { openWebSocket } from '../../../src/secop/transports/websocket.js';
import { BridgeProcess } from '../../support/bridge.js';
import { Frappy, IN_TIME } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';
import { until } from '../../support/until.js';

test('a put callback waits for the move over ws://, before and after a restart of the node', async () => {
  const [wsPort, env] = [await freePort(), await freshEpicsEnv()];
  const mapping = { nodes: { n: { address: `ws://127.0.0.1:${wsPort}`, prefix: 'SE:' } } };
  const peers = await Promise.all([
    Frappy.start({ modules: IN_TIME, wsPort }),
    BridgeProcess.start(mapping, { env }),
    Libca.start(env),
  ]);
  onTestFinished(async () => void (await Promise.all(peers.map((peer) => peer.stop()))));
  const [frappy, bridge, ca] = peers;
  await bridge.untilLogged('Connected');
  const value = await ca.monitor('SE:T:value');

  expect(await ca.putCallback('SE:T:target', 14)).toBe('ECA_NORMAL');
  expect(value.last).toMatchObject({ value: 14, severity: 0 });

  await frappy.kill();
  await value.until(({ severity }) => severity === 3);
  await frappy.restart();
  await bridge.untilLogged('Connected', 2);
  expect(await ca.value('SE:T:target')).toBe(10);
  expect(await ca.putCallback('SE:T:target', 12)).toBe('ECA_NORMAL');
  expect(value.last).toMatchObject({ value: 12, severity: 0 });
});

async function connect(path = '') {
  const server = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  await once(server, 'listening');
  const seen = { opened: false, text: '', reasons: [] as string[], node: undefined, socket: undefined };
  server.on('connection', (node, { socket }) =>
    Object.assign(seen, { node: node.on('error', () => {}), socket }),
  );
  const transport = openWebSocket(`ws://127.0.0.1:${server.address().port}${path}`, 1000, {
    opened: () => (seen.opened = true),
    received: (bytes) => (seen.text += bytes),
    closed: (reason) => seen.reasons.push(reason),
  });
  onTestFinished(() => {
    transport.close();
    server.close();
  });
  await until('a verdict', () => seen.opened || seen.reasons[0]);
  return { transport, seen };
}

test('a frame is a line with or without its line feed, and one over the limit ends the link', async () => {
  const { seen } = await connect();
  for (const frame of ['one', 'two\n', 'x'.repeat(1001)]) seen.node.send(frame);

  expect(await until('the end', () => seen.reasons[0])).toMatch(/payload/i);
  expect(seen.text.split(/\n+/)).toEqual(['one', 'two', '']);
});

test('an address that the library refuses is a link that is down, not an exception', async () => {
  expect((await connect('/#part')).seen.reasons).toEqual([expect.stringMatching(/fragment/)]);
});

test('closing resets the connection, so that the kernel delivers no write late', async () => {
  const { transport, seen } = await connect();
  const ending = new Promise((resolve) =>
    seen.socket.on('error', ({ code }) => resolve(code)).on('end', () => resolve('a plain close')),
  );
  transport.close();
  expect(await ending).toBe('ECONNRESET');
});
