import fc from 'fast-check';
import { expect, it } from 'vitest';
import { searchesIn } from '../../../src/pva/search.js';
import { fuzzing } from '../../support/fuzz.js';
import {
  CMD,
  f64,
  frame,
  mapped,
  pack,
  request,
  search,
  SUB,
  typed,
  u16,
  u32,
} from '../../support/raw-pva.js';
import { SoftPv } from '../pv/soft-pv.js';
import { connect, contextOf } from './bench.js';

const FUZZ = fuzzing(400, 5075);
const DOUBLE = { kind: 'double' };
const ROW = new Map([
  ['a', DOUBLE],
  ['b', { kind: 'enum', labels: ['on'] }],
  ['c', { kind: 'string' }],
]);
const RECORD = {
  kind: 'structure',
  members: new Map([...ROW, ['rows', { kind: 'array', element: { kind: 'structure', members: ROW } }]]),
};

function served() {
  const whole = (name: string, form: object) =>
    new SoftPv(name, 'CHAR', [], {
      capacity: 9,
      structure: () => ({ form, read() {}, put: (_, put) => put.reply() }),
    });
  const call = (_, put, returned) => (returned(1), put.reply());
  return [
    new SoftPv('x', 'DOUBLE', 1),
    new SoftPv('held', 'DOUBLE', 1, { holds: true }),
    new SoftPv('text', 'STRING', ['a'], { capacity: 3 }),
    new SoftPv('call', 'LONG', 0, { procedure: () => ({ argument: RECORD, result: DOUBLE, call }) }),
    whole('record', { kind: 'structure', type: RECORD }),
    whole('table', { kind: 'table', columns: ROW }),
    whole('matrix', { kind: 'matrix', element: 'short' }),
  ];
}

// Mostly bytes that mean something in a type or a size, so that the decoder gets beyond the first.
const byte = fc.oneof(
  fc.constantFrom(0, 0, 1, 1, 2, 0x43, 0x4b, 0x60, 0x80, 0x81, 0x82, 0x88, 0x8a, 0xfd, 0xfe, 0xff),
  fc.nat(255),
);
const junk = fc.array(byte, { maxLength: 60, size: 'max' });
const zeros = Buffer.alloc(300);
const body = fc.oneof(
  junk,
  junk.map((bytes) => [bytes, zeros]),
  fc.array(fc.nat(255), { minLength: 1, maxLength: 5 }).map((bits) => [bits.length, bits, zeros]),
  fc.constantFrom(request(), request({ block: 'true' }, {}), [1, 2, f64(3)], typed({ a: '1', b: 'on' }), [
    request(),
    u32(1),
  ]),
);
const operation = fc
  .tuple(
    fc.constantFrom(CMD.GET, CMD.PUT, CMD.MONITOR, CMD.RPC),
    fc.nat(8),
    fc.constantFrom(...Object.values(SUB)),
    body,
  )
  .map(([command, sid, subcommand, rest]) => {
    const start = [u32(sid), u32(command * 10 + sid)];
    return frame(command, [start, subcommand === SUB.INIT ? [SUB.EXECUTE] : subcommand, rest]);
  });
const other = fc
  .tuple(fc.nat(23), fc.nat(8), body, fc.constantFrom(0, 0, 0, 0, 0x01, 0x10, 0x20, 0x30), fc.boolean())
  .map(([command, sid, rest, flags, big]) =>
    frame(command, [u32(sid), u32(command * 10 + sid), rest], { flags, big }),
  );
const init = fc
  .tuple(fc.nat(8), body)
  .map(([sid, rest]) => frame(CMD.PUT, [u32(sid), u32(sid), SUB.INIT, rest]));
const damage = fc.array(fc.tuple(fc.nat(), byte), { maxLength: 2 });

function damaged(bytes: Buffer, edits: [number, number][]) {
  for (const [at, value] of edits) bytes[at % bytes.length] = value;
  return bytes;
}

it('no stream is a fault of the server, harms another client, or leaves anything behind', () => {
  const totals = { puts: 0, protocolErrors: 0, events: 0 };
  const stream = fc.array(fc.oneof({ weight: 8, arbitrary: operation }, other, init), {
    minLength: 1,
    maxLength: 12,
  });
  const property = fc.property(stream, damage, fc.integer({ min: 1, max: 400 }), (messages, edits, piece) => {
    const pvs = served();
    const context = contextOf(pvs, { limits: { messageBytes: piece % 4 ? 10_000 : 200 } });
    const [client, bystander] = [
      connect(
        context,
        pvs.map(({ name }) => name),
      ),
      connect(context, ['x']),
    ];
    for (const command of [CMD.GET, CMD.PUT, CMD.MONITOR, CMD.RPC])
      for (let sid = 1; sid <= pvs.length; sid++)
        client.operate(command, sid, command * 10 + sid, SUB.INIT, request({}, {}));
    const bytes = damaged(Buffer.concat(messages), edits);
    for (let at = 0; at < bytes.length; at += piece) client.write(bytes.subarray(at, at + piece));
    client.messages();
    client.circuit.close();
    const { operations, monitors, callbacks, heldGets } = client.circuit;
    expect([context.counters.faults, operations.size, monitors, callbacks, heldGets]).toEqual([
      0, 0, 0, 0, 0,
    ]);
    expect(client.circuit.events.weight).toBe(0);
    expect(pvs.filter((pv) => pv.subscribers?.size)).toEqual([]);
    for (const key in totals) totals[key] += context.counters[key];
    bystander.put(1, 1, 7);
    expect(bystander.heard()).toEqual(['PUT 1 done']);
  });
  fc.assert(property, FUZZ);
  expect(Math.min(...Object.values(totals))).toBeGreaterThan(FUZZ.numRuns / 50);
}, 600_000);

it('no datagram throws', () => {
  const whole = () =>
    pack([
      frame(CMD.ORIGIN_TAG, mapped([127, 0, 0, 1])),
      frame(CMD.SEARCH, search(['a', 'b']), { big: true }),
    ]);
  expect(searchesIn(whole())).toMatchObject([
    { origin: '127.0.0.1', channels: [{ name: 'a' }, { name: 'b' }] },
  ]);
  fc.assert(
    fc.property(
      damage,
      fc.nat(100),
      (edits, end) => void searchesIn(damaged(whole(), edits).subarray(0, end)),
    ),
    FUZZ,
  );
});

const doubling = Array.from({ length: 40 }, (_, key) => [
  `m${key}`,
  [0xfd, u16(key), 0x80, '', key === 0 ? 0 : [2, 'a', 0xfe, u16(key - 1), 'b', 0xfe, u16(key - 1)]],
]);
const wide = [0x80, '', 200, Array.from({ length: 200 }, (_, index) => [`m${index}`, 0x80, '', 0])];

it.each([
  ['a structure nested without end', Array(20_000).fill([0x80, '', 1, 'a']), /nested more than 32/],
  ['an `any` in an `any` without end', Buffer.alloc(100_000, 0x82), /nested more than 32/],
  ['a key for a key without end', Array(20_000).fill([0xfd, u16(1)]), /two keys/],
  ['a type that contains itself', [0xfd, u16(1), 0x80, '', 1, 'a', 0xfe, u16(1)], /not in the cache/],
  ['a type that doubles forty times', [0x80, '', 40, doubling], /type is too large/],
  ['billions of elements', [0x4b, 254, u32(4e9)], /size of 4000000000/],
  ['billions of members', [0x80, '', 254, u32(4e9)], /size of 4000000000/],
  ['millions of empty structures', [0x88, wide, 254, u32(1e6), Buffer.alloc(1e6, 1)], /too many parts/],
])('%s ends its own circuit', (_, argument, reason) => {
  const logged = [];
  const client = connect(contextOf(served(), { log: { warn: (_, text) => logged.push(text) } }), ['call']);
  client.operate(CMD.RPC, 1, 1, SUB.INIT, request());
  client.operate(CMD.RPC, 1, 1, SUB.EXECUTE, argument);
  expect([client.ended, logged]).toEqual([true, [expect.stringMatching(reason)]]);
});

it('types cannot be piled up without end', () => {
  const client = connect(contextOf(served()), ['x']);
  for (let key = 0; key < 100; key++) client.operate(CMD.GET, 1, key, SUB.INIT, 0xfd, u16(key), wide);
  expect(client.ended).toBe(true);
});
