// Announces the served records to ChannelFinder, as an IOC's RecCaster does: wait for a RecCeiver's
// broadcast, connect, upload, and then answer pings. The RecCeiver marks the records inactive when the
// connection ends. The protocol is in the README of ChannelFinder/recsync.
import { createHash } from 'node:crypto';
import { type RemoteInfo, type Socket as UdpSocket, createSocket } from 'node:dgram';
import { type Socket, connect } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Logger } from 'pino';
import { cutText } from '../../pv/text.js';
import type { DbRecord } from '../../records/base/record.js';
import type { Directory } from '../directory.js';

const ANNOUNCEMENT_PORT = 5049;
const MAGIC = 0x5243;
const HEADER_BYTES = 8;
const MESSAGE = {
  clientGreeting: 0x0001,
  pong: 0x0002,
  addRecord: 0x0003,
  uploadDone: 0x0005,
  addInfo: 0x0006,
  serverGreeting: 0x8001,
  ping: 0x8002,
} as const;

// RecCaster's time-outs. A RecCeiver pings every 15 s.
const UPLOAD_SILENCE_MILLISECONDS = 20_000;
const IDLE_SILENCE_MILLISECONDS = 80_000;
/** Nodes tend to come and go together, and each change costs a whole upload. */
const SETTLE_MILLISECONDS = 1000;
const BIND_RETRY_MILLISECONDS = 5000;
const NAMES_PER_TURN = 2000;
const RECORDS_PER_TURN = 50;
/** For a message from the server, and for pongs that it has not read. Its real messages have 12 bytes. */
const MOST_BUFFERED_BYTES = 2 ** 16;

interface Recceiver {
  readonly host: string;
  readonly port: number;
  readonly key: number;
}

type Tags = Readonly<Record<string, string | undefined>>;

interface Announced {
  readonly name: string;
  readonly type: string;
  readonly aliases: readonly string[];
  readonly info: Tags;
}

type State =
  /** Nothing is served, or the announcement port could not be had. */
  | { readonly name: 'idle' }
  | { readonly name: 'listening'; readonly socket: UdpSocket }
  | { readonly name: 'connected'; readonly session: RecceiverSession };

export class Recsync {
  private state: State = { name: 'idle' };
  private timer: NodeJS.Timeout | undefined;
  private lastTrouble: string | undefined;

  constructor(
    private readonly directory: Directory,
    /** What RecCaster takes from an IOC's environment, such as IOCNAME. */
    private readonly iocInfo: Tags,
    private readonly log: Logger,
  ) {}

  /** Whether a RecCeiver has the records. */
  get synchronized(): boolean {
    return this.state.name === 'connected' && this.state.session.digest !== undefined;
  }

  namesChanged(): void {
    if (this.state.name === 'idle') this.listen();
    else this.followAfter(SETTLE_MILLISECONDS);
  }

  close(): void {
    clearTimeout(this.timer);
    this.enter({ name: 'idle' });
  }

  private followAfter(milliseconds: number): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      void this.follow();
    }, milliseconds);
  }

  /** A change needs a new connection, since the RecCeiver's ChannelFinder plug-in ignores Del Record. */
  private async follow(): Promise<void> {
    if (this.directory.size === 0) this.enter({ name: 'idle' });
    else if (this.state.name === 'idle') this.listen();
    const { state } = this;
    if (state.name !== 'connected') return;
    let digest = 0n;
    for (const batch of this.records()) {
      digest += digestOf(batch);
      await nextTurn();
    }
    if (this.state === state && digest !== state.session.digest) this.connectTo(state.session.server);
  }

  /** The port is held only while searching: an announcement that is not a broadcast reaches one listener. */
  private listen(): void {
    if (this.directory.size === 0) return this.enter({ name: 'idle' });
    const socket = createSocket({ type: 'udp4', reuseAddr: true });
    this.enter({ name: 'listening', socket });
    socket.on('message', (bytes, sender) => {
      const server = parseAnnouncement(bytes, sender);
      if (server) this.connectTo(server);
    });
    socket.on('error', (error) => {
      this.warnOnce(`cannot listen on UDP port ${ANNOUNCEMENT_PORT}: ${error.message}`);
      this.enter({ name: 'idle' });
      this.followAfter(BIND_RETRY_MILLISECONDS);
    });
    socket.bind(ANNOUNCEMENT_PORT);
  }

  private connectTo(server: Recceiver): void {
    const address = `${server.host}:${server.port}`;
    const session = new RecceiverSession(server, this.iocInfo, this.records(), {
      uploaded: () => {
        this.lastTrouble = undefined;
        this.log.info({ server: address }, 'Records announced');
      },
      ended: (cause) => {
        if (this.state.name !== 'connected' || this.state.session !== session) return;
        this.warnOnce(`the RecCeiver on ${server.host}: ${cause}`);
        this.listen();
      },
    });
    this.enter({ name: 'connected', session });
  }

  private enter(state: State): void {
    const old = this.state;
    this.state = state;
    if (old.name === 'listening') old.socket.removeAllListeners('message').close();
    if (old.name === 'connected') old.session.close();
  }

  private warnOnce(cause: string): void {
    if (cause !== this.lastTrouble) this.log.warn({ cause }, 'Records are not announced');
    this.lastTrouble = cause;
  }

  /** All that is served, in batches that each take a short time to make. */
  private *records(): Generator<Announced[]> {
    const aliases = new Map<DbRecord, string[]>();
    let seen = 0;
    for (const { name, record } of this.directory.listings()) {
      if (name !== record.name) aliases.set(record, [...(aliases.get(record) ?? []), name]);
      if (++seen % NAMES_PER_TURN === 0) yield [];
    }
    let batch: Announced[] = [];
    for (const { name, record } of this.directory.listings()) {
      if (name !== record.name) continue;
      const info = { recordDesc: record.description, ...record.settings.info };
      batch.push({ name, type: record.recordType, aliases: aliases.get(record) ?? [], info });
      if (batch.length < RECORDS_PER_TURN) continue;
      yield batch;
      batch = [];
    }
    yield batch;
  }
}

interface SessionListener {
  uploaded(): void;
  ended(cause: string): void;
}

/** One connection to a RecCeiver. */
class RecceiverSession {
  /** Of all that was uploaded; undefined until the upload is whole. */
  digest: bigint | undefined;
  private readonly socket: Socket;
  private input = Buffer.alloc(0);
  private greeted = false;
  private unreadPongBytes = 0;

  constructor(
    readonly server: Recceiver,
    private readonly iocInfo: Tags,
    private readonly records: Iterable<Announced[]>,
    private readonly listener: SessionListener,
  ) {
    let cause = 'it closed the connection';
    this.socket = connect({ host: server.host, port: server.port, timeout: UPLOAD_SILENCE_MILLISECONDS })
      .on('data', (bytes) => this.receive(bytes))
      .on('timeout', () => this.fail('it does not answer'))
      .on('error', (error: NodeJS.ErrnoException) => (cause = error.code ?? error.message))
      .on('close', () => listener.ended(cause));
    const greeting = Buffer.alloc(8);
    greeting.writeUInt32BE(server.key, 4);
    this.socket.write(message(MESSAGE.clientGreeting, greeting));
  }

  close(): void {
    this.socket.destroy();
  }

  private fail(cause: string): void {
    this.socket.destroy(new Error(cause));
  }

  private receive(bytes: Buffer): void {
    this.input = Buffer.concat([this.input, bytes]);
    while (this.input.length >= HEADER_BYTES && !this.socket.destroyed) {
      const length = this.input.readUInt32BE(4);
      if (this.input.readUInt16BE(0) !== MAGIC || length > MOST_BUFFERED_BYTES)
        return this.fail('it does not speak the recsync protocol');
      const end = HEADER_BYTES + length;
      if (this.input.length < end) return;
      this.handle(this.input.readUInt16BE(2), this.input.subarray(HEADER_BYTES, end));
      this.input = this.input.subarray(end);
    }
  }

  /** The protocol asks that unknown messages be ignored. */
  private handle(id: number, body: Buffer): void {
    if (id === MESSAGE.serverGreeting && !this.greeted) {
      this.greeted = true;
      void this.upload();
    } else if (id === MESSAGE.ping && body.length >= 4) {
      if (this.unreadPongBytes > MOST_BUFFERED_BYTES) return this.fail('it sends pings, but does not read');
      const pong = message(MESSAGE.pong, body.subarray(0, 4));
      this.unreadPongBytes += pong.length;
      this.socket.write(pong, () => (this.unreadPongBytes -= pong.length));
    }
  }

  /** Each batch waits for the one before, so a slow server leaves at most one in memory. */
  private async upload(): Promise<void> {
    let digest = 0n;
    let id = 0;
    this.socket.write(Buffer.concat(infoMessages(0, this.iocInfo)));
    for (const batch of this.records) {
      digest += digestOf(batch);
      const bytes = Buffer.concat(batch.flatMap((record) => recordMessages(++id, record)));
      await new Promise((resolve) => this.socket.write(bytes, resolve));
      await nextTurn();
      if (this.socket.destroyed) return;
    }
    this.socket.write(message(MESSAGE.uploadDone, Buffer.alloc(4)));
    this.socket.setTimeout(IDLE_SILENCE_MILLISECONDS);
    this.digest = digest;
    this.listener.uploaded();
  }
}

/** A sum, since a reload may list the same records in another order. */
function digestOf(records: readonly Announced[]): bigint {
  const hashOf = (record: Announced): Buffer => createHash('sha256').update(JSON.stringify(record)).digest();
  return records.reduce((sum, record) => sum + hashOf(record).readBigUInt64BE(), 0n);
}

function parseAnnouncement(bytes: Buffer, sender: RemoteInfo): Recceiver | undefined {
  if (bytes.length < 16 || bytes.readUInt16BE(0) !== MAGIC || bytes[2] !== 0) return undefined;
  const address = bytes.subarray(4, 8).join('.');
  const port = bytes.readUInt16BE(8);
  // The broadcast address stands for the sender. Any other comes from a proxy.
  const host = address === '255.255.255.255' ? sender.address : address;
  return port === 0 ? undefined : { host, port, key: bytes.readUInt32BE(12) };
}

function message(id: number, ...body: Buffer[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...body]);
  bytes.writeUInt16BE(MAGIC, 0);
  bytes.writeUInt16BE(id, 2);
  bytes.writeUInt32BE(bytes.length - HEADER_BYTES, 4);
  return bytes;
}

/** The RecCeiver needs a record's aliases and tags before the next record. */
function recordMessages(id: number, { name, type, aliases, info }: Announced): Buffer[] {
  return [
    nameMessage(id, name, type),
    ...aliases.map((alias) => nameMessage(id, alias, undefined)),
    ...infoMessages(id, info),
  ];
}

/** Without a record type, `name` is an alias of the record `id`. */
function nameMessage(id: number, name: string, recordType: string | undefined): Buffer {
  const [typeBytes, nameBytes] = [wireText(recordType ?? '', 0xff), wireText(name, 0xffff)];
  const head = Buffer.alloc(8);
  head.writeUInt32BE(id, 0);
  head.writeUInt8(recordType === undefined ? 1 : 0, 4);
  head.writeUInt8(typeBytes.length, 5);
  head.writeUInt16BE(nameBytes.length, 6);
  return message(MESSAGE.addRecord, head, typeBytes, nameBytes);
}

/** Record 0 is the IOC itself. Like RecCaster, this leaves out a tag with no value. */
function infoMessages(id: number, tags: Tags): Buffer[] {
  return Object.entries(tags).flatMap(([key, value = '']) => {
    const [keyBytes, valueBytes] = [wireText(key, 0xff), wireText(value, 0xffff)];
    if (keyBytes.length === 0 || valueBytes.length === 0) return [];
    const head = Buffer.alloc(8);
    head.writeUInt32BE(id, 0);
    head.writeUInt8(keyBytes.length, 4);
    head.writeUInt16BE(valueBytes.length, 6);
    return message(MESSAGE.addInfo, head, keyBytes, valueBytes);
  });
}

/** The RecCeiver needs whole UTF-8 characters, and the protocol allows no zero byte. */
function wireText(text: string, mostBytes: number): Buffer {
  return Buffer.from(cutText(text.replaceAll('\0', ''), mostBytes));
}
