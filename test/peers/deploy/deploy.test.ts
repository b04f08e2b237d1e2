import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { loadMapping } from '../../../src/config/load.js';
import { BridgeProcess } from '../../support/bridge.js';
import { Child, ROOT } from '../../support/child.js';
import { Frappy, IN_TIME } from '../../support/frappy.js';
import { Libca } from '../../support/libca.js';
import { epicsEnv, freePort, freshEpicsEnv } from '../../support/loopback.js';
import { RedisServer } from '../../support/redis.js';

const read = (path) => readFileSync(`${ROOT}${path}`, 'utf8');
const compose = parse(read('deploy/compose.yaml'), { merge: true });

async function healthCheck(port) {
  const [command, ...args] = JSON.parse(/^HEALTHCHECK .* CMD (.*)$/m.exec(read('Dockerfile'))![1]);
  const check = new Child(command, args, { cwd: ROOT, env: { SECOP_BRIDGE_HTTP_PORT: String(port) } });
  return { status: await check.exited, stderr: check.stderr };
}

test("the Dockerfile's health check tells a live bridge from a frozen and a dead one", async () => {
  const port = await freePort();
  const bridge = await BridgeProcess.start({ busyRecords: { Hold: {} }, http: { port } });
  onTestFinished(async () => void (await bridge.stop()));

  expect(await healthCheck(port)).toEqual({ status: 0, stderr: '' });
  bridge.child.process.kill('SIGSTOP');
  expect(await healthCheck(port)).toEqual({ status: 1, stderr: expect.stringContaining('no answer') });
  await bridge.stop();
  expect(await healthCheck(port)).toEqual({
    status: 1,
    stderr: expect.stringContaining(`http: { port: ${port} }`),
  });
});

test("the compose file's mapping and variables make a pair that hands over", async () => {
  const [frappy, redis] = await Promise.all([
    Frappy.start({ modules: IN_TIME }),
    RedisServer.start({ password: 'secret' }),
  ]);
  onTestFinished(async () => void (await Promise.all([frappy.stop(), redis.stop()])));
  const { EPICS_CA_SERVER_PORT: first, EPICS_CA_REPEATER_PORT: repeater } = await freshEpicsEnv();
  const ports = [Number(first), await freePort()];
  const start = async (name, caPort) => {
    const { environment } = compose.services[name];
    const port = String(await freePort());
    const here = {
      SECOP_NODE: frappy.address,
      REDIS_URL: redis.url,
      REDIS_PASSWORD: 'secret',
      SECOP_BRIDGE_HTTP_PORT: port,
    };
    expect(Object.keys(environment)).toEqual(expect.arrayContaining(Object.keys(here)));
    const env = { ...environment, ...here, ...epicsEnv(caPort, Number(repeater)) };
    const bridge = await BridgeProcess.start(read('deploy/config/mapping.yaml'), { env });
    onTestFinished(async () => void (await bridge.stop()));
    await bridge.untilLogged('Connected');
    expect((await healthCheck(port)).status).toBe(0);
    return bridge;
  };
  const a = await start('bridge-a', ports[0]);
  await a.untilLogged('Serving');
  const b = await start('bridge-b', ports[1]);

  expect(await a.stop('SIGTERM')).toBe(0);
  await b.untilLogged('Serving');
  const ca = await Libca.start(epicsEnv(ports[0], Number(repeater), [ports[1]]));
  onTestFinished(() => ca.stop());
  expect(await ca.value('SE:NODE:SERVER')).toBe('bridge-b');
  expect(await ca.putCallback('SE:T:target', 11)).toBe('ECA_NORMAL');
});

test('compose and systemd wait longer for a stop than the bridge drains', () => {
  const { environment, stop_grace_period: grace } = compose.services['bridge-a'];
  const env = { ...environment, SECOP_NODE: '127.0.0.1:1', REDIS_PASSWORD: 'secret' };
  const { drain } = loadMapping(`${ROOT}deploy/config/mapping.yaml`, env);

  expect(parseInt(grace)).toBeGreaterThan(drain);
  expect(Number(/^TimeoutStopSec=(\d+)$/m.exec(read('deploy/secop-bridge.service'))![1])).toBeGreaterThan(
    drain,
  );
});
