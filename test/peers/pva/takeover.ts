// A scene for scenes.ts: two bridges share a search port, and the one that serves is stopped during a move.
import assert from 'node:assert/strict';
import { BridgeProcess } from '../../support/bridge.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { P4p } from '../../support/p4p.js';
import { RedisServer } from '../../support/redis.js';
import { describe, drivable, ScriptedNode } from '../../support/scripted-node.js';
import { until } from '../../support/until.js';

export async function takeover(signal: 'SIGTERM' | 'SIGKILL') {
  const env = await freshEpicsEnv();
  const [redis, node] = await Promise.all([
    RedisServer.start(),
    ScriptedNode.start(describe({ T: drivable() })),
  ]);
  const mapping = (instance: string, more = {}) => ({
    pva: true,
    instance,
    drain: 0,
    redis: { url: `redis://127.0.0.1:${redis.port}`, lease: 3 },
    nodes: { test: { address: node.address, prefix: 'SE:', ...more } },
  });
  const first = await BridgeProcess.start(mapping('a'), { env });
  await first.untilLogged('Serving');
  // Bound last, so it gets the searches, and must pass them on while it stands by.
  const second = await BridgeProcess.start(mapping('b'), { env });
  await second.untilLogged(/^Standing by/);
  const pva = await P4p.start(env);
  const { answers } = await pva.monitor('SE:T');
  const shows = (what: string, probe) =>
    until(what, () => answers.at(-1).data && probe(answers.at(-1).data), 60);

  node.answer(
    'change T:target',
    'update T:status [[300,""],{}]',
    'update T:target [12,{}]',
    'changed T:target [12,{}]',
  );
  const put = pva.put('SE:T:target', 12, { wait: true });
  await shows('the move', ({ busy, status }) => busy && status.code === 300);
  await first.stop(signal);
  // A put that got no answer is sent again by pvxs itself, to the second bridge.
  const died = signal === 'SIGKILL';
  await until(
    'the answer, or the second put',
    () => (died ? second.logged('Write') : put.answers).length > 0,
    60,
  );
  node.update('T:value', 6);
  await shows('the move, from the second bridge', ({ busy, value }) => busy && value === 6);
  assert.deepEqual(
    put.answers.map(({ kind }) => kind),
    died ? [] : ['RemoteError'],
  );
  node.say('update T:value [12,{}]', 'update T:status [[100,""],{}]');
  await shows('its end', ({ busy, value }) => !busy && value === 12);
  if (died) assert.deepEqual(await put, {});
  assert.deepEqual(node.writes, ['change T:target 12']);

  await second.reload(mapping('b', { exclude: ['T:status:text'] }));
  await shows('the module without the part that the reload took away', ({ status }) => !('text' in status));
}
