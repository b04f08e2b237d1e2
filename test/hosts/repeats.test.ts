// A host dies while p4p waits for its writes. pvxs then sends them again, to the successor.
import { expect, test } from 'vitest';
import { startPvagw } from '../support/pvagw.js';
import { bedFor } from './bed/for-test.js';
import { BROADCAST } from './bed/network.js';
import { eventually } from './bed/time.js';

const GATEWAY_PORT = 5086;

test.for(['directly', 'through pvagw'])(
  'writes made %s are not sent again after a takeover',
  { timeout: 240_000 },
  async (way, context) => {
    const bed = await bedFor(context).start({ floating: true, modules: ['T', 'U'], top: { pva: true } });
    const { a, b, clients, node } = bed;
    const direct = way === 'directly';
    if (!direct) clients.own(startPvagw(GATEWAY_PORT, { address: BROADCAST, port: 5076 }, clients.env));
    const pva = await bed.pvaClient(direct ? {} : { EPICS_PVA_ADDR_LIST: `127.0.0.1:${GATEWAY_PORT}` });
    for (const module of ['T', 'U']) await node.change(`${module}:ramp`, 0);
    const target = pva.put('SE:T:target', 300, { wait: true });
    const step = pva.put('SE:U:MOTOR.RLV', 5, { wait: true });
    await bed.saved(({ writes }) => writes?.filter(({ stage }) => stage === 'taken').length === 2);
    await bed.saved(({ clients }) => clients?.length, `address ${a.mapping.floatingAddress}`);

    // The client must not come back before the operator has acted.
    pva.child.process.kill('SIGSTOP');
    await a.host.die();
    await b.untilServing();
    await node.change('T:ramp', 1e6);
    await eventually('the move to end', () => node.arrivedAt('T', 300));
    await bed.ca.putCallback('SE:T:target', 4);
    pva.child.process.kill('SIGCONT');

    expect((await target).error).toMatch(/another value now.*not sent again/);
    await b.untilLogged(/^Repeated write/, 2);
    // A step that follows its channel late, as it can through pvagw, may be a new one, and is refused.
    const { certain } = b.logged(/^Repeated write/).find(({ pv }) => pv.includes('RLV'));
    if (direct) expect(certain).toBe(true);
    if (certain) expect(step.answers).toEqual([]);
    await node.change('U:ramp', 1e6);
    expect(await step).toEqual(
      certain ? {} : expect.objectContaining({ error: expect.stringMatching(/may be a repeat/) }),
    );
    expect({ T: node.written('T:target'), U: node.written('U:target') }).toEqual({ T: [300, 4], U: [15] });
  },
);
