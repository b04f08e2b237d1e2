import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { revalidateChannels } from '../../../src/ca/channels.js';
import { NO_RIGHTS, OPEN_ACCESS } from '../../../src/pv/access/policy.js';
import { CMD, DBR, STATUS } from '../../support/raw-ca.js';
import { READ_ONLY } from '../../support/read-only.js';
import { SoftPv } from '../pv/soft-pv.js';
import { bench, BenchClient, FUZZ } from './bench.js';

async function motor() {
  const rbv = new SoftPv('RBV', 'DOUBLE', 0);
  const dmov = new SoftPv('DMOV', 'SHORT', 1);
  const val = new SoftPv('VAL', 'DOUBLE', 0, { holds: true });
  const pvs = [rbv, dmov, val];
  const { client, context } = bench(pvs);
  const [rbvChannel, dmovChannel, channel] = await Promise.all(pvs.map((pv) => client.open(pv.name)));
  const names = { [client.monitor(dmovChannel)]: 'DMOV', [client.monitor(rbvChannel)]: 'RBV' };
  await client.sync();
  client.received.length = 0;
  const story = () => {
    client.circuit.endTurn();
    return client.received.flatMap(({ command, p2, payload }) => {
      if (command === CMD.EVENT_ADD && payload.length) return `${names[p2]}=${payload.readDoubleBE(0)}`;
      return { [CMD.WRITE_NOTIFY]: 'callback', [CMD.SERVER_DISCONN]: 'disconnect' }[command] ?? [];
    });
  };
  return { rbv, dmov, val, pvs, client, context, channel, rbvChannel, names, story };
}

const LAGS = {
  'has sent EVENTS_OFF': [(client) => client.send(CMD.EVENTS_OFF), (client) => client.send(CMD.EVENTS_ON)],
  'is not reading': [(client) => client.stall(), (client) => client.catchUp()],
};

test('a client that keeps up gets every event of a turn in one write', async () => {
  const { rbv, client, story } = await motor();
  const before = client.writes;
  for (let n = 1; n <= 100; n++) rbv.set(n);
  expect(story()).toHaveLength(100);
  expect(client.writes).toBe(before + 1);
});

describe.each(Object.entries(LAGS))('a client that %s', (_, [lag, recover]) => {
  test('gets the newest values in the order of their latest posts, and a whole pulse', async () => {
    const { rbv, dmov, client, story } = await motor();
    lag(client);
    rbv.set(1);
    dmov.set(0);
    for (let n = 2; n <= 1000; n++) rbv.set(n);
    for (let n = 0; n < 10; n++) dmov.set(1);
    expect(story()).toEqual([]);
    recover(client);
    expect(story()).toEqual(['DMOV=0', 'RBV=1000', 'DMOV=1']);
  });

  test('gets only the last edges of a flag that chatters', async () => {
    const { dmov, client, story } = await motor();
    lag(client);
    for (let n = 0; n < 1000; n++) dmov.set(n % 2);
    recover(client);
    expect(story()).toEqual(['DMOV=0', 'DMOV=1', 'DMOV=0', 'DMOV=1']);
  });

  test('gets earlier events before a callback, even if later ones follow', async () => {
    const { rbv, val, client, channel, story } = await motor();
    lag(client);
    client.putCallback(channel, 5);
    rbv.set(4);
    rbv.set(5);
    val.held[0].reply();
    rbv.set(6);
    client.catchUp();
    expect(story().slice(0, 2)).toEqual(['RBV=5', 'callback']);
    recover(client);
    expect(story()).toEqual(['RBV=5', 'callback', 'RBV=6']);
  });

  test('gets its last events before SERVER_DISCONN, and nothing after', async () => {
    const { rbv, pvs, client, story } = await motor();
    lag(client);
    rbv.set(1);
    pvs.shift();
    revalidateChannels(client.circuit);
    rbv.set(2);
    recover(client);
    expect(story()).toEqual(['RBV=1', 'disconnect']);
  });

  test('gets nothing for a monitor that it has cancelled', async () => {
    const { rbv, client, rbvChannel, names, story } = await motor();
    lag(client);
    rbv.set(1);
    client.send(CMD.EVENT_CANCEL, { p1: rbvChannel.sid, p2: Number(Object.keys(names)[1]) });
    recover(client);
    expect(story()).toEqual([]);
    expect(client.circuit.monitors).toBe(1);
  });
});

test('in any order of posts, replies and stalls, a callback follows the values posted before it', async () => {
  const step = fc.constantFrom('post', 'post', 'reply', 'off', 'on', 'stall', 'sip', 'catchUp');
  await fc.assert(
    fc.asyncProperty(fc.array(step, { maxLength: 40, size: 'max' }), async (steps) => {
      const { rbv, val, client, channel, story } = await motor();
      steps.forEach(() => client.putCallback(channel, 1));
      let posts = 0;
      const owed = [];
      const actions = {
        post: () => rbv.set(++posts),
        reply: () => val.held[owed.push(posts) - 1].reply(),
        off: () => client.send(CMD.EVENTS_OFF),
        on: () => client.send(CMD.EVENTS_ON),
      };
      for (const name of steps) (actions[name] ?? (() => client[name]()))();
      client.catchUp();
      expect(story().filter((entry) => entry === 'callback')).toHaveLength(owed.length);
      client.send(CMD.EVENTS_ON);
      let seen = 0;
      for (const entry of story()) {
        if (entry === 'callback') expect(seen).toBeGreaterThanOrEqual(owed.shift());
        else expect(seen).toBeLessThan((seen = Number(entry.slice(4))));
      }
      expect(seen).toBe(posts);
    }),
    FUZZ,
  );
}, 0);

test('requests wait while replies back up, and none is lost', async () => {
  const { client } = bench([new SoftPv('W', 'DOUBLE', [1], { capacity: 1000 })]);
  const channel = await client.open('W');
  client.reading = false;
  const ids = Array.from({ length: 200 }, () => client.get(channel, DBR.DOUBLE, 1000));
  expect(client.paused).toBe(true);
  expect(client.circuit.out.length).toBeLessThan(150_000);
  client.catchUp();
  expect(client.paused).toBe(false);
  expect(client.all(CMD.READ_NOTIFY).map(({ p2 }) => p2)).toEqual(ids);
});

test('a client that never catches up with a large monitor is still heard', async () => {
  const image = new SoftPv('W', 'DOUBLE', [], { capacity: 50_000 });
  const stop = new SoftPv('STOP', 'DOUBLE', 0);
  const { client } = bench([image, stop]);
  client.monitor(await client.open('W'));
  const channel = await client.open('STOP');
  client.reading = false;
  const post = () => image.set(new Array(50_000).fill(1));
  [1, 2, 3].forEach(post);
  const id = client.putCallback(channel, 1);
  for (let turn = 0; turn < 6; turn++) {
    client.sip();
    post();
  }
  expect(stop.reading.value).toBe(1);
  expect(client.find(id)?.p1).toBe(STATUS.NORMAL);
});

test('an array is encoded once for all its subscribers', async () => {
  const pv = new SoftPv('W', 'DOUBLE', [], { capacity: 4 });
  const { context } = bench([pv]);
  const clients = [1, 2, 3].map(() => new BenchClient(context));
  const ids = await Promise.all(clients.map(async (client) => client.monitor(await client.open('W'))));
  let reads = 0;
  pv.set(Object.defineProperty([0], 0, { get: () => ++reads }));
  await Promise.all(clients.map((client) => client.sync()));
  expect(clients.map((client, index) => client.values(ids[index]).at(-1))).toEqual([1, 1, 1]);
});

test('rights are pushed only where they change, and once to a client that is not reading', async () => {
  const { client, context, val, channel } = await motor();
  const pushed = () => client.all(CMD.ACCESS_RIGHTS).map(({ p1, p2 }) => [p1, p2]);
  val.writable = false;
  revalidateChannels(client.circuit);
  await client.sync();
  expect(pushed()).toEqual([[channel.cid, 1]]);

  client.reading = false;
  while (!client.paused) client.send(CMD.ECHO, { payload: Buffer.alloc(8000) });
  for (let n = 0; n <= 100; n++) {
    context.access = n % 2 ? OPEN_ACCESS : READ_ONLY;
    revalidateChannels(client.circuit);
  }
  client.catchUp();
  expect(pushed().map(([, rights]) => rights)).toEqual([1, 1, 1]);
});

test('without read access, gets and monitors carry zeros and no value', async () => {
  const pv = new SoftPv('T', 'DOUBLE', 7);
  const { client } = bench([pv], { access: { rights: () => NO_RIGHTS } });
  const channel = await client.open('T');
  const [get, monitor] = [client.get(channel), client.monitor(channel)];
  pv.set(8);
  await client.sync();
  for (const id of [get, monitor]) {
    expect(client.find(id)).toMatchObject({ p1: STATUS.NORDACCESS, payload: Buffer.alloc(8) });
  }
  expect(client.values(monitor)).toEqual([0]);
});
