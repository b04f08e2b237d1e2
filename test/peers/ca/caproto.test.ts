import { expect, onTestFinished, test } from 'vitest';
import { Child, PYTHON, ROOT } from '../../support/child.js';
import { freshEpicsEnv } from '../../support/loopback.js';
import { SoftPv } from '../../unit/pv/soft-pv.js';
import { serve } from './serve.js';

test("caproto's client reads, writes and monitors", async () => {
  const env = await freshEpicsEnv();
  const long = 'more than the thirty-nine bytes of a DBR_STRING';
  const pvs = [
    new SoftPv('T', 'DOUBLE', 1, { metadata: { units: 'K' } }),
    new SoftPv('E', 'ENUM', 0, { metadata: { labels: ['Off', 'On'] } }),
    new SoftPv('W', 'LONG', [], { capacity: 10 }),
    new SoftPv('S', 'STRING', long, { longStringCapacity: 100 }),
  ];
  const server = await serve(pvs, env);
  const client = new Child(PYTHON, [`${ROOT}test/peers/ca/caproto_client.py`], { env });
  onTestFinished(async () => void (await Promise.all([client.stop(), server.close()])));
  expect(await client.exited, client.output).toBe(0);
  expect(JSON.parse(client.stdout)).toEqual({
    events: [[], [1, 2, 3]],
    status: 'ECA_NORMAL',
    number: [2.5, 'K'],
    labels: ['Off', 'On'],
    refused: 'ECA_PUTFAIL',
    text: `${long}\0`,
  });
});
