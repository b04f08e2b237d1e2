// Channel Access by hand, for what no well-behaved client would send. Shares no code with the server.
import { once } from 'node:events';
import net from 'node:net';
import { until } from './until.js';

// prettier-ignore
export const CMD = {
  VERSION: 0, EVENT_ADD: 1, EVENT_CANCEL: 2, READ: 3, WRITE: 4, SEARCH: 6, EVENTS_OFF: 8, EVENTS_ON: 9,
  ERROR: 11, CLEAR_CHANNEL: 12, RSRV_IS_UP: 13, NOT_FOUND: 14, READ_NOTIFY: 15, CREATE_CHAN: 18,
  WRITE_NOTIFY: 19, CLIENT_NAME: 20, HOST_NAME: 21, ACCESS_RIGHTS: 22, ECHO: 23, CREATE_CH_FAIL: 26,
  SERVER_DISCONN: 27,
};
export const DBR = { STRING: 0, SHORT: 1, FLOAT: 2, ENUM: 3, CHAR: 4, LONG: 5, DOUBLE: 6 };
// prettier-ignore
export const STATUS = {
  NORMAL: 1, ALLOCMEM: 48, TOLARGE: 72, BADTYPE: 114, INTERNAL: 142, GETFAIL: 152, PUTFAIL: 160,
  DISCONN: 192, NORDACCESS: 368, NOWTACCESS: 376,
};

export interface Frame {
  command: number;
  type: number;
  count: number;
  p1: number;
  p2: number;
  payload: Buffer;
}

export function frame(command: number, fields: Partial<Frame> = {}) {
  const { type = 0, count = 0, p1 = 0, p2 = 0, payload = Buffer.alloc(0) } = fields;
  const size = Math.ceil(payload.length / 8) * 8;
  const extended = size >= 0xffff || count >= 0xffff;
  const bytes = Buffer.alloc((extended ? 24 : 16) + size);
  [command, extended ? 0xffff : size, type, extended ? 0 : count].forEach((n, i) =>
    bytes.writeUInt16BE(n, 2 * i),
  );
  [p1, p2, ...(extended ? [size, count] : [])].forEach((n, i) => bytes.writeUInt32BE(n, 8 + 4 * i));
  payload.copy(bytes, bytes.length - size);
  return bytes;
}

/** The whole frames in `bytes`, and the bytes left over. */
export function unframe(bytes: Buffer): [Frame[], Buffer] {
  const frames: Frame[] = [];
  while (bytes.length >= 16) {
    const start = bytes.readUInt16BE(2) === 0xffff ? 24 : 16;
    if (bytes.length < start) break;
    const end = start + (start === 24 ? bytes.readUInt32BE(16) : bytes.readUInt16BE(2));
    if (bytes.length < end) break;
    frames.push({
      command: bytes.readUInt16BE(0),
      type: bytes.readUInt16BE(4),
      count: start === 24 ? bytes.readUInt32BE(20) : bytes.readUInt16BE(6),
      p1: bytes.readUInt32BE(8),
      p2: bytes.readUInt32BE(12),
      payload: bytes.subarray(start, end),
    });
    bytes = bytes.subarray(end);
  }
  return [frames, bytes];
}

export const text = (string: string) => Buffer.from(`${string}\0`);
export const doubles = (...values: number[]) => Buffer.from(Float64Array.from(values).buffer).swap64();
export const search = (name: string, id: number, type = 5) =>
  frame(CMD.SEARCH, { type, count: 13, p1: id, p2: id, payload: text(name) });
/** The reason in a CA_PROTO_ERROR. */
export const reasonOf = ({ payload }: Frame) =>
  payload.toString('utf8', payload.readUInt16BE(2) === 0xffff ? 24 : 16).split('\0')[0];

/** The client's side of a circuit, over any carrier. Requests give the ID that their reply will have. */
export class RawClient {
  readonly received: Frame[] = [];
  private rest: Buffer = Buffer.alloc(0);
  private lastId = 0;

  constructor(readonly sendBytes: (bytes: Buffer) => void) {}

  take(bytes: Buffer) {
    const [frames, rest] = unframe(Buffer.concat([this.rest, bytes]));
    for (const received of frames) this.received.push(received);
    this.rest = rest;
  }

  send(command: number, fields: Partial<Frame> = {}) {
    const id = ++this.lastId;
    this.sendBytes(frame(command, { p2: id, ...fields }));
    return id;
  }

  greet(user = 'alice', host = 'console') {
    this.send(CMD.VERSION, { count: 13, p2: 0 });
    this.send(CMD.CLIENT_NAME, { payload: text(user), p2: 0 });
    this.send(CMD.HOST_NAME, { payload: text(host), p2: 0 });
    return this;
  }

  all(command: number) {
    return this.received.filter((received) => received.command === command);
  }

  /** The reply with this ID, or the error that quotes it. */
  find(id: number) {
    return this.received.find(({ command, p2, payload }) => {
      if (command === CMD.ERROR) return payload.readUInt32BE(12) === id;
      return p2 === id && command !== CMD.ACCESS_RIGHTS && command !== CMD.CREATE_CHAN;
    });
  }

  async reply(id: number) {
    return (await until(`reply ${id}`, () => this.find(id)))!;
  }

  /** Resolves when the server has dealt with everything sent before. */
  async sync() {
    await this.reply(this.send(CMD.ECHO));
  }

  /** `sid` is undefined if the server refuses. */
  async open(name: string | Buffer) {
    const cid = ++this.lastId;
    this.send(CMD.CREATE_CHAN, { p1: cid, p2: 13, payload: typeof name === 'string' ? text(name) : name });
    const answers = () => [...this.all(CMD.CREATE_CHAN), ...this.all(CMD.CREATE_CH_FAIL)];
    const { command, p2, type, count } = (await until(`${name}`, () =>
      answers().find(({ p1 }) => p1 === cid),
    ))!;
    return { cid, sid: command === CMD.CREATE_CHAN ? p2 : undefined, type, count };
  }

  get({ sid }, type = DBR.DOUBLE, count = 0) {
    return this.send(CMD.READ_NOTIFY, { p1: sid, type, count });
  }

  put({ sid }, value: number, command = CMD.WRITE) {
    return this.send(command, { p1: sid, type: DBR.DOUBLE, count: 1, payload: doubles(value) });
  }

  putCallback(channel, value: number) {
    return this.put(channel, value, CMD.WRITE_NOTIFY);
  }

  monitor({ sid }, { type = DBR.DOUBLE, count = 0, mask = 5 } = {}) {
    const payload = Buffer.alloc(16);
    payload.writeUInt16BE(mask, 12);
    return this.send(CMD.EVENT_ADD, { p1: sid, type, count, payload });
  }

  /** The first element of each event of a DBR_DOUBLE monitor. */
  values(id: number) {
    const events = this.all(CMD.EVENT_ADD).filter(({ p2, payload }) => p2 === id && payload.length > 0);
    return events.map(({ payload }) => payload.readDoubleBE(0));
  }
}

export async function connectRaw(port: number) {
  const socket = net.connect({ host: '127.0.0.1', port, noDelay: true });
  const client = Object.assign(new RawClient((bytes) => socket.write(bytes)), { socket });
  socket.on('data', (bytes) => client.take(bytes));
  // Tests look at `socket.closed`; a reset is one of the ways to get there.
  socket.on('error', () => {});
  await once(socket, 'connect');
  return client;
}
