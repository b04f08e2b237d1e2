import { once } from 'node:events';
import net from 'node:net';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { startSimNode } from '../../../src/sim/server.js';
import { SecopProbe } from '../../support/secop-probe.js';
import { until } from '../../support/until.js';

let node;
beforeEach(async () => void (node = await startSimNode({ host: '127.0.0.1', port: 0, speed: 20 })));
afterEach(() => node.close());

it('shows one client’s move to all the others', async () => {
  const [mover, ...others] = await Promise.all(
    Array.from({ length: 20 }, () => SecopProbe.connect(node.port)),
  );
  await mover.change('mf:target', 1);
  for (const other of others) {
    await other.moved('mf');
    expect(other.statusCodes('mf')).toEqual([340, 370, 380, 390, 100]);
  }
});

it.each([
  ['does not read', 'describe\n'.repeat(100)],
  ['sends an endless line', 'x'.repeat(10_000)],
])('drops only a client that %s', async (_, text) => {
  const good = await SecopProbe.connect(node.port);
  const bad = net.connect(node.port, '127.0.0.1').on('error', () => {});
  await once(bad.pause(), 'connect');
  await until('the drop', () => {
    bad.write(text);
    return bad.destroyed;
  });
  expect(await good.read('T:target')).toBe(10);
});

it('closes its clients and frees its port', async () => {
  const client = await SecopProbe.connect(node.port);
  const same = { host: '127.0.0.1', port: node.port };
  await expect(startSimNode(same)).rejects.toThrow(/EADDRINUSE/);
  await node.close();
  await until('the disconnect', () => client.closed);
  node = await startSimNode(same);
});

it('refuses a speed at which time would stand still', async () => {
  await expect(startSimNode({ host: '127.0.0.1', port: 0, speed: 0 })).rejects.toThrow(/speed/);
});
