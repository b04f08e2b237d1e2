import { expect, onTestFinished, test } from 'vitest';
import { BridgeProcess } from '../../support/bridge.js';
import { freePort } from '../../support/loopback.js';
import { connectRaw } from '../../support/raw-ca.js';
import { RedisServer } from '../../support/redis.js';
import { until } from '../../support/until.js';
import { httpOf } from './client.js';

async function start(mapping) {
  const bridge = await BridgeProcess.start({ ...mapping, http: { port: 0 } });
  onTestFinished(async () => void (await bridge.stop()));
  return { bridge, http: httpOf(bridge) };
}

test('a node that is down leaves the bridge ready; draining does not, but it stays healthy', async () => {
  const nodes = { off: { address: `127.0.0.1:${await freePort()}`, prefix: 'SE:' } };
  const { bridge, http } = await start({ nodes, busyRecords: { Hold: {} }, drain: 100 });
  await bridge.untilLogged('Not connected');
  expect((await http.send('/readyz')).status).toBe(200);
  expect((await http.metrics())['node_connected{node="off"}']).toBe(0);
  expect((await http.json('/api/history?node=off&parameter=T:value')).error).toContain(
    'not described itself',
  );

  const client = (await connectRaw(Number(bridge.env.EPICS_CAS_SERVER_PORT))).greet();
  const hold = await client.open('Hold');
  client.putCallback(hold, 1);
  await client.sync();
  bridge.child.process.kill('SIGTERM');
  await bridge.untilLogged('Stopping');
  expect(await http.send('/readyz')).toMatchObject({ status: 503, body: 'not ready: draining\n' });
  expect((await http.send('/healthz')).status).toBe(200);

  client.socket.destroy();
  expect(await bridge.child.exited).toBe(0);
});

test('a standby is ready only while it could take over; a holder is ready without Redis', async () => {
  const redis = await RedisServer.start();
  onTestFinished(() => redis.stop());
  const mapping = { busyRecords: { Hold: {} }, redis: { url: redis.url, lease: 3 } };
  const holder = await start(mapping);
  await holder.bridge.untilLogged(/^Acquired/);
  const standby = await start(mapping);
  await standby.bridge.untilLogged(/^Standing by for/);
  expect(await standby.http.send('/readyz')).toMatchObject({
    status: 200,
    body: 'ready: serving 0, standing by for 1\n',
  });
  expect(await holder.http.send('/servingz')).toMatchObject({ status: 200 });
  expect(await standby.http.send('/servingz')).toMatchObject({ status: 503 });

  await redis.kill();
  await until('the standby to notice', async () => (await standby.http.send('/readyz')).status === 503);
  expect(await holder.http.send('/readyz')).toMatchObject({
    status: 200,
    body: 'ready: serving 1, standing by for 0\n',
  });
});
