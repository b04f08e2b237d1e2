import { describe, expect, test } from 'vitest';
import { CMD, DBR, doubles, reasonOf, search, STATUS } from '../../support/raw-ca.js';
import { bench, BenchClient, contextOf } from './bench.js';
import { SoftPv } from '../pv/soft-pv.js';

const scalar = () => new SoftPv('T', 'DOUBLE', 1);
const string = (bytes: Buffer, start: number) => bytes.toString('utf8', start, bytes.indexOf(0, start));

describe('the circuit survives', () => {
  test('ECHO before VERSION, and the cancelling of what never was', async () => {
    const client = new BenchClient(contextOf([scalar()]));
    await client.sync();
    const channel = await client.greet().open('T');
    client.send(CMD.EVENT_CANCEL, { p1: channel.sid });
    client.send(CMD.EVENT_CANCEL, { p1: 999 });
    client.send(CMD.CLEAR_CHANNEL, { p1: 999 });
    expect((await client.reply(client.get(channel))).payload).toEqual(doubles(1));
    expect(client.received[0]).toMatchObject({ command: CMD.VERSION, count: 13 });
    expect(client.all(CMD.ERROR)).toEqual([]);
  });

  test('requests on a channel that is gone, with a status on which libca does not abort', async () => {
    const { client } = bench([scalar()]);
    const gone = { sid: 77 };
    for (const id of [client.get(gone), client.put(gone, 1), client.monitor(gone)]) {
      expect(await client.reply(id)).toMatchObject({ command: CMD.ERROR, p2: STATUS.DISCONN });
    }
  });

  test('DBR types that make no sense', async () => {
    const { client } = bench([new SoftPv('S', 'STRING', 'text')]);
    const channel = await client.open('S');
    expect((await client.reply(client.get(channel, DBR.DOUBLE))).p1).toBe(STATUS.GETFAIL);
    expect((await client.reply(client.get(channel, 35))).p2).toBe(STATUS.GETFAIL);
    expect((await client.reply(client.monitor(channel, { type: 500 }))).p2).toBe(STATUS.BADTYPE);
    expect(string((await client.reply(client.get(channel, 28, 1))).payload, 4)).toBe('text');
  });

  test.each([[Buffer.of(0xff, 0xfe, 0)], [''], ['T.$'], ['T$'], ['T.{"sync":{"while":"x"}}'], ['T.[0:1']])(
    'the name %s, which is not served',
    async (name) => {
      const { client } = bench([scalar()]);
      expect((await client.open(name)).sid).toBeUndefined();
      expect((await client.open('T.')).sid).toBeDefined();
    },
  );

  test('exceptions from a PV and from onWrite', async () => {
    const broken = new SoftPv('B', 'DOUBLE', 1);
    const thrower = () => {
      throw new Error('broken');
    };
    const { client, context } = bench([broken, scalar()], { onWrite: thrower });
    const [channel, good] = [await client.open('B'), await client.open('T')];
    broken.put = thrower;
    expect((await client.reply(client.putCallback(channel, 1))).p1).toBe(STATUS.PUTFAIL);
    broken.freshen = () => Promise.reject(new Error('broken'));
    expect((await client.reply(client.get(channel))).p1).toBe(STATUS.GETFAIL);
    broken.freshen = () => undefined;
    Object.defineProperty(broken, 'reading', { get: thrower });
    expect((await client.reply(client.get(channel))).p1).toBe(STATUS.GETFAIL);
    expect((await client.reply(client.monitor(channel))).p1).toBe(STATUS.GETFAIL);
    expect((await client.reply(client.putCallback(good, 2))).p1).toBe(STATUS.NORMAL);
    expect([context.counters.faults, client.circuit.callbacks]).toEqual([6, 0]);
  });
});

test.each([
  ['an unknown command', 0x4745, {}],
  ['a version before 4.4', CMD.VERSION, { count: 3 }],
])('%s ends the circuit with an error', (_, command, fields) => {
  const { client } = bench([]);
  client.send(command, fields);
  expect([client.ended, client.received.at(-1)?.p2]).toEqual([true, STATUS.INTERNAL]);
});

test('a reply never has more elements than the native count', async () => {
  const { client } = bench([scalar(), new SoftPv('W', 'DOUBLE', [1, 2, 3], { capacity: 2 })]);
  const [one, two] = [await client.open('T'), await client.open('W')];
  const ids = [client.get(one, DBR.STRING, 9), client.get(two), client.get(two, DBR.DOUBLE, 4e9)];
  await client.sync();
  expect(ids.map((id) => client.find(id).count)).toEqual([1, 2, 2]);
});

test('a PV that has never had a value reads with a stamp of zero', async () => {
  const pv = new SoftPv('T', 'DOUBLE', 0, { reading: { value: 0, status: 17, severity: 3, stamp: 0 } });
  const { client } = bench([pv]);
  const { payload } = await client.reply(client.get(await client.open('T'), 20));
  expect(payload.toString('hex')).toBe(`00110003${'00'.repeat(20)}`);
});

test('units and labels are cut between characters, and labels at 16', async () => {
  const labels = Array.from({ length: 22 }, (_, index) => (index ? `state ${index}` : 'é'.repeat(20)));
  const { client } = bench([new SoftPv('E', 'ENUM', 20, { metadata: { labels, units: 'ΩΩΩΩ' } })]);
  const channel = await client.open('E');
  const read = async (type) => (await client.reply(client.get(channel, type))).payload;
  expect(string(await read(34), 8)).toBe('ΩΩΩ');
  expect(string(await read(31), 6)).toBe('é'.repeat(12));
  expect((await read(31)).readUInt16BE(4)).toBe(16);
  expect(string(await read(DBR.STRING), 0)).toBe('state 20');
});

test("the old READ answers with the client's ID for the channel", async () => {
  const { client } = bench([scalar()]);
  const { sid, cid } = await client.open('T');
  const reply = await client.reply(client.send(CMD.READ, { p1: sid, type: DBR.DOUBLE, count: 1 }));
  expect(reply).toMatchObject({ command: CMD.READ, p1: cid, payload: doubles(1) });
});

test('a client before 4.9 never gets an extended header', async () => {
  const { client } = bench([new SoftPv('W', 'DOUBLE', [], { capacity: 100_000 })]);
  client.send(CMD.VERSION, { count: 8, p2: 0 });
  const channel = await client.open('W');
  expect(channel.count).toBe(0xfffe);
  expect((await client.reply(client.get(channel, DBR.DOUBLE, 10_000))).p2).toBe(STATUS.TOLARGE);
});

test('a search on the circuit gets NOT_FOUND only if it asks for it', async () => {
  const { client, context } = bench([scalar()]);
  context.tcpPort = 4321;
  client.sendBytes(Buffer.concat([search('T', 101), search('no', 102), search('no', 103, 10)]));
  await client.sync();
  expect(client.find(101)).toMatchObject({ command: CMD.SEARCH, type: 4321, p1: 0xffffffff });
  expect([client.find(102), client.find(103)?.command]).toEqual([undefined, CMD.NOT_FOUND]);
});

describe('past a limit', () => {
  test('a channel is refused until another is cleared', async () => {
    const { client } = bench([scalar()], { limits: { channelsPerClient: 1 } });
    const { sid } = await client.open('T');
    expect((await client.open('T')).sid).toBeUndefined();
    expect(reasonOf(client.all(CMD.ERROR)[0])).toMatch(/channelsPerClient \(1\)/);
    client.send(CMD.CLEAR_CHANNEL, { p1: sid });
    expect((await client.open('T')).sid).toBeGreaterThan(sid);
  });

  test('a monitor is refused', async () => {
    const { client } = bench([scalar()], { limits: { monitorsPerClient: 1 } });
    const channel = await client.open('T');
    client.monitor(channel);
    expect(reasonOf(await client.reply(client.monitor(channel)))).toMatch(/monitorsPerClient \(1\)/);
  });

  test('a get is refused by the size of its reply, whatever the capacity', async () => {
    const { client } = bench([new SoftPv('W', 'DOUBLE', [1], { capacity: 2e9 })]);
    const channel = await client.open('W');
    expect((await client.reply(client.get(channel, DBR.STRING, 2e9))).p2).toBe(STATUS.TOLARGE);
    expect((await client.reply(client.get(channel))).payload).toEqual(doubles(1));
  });

  test('a request is refused as soon as its header is in', async () => {
    const { client } = bench([]);
    client.sendBytes(Buffer.from('0012ffff00000000000000010000000dfffffff800000000', 'hex'));
    client.circuit.endTurn();
    expect(client.all(CMD.ERROR)).toMatchObject([{ p2: STATUS.TOLARGE }]);
  });
});
