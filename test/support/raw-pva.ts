// PV Access byte by byte, written apart from the server, for what no real client will send.
// prettier-ignore
export const CMD = {
  BEACON: 0, VALIDATION: 1, ECHO: 2, SEARCH: 3, FOUND: 4, CREATE: 7, DESTROY_CHANNEL: 8, VALIDATED: 9, GET: 10,
  PUT: 11, PUT_GET: 12, MONITOR: 13, DESTROY: 15, GET_FIELD: 17, RPC: 20, CANCEL: 21, ORIGIN_TAG: 22,
};
export const SUB = { EXECUTE: 0, INIT: 0x08, LAST: 0x10, GET: 0x40, START: 0x44, STOP: 0x04, ACK: 0x80 };

/** A number is one byte, and a string has its size before it. A function gets the byte order. */
export type Part = number | string | Buffer | Part[] | ((big: boolean) => Buffer);

const ordered = (bytes: Buffer) => (big: boolean) => (big ? bytes : Buffer.from(bytes).reverse());
export const u16 = (value: number) => ordered(Buffer.from([value >> 8, value]));
export const u32 = (value: number) => ordered(Buffer.from([value >> 24, value >> 16, value >> 8, value]));
export const f64 = (value: number) => ordered(Buffer.from(Float64Array.of(value).buffer).reverse());
export const size = (count: number): Part => (count < 254 ? count : [254, u32(count)]);

export function pack(part: Part, big = false): Buffer {
  if (typeof part === 'number') return Buffer.of(part);
  if (typeof part === 'string') return pack([size(Buffer.byteLength(part)), Buffer.from(part)], big);
  if (typeof part === 'function') return part(big);
  return Array.isArray(part) ? Buffer.concat(part.map((one) => pack(one, big))) : part;
}

export function frame(command: number, body: Part, { big = false, flags = 0 } = {}) {
  const payload = pack(body, big);
  return pack([0xca, 2, flags | (big ? 0x80 : 0), command, u32(payload.length), payload], big);
}

/** Of nested objects with strings or numbers in them. */
export function typeOf(data): Part {
  if (typeof data !== 'object') return typeof data === 'string' ? 0x60 : 0x43;
  const members = Object.entries(data);
  return [0x80, '', members.length, members.map(([name, member]) => [name, typeOf(member)])];
}

export function valueOf(data): Part {
  if (typeof data === 'object') return Object.values(data).map(valueOf);
  return typeof data === 'string' ? data : f64(data);
}

export const typed = (data): Part => [typeOf(data), valueOf(data)];

/** A pvRequest for `value` alone. */
export const request = (options: object = {}, field: object = { value: {} }) =>
  typed({ field, record: { _options: options } });

export function search(
  names: string[],
  { flags = 0, port = 0, address = [0, 0, 0, 0], transport = 'tcp' } = {},
): Part {
  const channels = names.map((name, index) => [u32(index), name]);
  return [u32(77), flags, 0, 0, 0, mapped(address), u16(port), 1, transport, u16(names.length), channels];
}

export const mapped = (address: number[]): Part => [Buffer.alloc(10), 0xff, 0xff, address];

/** The server's whole messages, and the bytes that are left. */
export function unframe(bytes: Buffer) {
  const messages: { command: number; control: boolean; body: Buffer }[] = [];
  while (bytes.length >= 8) {
    const control = (bytes[2] & 1) === 1;
    const end = 8 + (control ? 0 : bytes[2] & 0x80 ? bytes.readUInt32BE(4) : bytes.readUInt32LE(4));
    if (bytes.length < end) break;
    messages.push({ command: bytes[3], control, body: bytes.subarray(8, end) });
    bytes = bytes.subarray(end);
  }
  return [messages, bytes] as const;
}

/** Undefined for OK. */
export const failureAt = (body: Buffer, at: number) =>
  body[at] === 0xff ? undefined : body.toString('utf8', at + 2, at + 2 + body[at + 1]);

export class RawClient {
  big = false;
  readonly received: ReturnType<typeof unframe>[0] = [];
  private rest = Buffer.alloc(0);

  constructor(readonly write: (bytes: Buffer) => void) {}

  take(bytes: Buffer) {
    const [messages, rest] = unframe(Buffer.concat([this.rest, bytes]));
    this.received.push(...messages);
    this.rest = rest;
  }

  send(command: number, ...body: Part[]) {
    this.write(frame(command, body, { big: this.big }));
  }

  validate(user = 'ann', host = 'desk') {
    this.send(CMD.VALIDATION, u32(0x10000), u16(0x7fff), u16(0), 'ca', typed({ user, host }));
  }

  /** The server numbers a circuit's channels from 1. */
  create(name: string, cid = 0) {
    this.send(CMD.CREATE, u16(1), u32(cid), name);
  }

  operate(command: number, sid: number, ioid: number, subcommand: number, ...more: Part[]) {
    this.send(command, u32(sid), u32(ioid), subcommand, more);
  }

  /** Of a PV whose value is a double. */
  put(sid: number, ioid: number, value: number, options: object = {}) {
    this.operate(CMD.PUT, sid, ioid, SUB.INIT, request(options));
    this.operate(CMD.PUT, sid, ioid, SUB.EXECUTE, 1, 0b10, f64(value));
  }

  monitor(sid: number, ioid: number, options: object = {}, window?: number) {
    const pipeline = window === undefined ? [] : [u32(window)];
    this.operate(CMD.MONITOR, sid, ioid, SUB.INIT | (pipeline.length && SUB.ACK), request(options), pipeline);
    this.operate(CMD.MONITOR, sid, ioid, SUB.START);
  }
}
