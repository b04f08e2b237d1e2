// FUZZ_RUNS and FUZZ_SEED make these longer or different, so they have no time limit.
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { MessageParser } from '../../../src/ca/messages.js';
import { answerDatagram } from '../../../src/ca/search.js';
import { CMD, frame, search, text, unframe } from '../../support/raw-ca.js';
import { SoftPv } from '../pv/soft-pv.js';
import { BenchClient, contextOf, FUZZ } from './bench.js';

vi.setConfig({ testTimeout: 0 });

const makePvs = () => [
  new SoftPv('D', 'DOUBLE', 1, { metadata: { precision: -1 } }),
  new SoftPv('S', 'STRING', 'Ω'),
  new SoftPv('E', 'ENUM', 0, { metadata: { labels: ['a', 'b'] } }),
  new SoftPv('C', 'CHAR', Uint8Array.of(1), { capacity: 100_000 }),
  new SoftPv('L', 'STRING', ['1'], { capacity: 3 }),
  new SoftPv('H', 'FLOAT', 0, { holds: true }),
];
const NAMES = ['D', 'S', 'S.$', 'E', 'C', 'L', 'H'];

const bytes = (maxLength) => fc.uint8Array({ maxLength, size: 'max' }).map((array) => Buffer.from(array));
const mostly = (usual, rare) => fc.oneof({ weight: 30, arbitrary: usual }, { weight: 1, arbitrary: rare });
const fields = fc.record({
  type: mostly(fc.nat(40), fc.nat(0xffff)),
  count: mostly(fc.nat(4), fc.nat(0xffffffff)),
  p1: fc.nat(NAMES.length + 1),
  p2: fc.nat(3),
  payload: fc.oneof(bytes(130), fc.constantFrom(...NAMES, '1', 'b').map(text)),
});
const request = fc
  .tuple(
    mostly(fc.constantFrom(1, 1, 2, 3, 4, 4, 6, 8, 9, 10, 12, 15, 15, 18, 19, 19, 20, 23), fc.nat(30)),
    fields,
  )
  .map(([command, rest]) => frame(command, rest));
const stream = fc
  .array(mostly(request, bytes(40)), { maxLength: 40, size: 'max' })
  .map((all) => Buffer.concat(all));
const cuts = fc.array(fc.integer({ min: 1, max: 70 }), { minLength: 1 });

function split(whole: Buffer, sizes: number[]) {
  const chunks = [];
  for (let start = 0; start < whole.length; start += chunks.at(-1).length) {
    chunks.push(Buffer.from(whole.subarray(start, start + sizes[chunks.length % sizes.length])));
  }
  return chunks;
}

function parse(chunks: Buffer[], limit: number, lazy = false) {
  const parser = new MessageParser(limit);
  const messages = [];
  for (const [index, chunk] of chunks.entries()) {
    parser.feed(chunk);
    // A paused circuit may be fed again before it has taken everything.
    if (lazy && index % 3 && index < chunks.length - 1) continue;
    for (let next = parser.next(); next; next = parser.next()) {
      const { bytes, offset, ...header } = next;
      const payload = next.oversize ? undefined : bytes.toString('hex', offset, offset + next.payloadSize);
      messages.push({ ...header, payload });
    }
  }
  return messages;
}

test('the parser finds the messages that were sent', () => {
  fc.assert(
    fc.property(fc.array(request), (requests) => {
      const whole = Buffer.concat(requests);
      const sent = unframe(whole)[0].map((f) => [
        f.command,
        f.type,
        f.count,
        f.p1,
        f.p2,
        f.payload.toString('hex'),
      ]);
      const found = parse(split(whole, [1]), 1000);
      expect(
        found.map((m) => [m.command, m.dataType, m.count, m.parameter1, m.parameter2, m.payload]),
      ).toEqual(sent);
    }),
    FUZZ,
  );
});

test('the parser gives the same messages however the bytes are split', () => {
  fc.assert(
    fc.property(stream, cuts, fc.boolean(), (whole, sizes, lazy) => {
      expect(parse(split(whole, sizes), 64, lazy)).toEqual(parse([whole], 64));
    }),
    FUZZ,
  );
});

test('no stream makes a circuit throw, send a broken message or keep anything', async () => {
  await fc.assert(
    fc.asyncProperty(stream, cuts, async (whole, sizes) => {
      const pvs = makePvs();
      const context = contextOf(pvs, { limits: { messageBytes: 4096, callbacksPerClient: 3 } });
      const client = new BenchClient(context);
      for (const name of NAMES) client.send(CMD.CREATE_CHAN, { payload: text(name) });
      for (const chunk of split(whole, sizes)) client.sendBytes(chunk);
      const { circuit } = client;
      circuit.finish();
      for (const { command, payload } of client.received) {
        expect(Object.values(CMD).concat(10)).toContain(command);
        expect(payload.length % 8).toBe(0);
      }
      const kept = [
        circuit.channels.size,
        circuit.plainPuts.size,
        circuit.monitors,
        circuit.callbacks,
        circuit.heldGets,
      ];
      expect([context.counters.faults, ...kept]).toEqual([0, 0, 0, 0, 0, 0]);
      expect(pvs.filter((pv) => pv['subscribers']?.size)).toEqual([]);
      await new Promise(setImmediate);
    }),
    FUZZ,
  );
});

test('no datagram gets more than search replies, in datagrams that clients can take', () => {
  const context = contextOf(makePvs());
  const part = mostly(
    fc.constantFrom(...NAMES, 'D.$', 'none').map((name) => search(name, 1)),
    fc.oneof(request, bytes(40)),
  );
  fc.assert(
    fc.property(fc.array(part, { maxLength: 120, size: 'max' }), (parts) => {
      for (const datagram of answerDatagram(context, Buffer.concat(parts))) {
        const [[version, ...replies], rest] = unframe(datagram);
        expect([version.command, rest.length, datagram.length <= 1024]).toEqual([CMD.VERSION, 0, true]);
        expect(new Set(replies.map(({ command }) => command))).toEqual(new Set([CMD.SEARCH]));
      }
    }),
    FUZZ,
  );
  expect(context.counters.faults).toBe(0);
});
