import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DBE } from '../../../src/pv/pv.js';
import { fuzzing } from '../../support/fuzz.js';
import { CMD, request, SUB, u32 } from '../../support/raw-pva.js';
import { SoftPv } from '../pv/soft-pv.js';
import { bench, connect, contextOf } from './bench.js';

function watched(options = {}, window?: number) {
  const pv = new SoftPv('x', 'DOUBLE', 0, { holds: true });
  const { client, context } = bench([pv]);
  client.monitor(1, 1, options, window);
  expect(client.heard()).toEqual(['MONITOR 1 = 0']);
  return {
    pv,
    client,
    context,
    values: () => client.heard().map((line) => line.replace('MONITOR 1 = ', '')),
  };
}

it('sends what DBE asks for, nothing while stopped, and the present value at a new start', () => {
  const { pv, client, values } = watched({ DBE: 'ARCHIVE' });
  pv.set(1, DBE.VALUE);
  pv.set(2, DBE.LOG);
  pv.set(2, DBE.PROPERTY);
  client.operate(CMD.MONITOR, 1, 1, SUB.STOP);
  pv.set(3);
  pv.set(4);
  client.operate(CMD.MONITOR, 1, 1, SUB.START);
  expect(values()).toEqual(['2', '4']);
});

describe('a client that does not read', () => {
  it.each([
    [{}, ['1', '2', '3', '9 overrun']],
    [{ queueSize: '2' }, ['1', '9 overrun']],
    [{ queueSize: '9' }, ['1', '2', '3', '4', '5', '6', '7', '8', '9']],
  ])('with %j gets the first updates and the last', (options, expected) => {
    const { pv, client, values } = watched(options);
    client.stall();
    for (let value = 1; value <= 9; value++) pv.set(value);
    client.catchUp();
    expect(values()).toEqual(expected);
  });

  it('has no more kept for it than one message may hold, whatever queue it asks for', () => {
    const pv = new SoftPv('list', 'DOUBLE', [], { capacity: 10_000 });
    const { client, context } = bench([pv], { limits: { messageBytes: 200_000 } });
    client.monitor(1, 1, { queueSize: '1000000' });
    client.stall();
    for (let step = 0; step < 50; step++) pv.set(Array(10_000).fill(step));
    expect(context.counters.coalescedEvents).toBe(47);
    client.catchUp();
    expect(client.messages().at(-1).body.readDoubleLE(12)).toBe(49);
    expect(client.circuit.events.weight).toBe(0);
  });

  it('is no longer read from once its replies pile up', () => {
    const { client } = watched();
    client.stall();
    client.operate(CMD.GET, 1, 2, SUB.INIT, request());
    let sent = 0;
    for (; !client.paused && sent < 10_000; sent++) client.operate(CMD.GET, 1, 2, SUB.EXECUTE);
    expect(sent).toBeLessThan(10_000);
    client.catchUp();
    expect([client.heard().length, client.paused]).toEqual([sent, false]);
  });

  it('never gets a reply before the value that the put ended with', () => {
    const step = fc.constantFrom('post', 'post', 'other', 'move', 'stall', 'read', 'turn');
    const property = fc.property(
      fc.array(step, { maxLength: 60, size: 'max' }),
      fc.integer({ min: 1, max: 3 }),
      (steps, queueSize) => {
        const pvs = ['x', 'y'].map((name) => new SoftPv(name, 'DOUBLE', 0, { holds: true }));
        const { client } = bench(pvs);
        for (const sid of [1, 2]) client.monitor(sid, sid, { queueSize });
        const finals = new Map<string, number>();
        steps.forEach((action, index) => {
          if (action === 'stall') client.stall();
          else if (action === 'read') client.catchUp();
          else if (action === 'turn') client.circuit.endTurn();
          else pvs[action === 'other' ? 1 : 0].set(index + 1);
          if (action !== 'move') return;
          client.put(1, 10 + index, 0, { block: 'true' });
          pvs[0].held.pop().reply();
          finals.set(`PUT ${10 + index} done`, index + 1);
        });
        client.catchUp();
        let seen = 0;
        for (const line of client.heard()) {
          seen = Number(/^MONITOR 1 = (\d+)/.exec(line)?.[1] ?? seen);
          expect(seen).toBeGreaterThanOrEqual(finals.get(line) ?? 0);
          finals.delete(line);
        }
        expect([seen, finals.size]).toEqual([pvs[0].reading.value, 0]);
      },
    );
    fc.assert(property, fuzzing(200, 5075));
  });
});

it('a pipeline gets only what it has room for, and does not hold back a reply', () => {
  const { pv, client, values } = watched({ pipeline: 'true', queueSize: '2' }, 2);
  for (let value = 1; value <= 5; value++) pv.set(value);
  client.put(1, 2, 0, { block: 'true' });
  pv.held[0].reply();
  expect(values()).toEqual(['1', 'PUT 2 done']);
  client.operate(CMD.MONITOR, 1, 1, SUB.ACK, u32(1));
  expect(values()).toEqual(['2']);
  client.operate(CMD.MONITOR, 1, 1, SUB.ACK, u32(2));
  pv.set(6);
  pv.set(7);
  expect(values()).toEqual(['5 overrun', '6']);
  client.circuit.channels.get(1).close();
  expect(client.circuit.events.weight).toBe(0);
});

it("a module's posts in one turn are one update, which goes before a reply that came among them", () => {
  const [value, busy, target] = ['value', 'busy', 'target'].map(
    (name) => new SoftPv(name, 'DOUBLE', 1, { holds: true }),
  );
  const module = { name: 'M', value, busy, target };
  const client = connect(contextOf([target], { modules: (name) => (name === 'M' ? module : undefined) }), [
    'M',
    'target',
  ]);
  client.operate(CMD.MONITOR, 1, 1, SUB.INIT, request({}, { value: {}, busy: {} }));
  client.operate(CMD.MONITOR, 1, 1, SUB.START);
  client.put(2, 2, 5, { block: 'true' });
  client.messages();
  busy.set(0);
  target.held[0].reply();
  value.set(5);
  const [update, reply, ...more] = client.messages();
  const data = update.body.subarray(6 + update.body[5]);
  expect([data.readDoubleLE(0), data[8], reply.command, more]).toEqual([5, 0, CMD.PUT, []]);
});
