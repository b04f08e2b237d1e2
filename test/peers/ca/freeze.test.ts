// A server that is silent for longer than libca's patience, and then disconnects its channels.
import { once } from 'node:events';
import net from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { Libca } from '../../support/libca.js';
import { freePort, freshEpicsEnv } from '../../support/loopback.js';
import { CMD, unframe } from '../../support/raw-ca.js';
import { until } from '../../support/until.js';
import { SoftPv } from '../../unit/pv/soft-pv.js';
import { serve } from './serve.js';

test("libca's monitors resume, though its reads on waking cross the disconnect", async () => {
  const pvs = [new SoftPv('T', 'DOUBLE', 1)];
  const env = await freshEpicsEnv();
  const server = await serve(pvs, env);
  let frozen: Buffer[] | undefined;
  let upstream: net.Socket;
  const relay = net.createServer((client) => {
    upstream = net.connect(server.tcpPort, '127.0.0.1');
    upstream.on('error', () => {}).pipe(client.on('error', () => {}));
    client.on('data', (bytes) => {
      if (unframe(bytes)[0].some(({ command }) => command === CMD.READ_NOTIFY)) {
        pvs[0] = new SoftPv('T', 'DOUBLE', 2);
        server.revalidate();
      }
      if (frozen) frozen.push(bytes);
      else upstream.write(bytes);
    });
  });
  const port = await freePort();
  await once(relay.listen(port, '127.0.0.1'), 'listening');
  // Search replies then lead to the relay.
  server.context.tcpPort = port;
  Object.defineProperty(server, 'tcpPort', { value: Number(env.EPICS_CAS_SERVER_PORT) });
  const ca = await Libca.start({ ...env, EPICS_CA_CONN_TMO: '0.5' });
  onTestFinished(async () => void (await Promise.all([ca.stop(), server.close(), relay.close()])));

  const monitor = await ca.monitor('T');
  frozen = [];
  await until('libca to give up', () => !ca.connected('T'), 30);
  upstream.write(Buffer.concat(frozen));
  frozen = undefined;
  await monitor.until(2, 30);
  pvs[0].set(3);
  await monitor.until(3);
  expect(monitor.values).toEqual([1, 2, 3]);
}, 90_000);
