import { describe, expect, it } from 'vitest';
import { revalidateChannels, updateRights } from '../../../src/pva/channels.js';
import { CMD, f64, failureAt, frame, pack, request, SUB, typed, u16, u32 } from '../../support/raw-pva.js';
import { SoftPv } from '../pv/soft-pv.js';
import { bench, BenchClient, contextOf } from './bench.js';

const double = (name = 'x', more = {}) => new SoftPv(name, 'DOUBLE', 1, more);
const BLOCK = { block: 'true' };

describe('the stream', () => {
  it.each([false, true])('is understood in any pieces (big-endian: %s)', (big) => {
    const pv = double();
    const { client } = bench([pv]);
    const whole = pack([frame(CMD.PUT, [u32(1), u32(9), SUB.INIT, request()], { big })]);
    const put = pack([u32(1), u32(9), SUB.EXECUTE, 1, 0b10, f64(2.5)], big);
    const echoRequest = Buffer.of(0xca, 2, 1, 3, 1, 2, 3, 4);
    const segments = [
      frame(CMD.PUT, put.subarray(0, 3), { big, flags: 0x10 }),
      echoRequest,
      frame(CMD.PUT, put.subarray(3, 14), { big, flags: 0x30 }),
      frame(CMD.PUT, put.subarray(14), { big, flags: 0x20 }),
    ];
    for (const byte of Buffer.concat([whole, ...segments])) client.write(Buffer.of(byte));
    expect(pv.reading.value).toBe(2.5);
    const commands = client.messages().map(({ command, control }) => [command, control]);
    expect(commands).toEqual([
      [CMD.PUT, false],
      [4, true],
      [CMD.PUT, false],
    ]);
  });

  it.each([5000, 700, 4])(
    'in segments of %i bytes may hold a put that is too large, at no other cost',
    (step) => {
      const pv = double();
      const { client, writes } = bench([pv], { limits: { messageBytes: 1000 } });
      client.operate(CMD.PUT, 1, 9, SUB.INIT, request());
      const put = pack([u32(1), u32(9), SUB.EXECUTE, 1, 0b10, f64(2), Buffer.alloc(3000)]);
      for (let at = 0; at < put.length; at += step) {
        const flags = (at > 0 ? 0x20 : 0) | (at + step < put.length ? 0x10 : 0);
        for (const byte of frame(CMD.PUT, put.subarray(at, at + step), { flags }))
          client.write(Buffer.of(byte));
      }
      expect([client.heard(), pv.reading.value, writes.length]).toEqual([
        ["PUT 9: the message is over the server's limit messageBytes (1000)"],
        1,
        1,
      ]);
      client.put(1, 10, 3);
      expect(client.heard()).toEqual(['PUT 10 done']);
    },
  );

  it('reads a big-endian bit set of more than 64 bits by words', () => {
    const members = new Map(Array.from({ length: 70 }, (_, index) => [`m${index}`, { kind: 'double' }]));
    const puts = [];
    const form = { kind: 'structure', type: { kind: 'structure', members } };
    const { client } = bench([double('x', { structure: () => ({ form, put: (data) => puts.push(data) }) })]);
    client.big = true;
    client.operate(CMD.PUT, 1, 1, SUB.INIT, request());
    client.operate(CMD.PUT, 1, 1, SUB.EXECUTE, 9, [0, 0, 0, 0, 0, 0, 0, 0b100], 0b1, f64(5), f64(6));
    expect(puts).toEqual([{ m0: 5, m62: 6 }]);
  });

  it('keeps the types that a client defines, and lets it define them anew', () => {
    const pv = double('x', { holds: true });
    const { client } = bench([pv]);
    const options = (name: string) => [
      0x80,
      '',
      1,
      'record',
      0x80,
      '',
      1,
      '_options',
      0x80,
      '',
      1,
      name,
      0x60,
    ];
    const requests = [
      [0xfd, u16(3), options('block'), 'true'],
      [0xfe, u16(3), 'true'],
      [0xfd, u16(3), options('other'), 'true'],
      [0xfe, u16(3), 'true'],
    ];
    requests.forEach((each, ioid) => {
      client.operate(CMD.PUT, 1, ioid, SUB.INIT, each);
      client.operate(CMD.PUT, 1, ioid, SUB.EXECUTE, 1, 0b10, f64(1));
    });
    expect(pv.held.map(({ notify }) => notify)).toEqual([true, true, false, false]);
  });

  it.each([false, true])('answers a control echo with its number (big-endian: %s)', (big) => {
    const { client } = bench([]);
    client.reading = false;
    client.write(pack([0xca, 2, big ? 0x81 : 0x01, 3, u32(0x01020304)], big));
    client.messages();
    expect(client.kept).toEqual([pack([0xca, 2, 0x41, 4, u32(0x01020304)])]);
  });

  it('echoes, passes over an unknown command, and refuses an operation that it lacks', () => {
    const { client } = bench([double()]);
    client.send(99, 'new');
    client.send(CMD.ECHO, 1, 2, 3);
    expect(client.messages()).toMatchObject([{ command: CMD.ECHO, body: Buffer.of(1, 2, 3) }]);
    client.operate(CMD.PUT_GET, 1, 1, SUB.INIT, request());
    expect(client.heard()).toEqual(['PUT_GET 1: the server takes only get, put, monitor and RPC']);
  });

  it('describes one field by its path', () => {
    const { client } = bench([double()]);
    for (const path of ['alarm.message', 'alarm.none']) client.send(CMD.GET_FIELD, u32(1), u32(5), path);
    const [found, missing] = client.messages().map(({ body }) => body);
    expect([...found.subarray(4)]).toEqual([0xff, 0x60]);
    expect(failureAt(missing, 4)).toBe('there is no such field');
  });
});

describe('identity', () => {
  function writer(greet: (client: BenchClient) => void) {
    const writes = [];
    const client = new BenchClient(contextOf([double()], { onWrite: (write) => writes.push(write) }));
    greet(client);
    client.create('x');
    client.validate('root', 'console');
    client.put(1, 1, 2);
    return `${writes[0].client.user}@${writes[0].client.host}`;
  }

  it('is the first that a client gave before it had channels', () => {
    expect(writer((client) => client.validate('ann', 'desk'))).toBe('ann@desk');
  });

  it.each(['anonymous', 'x509'])('is anonymous with the method %s', (method) => {
    const greet = (client) => client.send(CMD.VALIDATION, Buffer.alloc(8), method, typed({ user: 'root' }));
    expect(writer(greet)).toBe('anonymous@127.0.0.1');
  });
});

describe('a put', () => {
  it('is answered once, with the reason of its failure, and a second on the same request is not sent', () => {
    const pv = double('x', { holds: true });
    const { client, writes } = bench([pv]);
    client.put(1, 4, 2, BLOCK);
    client.operate(CMD.PUT, 1, 4, SUB.EXECUTE, 1, 0b10, f64(3));
    expect([client.heard(), pv.held.length]).toEqual([[], 1]);
    pv.held[0].fail('Error: quench');
    pv.held[0].reply();
    expect(client.heard()).toEqual(['PUT 4: Error: quench']);
    expect(writes.map(({ refusal }) => refusal)).toEqual([undefined, 'Error: quench']);
  });

  it.each([
    ['cancels', (client) => client.send(CMD.CANCEL, u32(1), u32(4))],
    ['destroys it', (client) => client.send(CMD.DESTROY, u32(1), u32(4))],
    ['destroys the channel', (client) => client.send(CMD.DESTROY_CHANNEL, u32(1), u32(0))],
    ['leaves', (client) => client.circuit.close()],
  ])('stops waiting when the client %s', (_, leave) => {
    const pv = double('x', { holds: true });
    const { client } = bench([pv]);
    client.put(1, 4, 2, BLOCK);
    let cancelled = 0;
    pv.held[0].onCancel = () => cancelled++;
    leave(client);
    pv.held[0].reply();
    expect([cancelled, client.circuit.callbacks]).toEqual([1, 0]);
    expect(client.heard()).not.toContain('PUT 4 done');
  });

  it('does not take the ending of a cancelled put for that of the next', () => {
    const pv = double('x', { holds: true });
    const { client } = bench([pv]);
    client.put(1, 4, 2, BLOCK);
    pv.held[0].reply();
    client.send(CMD.CANCEL, u32(1), u32(4));
    client.operate(CMD.PUT, 1, 4, SUB.EXECUTE, 1, 0b10, f64(3));
    expect([client.heard(), pv.held.length]).toEqual([[], 2]);
  });

  it.each([
    [{ block: 'yes' }, [1, 0b10, f64(5)], 'the option block must be true or false'],
    [{ process: 'false' }, [1, 0b10, f64(5)], 'process=false cannot be honoured'],
    [{}, [0], 'the put has no value'],
    [{}, [1, 0b1000, u32(2)], 'the put has no value'],
  ])('with the options %j writes nothing unasked', (options, marked, reason) => {
    const pv = double('x', { holds: true });
    const { client } = bench([pv]);
    client.operate(CMD.PUT, 1, 4, SUB.INIT, request(options));
    client.operate(CMD.PUT, 1, 4, SUB.EXECUTE, marked);
    expect([client.heard()[0], pv.held]).toEqual([expect.stringContaining(reason), []]);
  });

  it('refuses text that is not UTF-8, and an integer that would lose digits', () => {
    const pvs = [new SoftPv('text', 'STRING', ''), double('wide', { wideInteger: true })];
    const { client } = bench(pvs);
    [Buffer.of(1, 0xe9), Buffer.from(BigInt64Array.of(2n ** 53n + 1n).buffer)].forEach((value, index) => {
      client.operate(CMD.PUT, index + 1, index, SUB.INIT, request());
      client.operate(CMD.PUT, index + 1, index, SUB.EXECUTE, 1, 0b10, value);
    });
    expect(client.heard()).toEqual([
      'PUT 0: the text is not UTF-8',
      'PUT 1: an integer beyond 2^53 would lose digits',
    ]);
  });

  it('holds a get behind it until it has taken effect', () => {
    const pv = double('x', { holds: true });
    const { client } = bench([pv]);
    client.put(1, 1, 2, BLOCK);
    client.operate(CMD.GET, 1, 2, SUB.INIT, request());
    client.operate(CMD.GET, 1, 2, SUB.LAST);
    expect(client.heard()).toEqual([]);
    pv.set(2);
    pv.held[0].accept();
    expect([client.heard(), client.circuit.operations.size]).toEqual([['GET 2 = 2'], 1]);
  });
});

describe('a change at the server', () => {
  it('gives a held put its reason before the channel goes, and refuses what crosses that', () => {
    const pvs = [double('x', { holds: true })];
    const { client } = bench(pvs);
    client.put(1, 4, 2, BLOCK);
    const old = pvs.splice(0, 1, double('x'))[0];
    old.held[0].fail('Shutdown');
    revalidateChannels(client.circuit);
    client.operate(CMD.PUT, 1, 4, SUB.EXECUTE, 1, 0b10, f64(3));
    expect(client.heard()).toEqual([
      'PUT 4: Shutdown',
      'DESTROY_CHANNEL',
      'PUT 4: the channel is not connected',
    ]);
    expect([old.held.length, pvs[0].reading.value]).toEqual([1, 1]);
  });

  // pvxs would send a put that got no answer again, once it had connected anew.
  it.each([
    ['takes the PV away', (client, pvs) => (pvs.pop(), revalidateChannels(client.circuit))],
    ['closes', (client) => client.circuit.finish()],
    [
      'closes behind a backlog',
      (client) => (client.stall(), client.send(CMD.ECHO, Buffer.alloc(99_000)), client.circuit.finish()),
    ],
    ['drops the client', (client) => client.write(Buffer.from('not PV Access'))],
  ])('fails a held put, once, when it %s', (_, act) => {
    const pv = double('x', { holds: true });
    const pvs = [pv];
    const { client } = bench(pvs);
    client.put(1, 4, 2, BLOCK);
    act(client, pvs);
    pv.held[0].reply();
    client.catchUp();
    const answers = client.heard().filter((line) => line.startsWith('PUT'));
    expect(answers).toEqual([expect.stringMatching(/^PUT 4: the server closed the channel/)]);
    expect(client.circuit.channels.size).toBe(0);
  });

  it('disconnects a structure only if its form is new', () => {
    let labels = ['a', 'b'];
    const structure = () => ({ form: { kind: 'structure', type: { kind: 'enum', labels } } });
    const { client, context } = bench([double('x', { structure })]);
    const after = (next: string[]) => {
      labels = next;
      context.forgetViews();
      revalidateChannels(client.circuit);
      return client.heard();
    };
    expect([after(['a', 'b']), after(['b', 'a'])]).toEqual([[], ['DESTROY_CHANNEL']]);
  });

  it('ends a monitor whose client may no longer read', () => {
    const pv = double();
    const { client, context } = bench([pv]);
    client.monitor(1, 1);
    context.access = { rights: () => ({ read: false, write: false, trap: false }) };
    client.circuit.channels.values().forEach(updateRights);
    pv.set(2);
    expect(client.heard()).toEqual(['MONITOR 1 = 1', 'DESTROY_CHANNEL']);
    client.create('x');
    client.monitor(2, 2);
    client.operate(CMD.GET, 2, 3, SUB.INIT, request());
    client.operate(CMD.GET, 2, 3, SUB.EXECUTE);
    expect(client.heard()).toEqual(['CREATE', 'MONITOR 2: no read access', 'GET 3: no read access']);
  });
});

it('names the limit that a client is over', () => {
  const limits = { channelsPerClient: 2, monitorsPerClient: 1, callbacksPerClient: 1, messageBytes: 1000 };
  const list = new SoftPv('list', 'DOUBLE', Array(200).fill(0), { capacity: 200 });
  const { client } = bench([double('x', { holds: true }), list], { limits });
  client.create('x');
  client.monitor(2, 1);
  for (const ioid of [2, 3]) client.monitor(1, ioid);
  client.operate(CMD.MONITOR, 1, 2, SUB.STOP);
  for (const ioid of [4, 5]) client.put(1, ioid, 0, BLOCK);
  client.operate(CMD.GET, 1, 6, SUB.INIT, request());
  expect(client.heard().map((line) => line.replace(/: .* limit /, ' '))).toEqual([
    'CREATE channelsPerClient (2)',
    'MONITOR 1 messageBytes (1000)',
    'MONITOR 2 = 1',
    'MONITOR 3 monitorsPerClient (1)',
    'GET 6 channelsPerClient (2)',
    'PUT 5 callbacksPerClient (1)',
  ]);
});
