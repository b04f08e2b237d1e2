import { expect, it, onTestFinished } from 'vitest';
import { startSimNode } from '../../../src/sim/server.js';
import { Child, PYTHON, ROOT } from '../../support/child.js';

it('Frappy’s client reads, writes and drives the demo node', async () => {
  const node = await startSimNode({ host: '127.0.0.1', port: 0, speed: 20 });
  onTestFinished(() => node.close());
  const client = new Child(PYTHON, [`${ROOT}test/support/frappy/drive_sim.py`, String(node.port)]);
  expect(await client.exited, client.output).toBe(0);
  expect(JSON.parse(client.stdout)).toEqual({
    read: 37,
    T: { statuses: ['RAMPING', 'STABILIZING', 'IDLE'], value: expect.closeTo(12, 2) },
    mf: { statuses: ['PREPARING', 'RAMPING', 'STABILIZING', 'FINALIZING', 'IDLE'], value: 1 },
    counter: { statuses: ['BUSY', 'IDLE'], value: 2000 },
    controlled_by: 'T',
    refusal: 'IsError',
    complaints: [],
  });
});
