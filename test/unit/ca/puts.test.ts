import { afterEach, describe, expect, test, vi } from 'vitest';
import { revalidateChannels } from '../../../src/ca/channels.js';
import { CMD, DBR, doubles, reasonOf, STATUS, text } from '../../support/raw-ca.js';
import { READ_ONLY } from '../../support/read-only.js';
import { SoftPv } from '../pv/soft-pv.js';
import { bench, BenchClient } from './bench.js';

afterEach(() => void vi.useRealTimers());

async function holding(options = {}) {
  const pv = new SoftPv('T', 'DOUBLE', 1, { holds: true });
  const pvs = [pv, new SoftPv('other', 'DOUBLE', 9)];
  const made = bench(pvs, options);
  return { ...made, pv, pvs, channel: await made.client.open('T'), other: await made.client.open('other') };
}

describe('a get behind a put', () => {
  test.each(['accept', 'reply', 'fail'])('waits for %s, and delays nothing else', async (ending) => {
    const { client, pv, channel, other } = await holding();
    vi.useFakeTimers({ toFake: ['performance'] });
    client.put(channel, 2);
    const [held, free] = [client.get(channel), client.get(other)];
    client.put(channel, 3);
    const later = client.get(channel);
    client.circuit.endTurn();
    expect([client.find(held), client.find(free)?.p1, pv.held.length]).toEqual([undefined, STATUS.NORMAL, 2]);
    pv.held[0][ending]('no');
    pv.set(2);
    client.circuit.endTurn();
    expect([client.find(held)?.payload, client.find(later)]).toEqual([doubles(2), undefined]);
    client.circuit.close();
  });

  test('waits one second at most', async () => {
    const { client, channel } = await holding();
    vi.useFakeTimers();
    client.putCallback(channel, 2);
    const id = client.get(channel);
    vi.advanceTimersByTime(999);
    expect(client.find(id)).toBeUndefined();
    vi.advanceTimersByTime(3);
    expect(client.find(id)?.payload).toEqual(doubles(1));
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe('a monitor behind a put', () => {
  test('starts with the value that a get would give, unless it is cancelled first', async () => {
    const { client, pv, channel } = await holding();
    vi.useFakeTimers({ toFake: ['performance'] });
    client.put(channel, 2);
    const [kept, cancelled] = [client.monitor(channel), client.monitor(channel)];
    client.send(CMD.EVENT_CANCEL, { p1: channel.sid, p2: cancelled });
    client.circuit.endTurn();
    pv.set(2);
    pv.held[0].accept();
    client.circuit.endTurn();
    pv.set(3);
    client.circuit.endTurn();
    expect([client.values(kept), client.values(cancelled)]).toEqual([[2, 3], []]);
    expect([client.circuit.monitors, client.circuit.heldGets]).toEqual([1, 0]);
  });
});

describe("libca's read of a monitor's value, after a silence", () => {
  test('gets no CA_PROTO_ERROR when it is over a limit', async () => {
    const { client, pv, channel } = await holding({ limits: { heldGetsPerClient: 0 } });
    const id = client.monitor(channel);
    pv.freshen = () => new Promise(() => {});
    client.send(CMD.READ_NOTIFY, { p1: channel.sid, p2: id, type: DBR.DOUBLE });
    await client.sync();
    expect([client.all(CMD.READ_NOTIFY)[0].p1, client.all(CMD.ERROR)]).toEqual([STATUS.ALLOCMEM, []]);
  });

  test('gets nothing when it crosses a disconnect, though a put is told', async () => {
    const { client, pvs, channel } = await holding();
    pvs.shift();
    revalidateChannels(client.circuit);
    const ids = [client.get(channel), client.monitor(channel), client.put(channel, 2)];
    await client.sync();
    expect(ids.map((id) => client.find(id)?.p2)).toEqual([undefined, undefined, STATUS.DISCONN]);
  });
});

describe('gets that wait for a fresh value', () => {
  test('are answered in order, and those that queued share one request', async () => {
    const { client, pv, channel, other } = await holding();
    const asked = [];
    pv.freshen = () => new Promise((resolve) => asked.push(resolve));
    const ids = [1, 2, 3].map(() => client.get(channel));
    await client.reply(client.get(other));
    pv.set(5);
    asked[0]();
    await client.reply(ids[0]);
    pv.set(6);
    asked[1]();
    await client.reply(ids[2]);
    expect(ids.map((id) => client.find(id).payload.readDoubleBE(0))).toEqual([5, 6, 6]);
    expect([asked.length, client.circuit.heldGets]).toEqual([2, 0]);
  });

  test('are limited in number, and freed with their channel', async () => {
    const { client, pv, channel } = await holding({ limits: { heldGetsPerClient: 2 } });
    pv.freshen = () => new Promise(() => {});
    const [, , third] = [1, 2, 3].map(() => client.get(channel));
    expect(reasonOf(await client.reply(third))).toMatch(/heldGetsPerClient \(2\)/);
    client.send(CMD.CLEAR_CHANNEL, { p1: channel.sid, p2: channel.cid });
    expect(client.circuit.heldGets).toBe(0);
  });
});

describe('a held put', () => {
  test('ends once', async () => {
    const { client, pv, channel, writes } = await holding();
    client.putCallback(channel, 2);
    pv.held[0].reply();
    pv.held[0].fail('too late');
    pv.held[0].reply();
    await client.sync();
    expect(client.all(CMD.WRITE_NOTIFY).map(({ p1 }) => p1)).toEqual([STATUS.NORMAL]);
    expect([writes.length, client.circuit.callbacks]).toEqual([1, 0]);
  });

  test.each([
    ['is cleared', ({ client, channel }) => client.send(CMD.CLEAR_CHANNEL, { p1: channel.sid })],
    ['loses its circuit', ({ client }) => client.circuit.close()],
    ['loses its PV', ({ client, pvs }) => (pvs.shift(), revalidateChannels(client.circuit))],
  ])('is cancelled when its channel %s', async (_, lose) => {
    const made = await holding();
    const { client, pv, channel } = made;
    client.putCallback(channel, 2);
    client.put(channel, 3);
    const onCancel = vi.fn();
    for (const put of pv.held) put.onCancel = onCancel;
    lose(made);
    pv.held[0].reply();
    client.circuit.endTurn();
    expect(onCancel).toHaveBeenCalledTimes(2);
    expect([client.all(CMD.WRITE_NOTIFY), client.circuit.callbacks]).toEqual([[], 0]);
  });

  test('over the limit is refused, while plain puts and other clients go on', async () => {
    const { client, context, pv, channel, writes } = await holding({ limits: { callbacksPerClient: 2 } });
    const [, , third] = [1, 2, 3].map((n) => client.putCallback(channel, n));
    expect((await client.reply(third)).p1).toBe(STATUS.ALLOCMEM);
    expect(writes[2]).toMatchObject({ value: 3, refusal: expect.stringMatching(/callbacksPerClient/) });
    for (let n = 0; n < 5; n++) client.put(channel, n);
    const second = new BenchClient(context);
    second.putCallback(await second.open('T'), 1);
    expect([pv.held.length, client.circuit.plainPuts.size]).toEqual([8, 2]);
  });
});

describe('the report of a write', () => {
  test('names the client and both values, and comes again if the write fails later', async () => {
    const { client, pv, writes } = await holding();
    const channel = await client.open('T.VAL');
    client.send(CMD.CLIENT_NAME, { payload: text('mallory') });
    const id = client.put(channel, 2);
    pv.held[0].fail('the node said no');
    const who = { user: 'alice', host: 'console', address: '127.0.0.1', port: 40000 };
    const first = { pv, channelName: 'T.VAL', client: who, previous: 1, value: 2, trap: false };
    expect(writes).toEqual([
      { ...first, refusal: undefined, late: false },
      { ...first, refusal: 'the node said no', late: true },
    ]);
    expect(reasonOf(await client.reply(id))).toBe('T.VAL: the node said no');
  });

  test('comes once if the PV refuses at once', async () => {
    const { client, pv, channel, writes } = await holding();
    pv.put = (_, put) => put.fail('link down');
    client.putCallback(channel, 2);
    expect(writes).toMatchObject([{ refusal: 'link down', late: false }]);
  });

  test('tells what a client without rights tried', async () => {
    const { client, pv, channel, writes } = await holding({ access: READ_ONLY });
    expect((await client.reply(client.put(channel, 2))).p2).toBe(STATUS.NOWTACCESS);
    expect((await client.reply(client.putCallback(channel, 3))).p1).toBe(STATUS.NOWTACCESS);
    expect(writes).toMatchObject([2, 3].map((value) => ({ value, refusal: 'no write access' })));
    expect(pv.held).toEqual([]);
  });
});

describe('conversion of a put', () => {
  const longs = (...values) => Buffer.from(Int32Array.from(values).buffer).swap32();
  const long = 'a label that is longer than twenty-five bytes';
  const pvs = () => [
    new SoftPv('D', 'DOUBLE', 0),
    new SoftPv('S', 'STRING', '', { longStringCapacity: 4 }),
    new SoftPv('C', 'CHAR', new Uint8Array(), { capacity: 3 }),
    new SoftPv('E', 'ENUM', 0, { metadata: { labels: ['', long] } }),
  ];
  async function write(name, type, count, payload) {
    const { client, writes } = bench(pvs(), { limits: { messageBytes: 64 } });
    const id = client.send(CMD.WRITE_NOTIFY, { p1: (await client.open(name)).sid, type, count, payload });
    const { p1: status } = await client.reply(id);
    expect(writes).toHaveLength(1);
    expect(status === STATUS.NORMAL).toBe(writes[0].refusal === undefined);
    return writes[0];
  }

  test.each([
    ['a short DBR_STRING', 'D', DBR.STRING, 1, text('2.5'), 2.5],
    ["Java's signed bytes", 'C', DBR.LONG, 3, longs(-128, 255, 0), Uint8Array.of(128, 255, 0)],
    ['signed bytes as a long string', 'S.$', DBR.LONG, 3, longs(-50, -87, 0), 'Ω'],
    ['a long string without its zero', 'S.$', DBR.CHAR, 3, Buffer.from('abc'), 'abc'],
    ['an empty long string', 'S.$', DBR.CHAR, 0, Buffer.alloc(0), ''],
    ['a label as DBR_CTRL_ENUM cut it', 'E', DBR.STRING, 1, text(long.slice(0, 25)), 1],
    ['a DBR_STS_DOUBLE', 'D', 13, 1, doubles(0, 4), 4],
  ])('takes %s', async (_, name, type, count, payload, value) => {
    expect(await write(name, type, count, payload)).toMatchObject({ value, refusal: undefined });
  });

  test.each([
    ['D', DBR.DOUBLE, 2, doubles(1, 2), /2 elements, but room for 1/],
    ['D', DBR.DOUBLE, 0, doubles(1), /no value/],
    ['D', DBR.DOUBLE, 1, Buffer.alloc(0), /too short/],
    ['D', DBR.DOUBLE, 1, Buffer.alloc(72), /messageBytes/],
    ['D', DBR.STRING, 1, text('1e-999'), /not a number/],
    ['D', 36, 1, doubles(0), /no alarm to acknowledge/],
    ['D', 99, 1, doubles(0), /cannot be written/],
    ['C', DBR.LONG, 1, longs(-129), /does not fit/],
    ['S', DBR.STRING, 1, Buffer.of(0xb5, 0), /not UTF-8/],
    ['S.$', DBR.CHAR, 4, Buffer.from('abcd'), /longer than 3 bytes/],
    ['E', DBR.STRING, 1, text(''), /not one of the 2 choices/],
  ])('to %s of type %i and count %i is refused (%#)', async (name, type, count, payload, reason) => {
    expect(await write(name, type, count, payload)).toMatchObject({
      value: undefined,
      refusal: expect.stringMatching(reason),
    });
  });
});
