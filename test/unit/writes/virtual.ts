// Virtual time and an in-memory network. They stand in for Node's timers, clocks, `net` and `dgram`, so
// that the whole bridge runs unchanged, many simulated seconds to the millisecond.
import dgram from 'node:dgram';
import { EventEmitter } from 'node:events';
import { syncBuiltinESMExports } from 'node:module';
import net from 'node:net';

/** A program that can die. Its timers then never fire, and it gets no more input. */
export interface Program {
  dead: boolean;
  readonly sockets: Set<Socket>;
}

export const newProgram = (): Program => ({ dead: false, sockets: new Set() });

const EPOCH = Date.UTC(2030, 0, 1);
const LOOPBACK = '127.0.0.1';
const realSetImmediate = setImmediate;

/** Lets every promise settle that does not wait for virtual time. */
export const settle = () => new Promise((resolve) => realSetImmediate(resolve));

class Timer {
  cancelled = false;
  constructor(
    public at: number,
    readonly run: () => void,
    readonly program: Program,
    readonly period?: number,
  ) {}
  ref = () => this;
  unref = () => this;
}

export class World {
  /** In milliseconds. */
  now = 0;
  /** Rises with everything that is noted, so that things in the same millisecond have an order. */
  private moments = 0;
  /** The clients and the node. */
  readonly outside = newProgram();
  running = this.outside;
  readonly listeners = new Map<number, { program: Program; accept(socket: Socket): void }>();
  readonly udp = new Map<number, { program: Program; hear(datagram: Buffer, from: number): void }>();
  readonly sockets: Socket[] = [];
  private ports = 40_000;
  /** The next is last. */
  private readonly timers: Timer[] = [];

  constructor(private seed: number) {}

  /** mulberry32 */
  random(): number {
    let x = (this.seed = (this.seed + 0x6d2b79f5) | 0);
    x = Math.imul(x ^ (x >>> 15), x | 1);
    x ^= x + Math.imul(x ^ (x >>> 7), x | 61);
    return ((x ^ (x >>> 14)) >>> 0) / 2 ** 32;
  }

  chance = (probability: number) => this.random() < probability;
  pick = <T>(choices: readonly T[]): T => choices[Math.floor(this.random() * choices.length)];
  /** Each power of ten is as likely as the next. */
  between = (low: number, high: number) => low * (high / low) ** this.random();
  moment = () => ++this.moments;
  freePort = () => ++this.ports;

  after(milliseconds: number, run: () => void, program = this.outside, period?: number): Timer {
    return this.schedule(new Timer(this.now + milliseconds, run, program, period));
  }

  async runUntil(done: () => boolean): Promise<void> {
    while (!done()) {
      const timer = this.timers.pop()!;
      if (timer.cancelled || timer.program.dead) continue;
      this.now = timer.at;
      this.running = timer.program;
      if (timer.period) this.schedule(Object.assign(timer, { at: this.now + timer.period }));
      const result: unknown = timer.run();
      if (result instanceof Promise || timer.program !== this.outside) await result;
    }
  }

  connect(port: number, program = this.outside): Socket {
    const socket = new Socket(this, program, this.freePort());
    const attempt = () => {
      const listener = this.listeners.get(port);
      if (socket.destroyed) return;
      if (!listener || listener.program.dead) return socket.fail('ECONNREFUSED');
      const other = new Socket(this, listener.program, port);
      other.join(socket);
      socket.join(other);
      this.after(0, () => listener.accept(other), listener.program);
      this.after(0, () => socket.emit('connect'), program);
    };
    this.after(0.2, attempt, program);
    return socket;
  }

  sendDatagram(datagram: Buffer, from: number, to: number): void {
    const receiver = this.udp.get(to);
    if (receiver) this.after(0.2, () => receiver.hear(datagram, from), receiver.program);
  }

  private schedule(timer: Timer): Timer {
    const { timers } = this;
    let index = timers.length;
    while (index > 0 && timers[index - 1].at <= timer.at) index--;
    timers.splice(index, 0, timer);
    return timer;
  }
}

/** One end of a TCP connection. */
export class Socket extends EventEmitter {
  readonly remoteAddress = LOOPBACK;
  readonly localAddress = LOOPBACK;
  readonly writableLength = 0;
  remotePort: number;
  peer: Socket;
  connecting = true;
  destroyed = false;
  bytesRead = 0;
  /** Nothing that this end sends arrives any more. */
  cut = false;
  /** Hears of each write as it is made, and may give a function that hears of its arrival. */
  onWrite: ((text: string) => (() => void) | undefined) | undefined;
  private lastArrival = 0;

  constructor(
    private readonly world: World,
    private readonly program: Program,
    readonly localPort: number,
  ) {
    super();
    program.sockets.add(this);
    world.sockets.push(this);
  }

  get writable() {
    return !this.destroyed;
  }

  join(peer: Socket) {
    this.peer = peer;
    this.remotePort = peer.localPort;
    this.connecting = false;
  }

  write(data: Buffer | string, arriving = typeof data === 'string' ? this.onWrite?.(data) : undefined) {
    const bytes = Buffer.from(data);
    this.toPeer((peer) => {
      arriving?.();
      peer.bytesRead += bytes.length;
      peer.emit('data', bytes);
    });
    return true;
  }

  /** The network drops everything, and neither end is told. */
  silence() {
    this.cut = true;
    if (this.peer) this.peer.cut = true;
  }

  /** This end learns that the connection is gone. */
  fail(code: string) {
    const tell = () => {
      if (this.destroyed) return;
      this.destroyed = true;
      this.emit('error', Object.assign(new Error(code), { code }));
      this.emit('close');
    };
    this.world.after(0, tell, this.program);
  }

  destroy() {
    if (this.destroyed) return this;
    this.toPeer((peer) => peer.fail('ECONNRESET'));
    this.destroyed = true;
    this.world.after(0, () => this.emit('close'), this.program);
    return this;
  }

  end = this.destroy;
  resetAndDestroy = this.destroy;
  pause = () => this;
  resume = () => this;

  private toPeer(arrive: (peer: Socket) => void) {
    const { world, peer } = this;
    if (!peer || this.destroyed) return;
    this.lastArrival = Math.max(this.lastArrival, world.now + 0.1 + world.random() * 2);
    const deliver = () => void (this.cut || peer.destroyed || arrive(peer));
    // A little later than the last, since sums of milliseconds are rounded.
    world.after((this.lastArrival += 0.001) - world.now, deliver, peer.program);
  }
}

/** Runs `body` with Node's timers, clocks and sockets replaced by those of `world`. */
export async function inWorld<T>(world: World, body: () => Promise<T>): Promise<T> {
  const cancel = (timer?: Timer) => void (timer && (timer.cancelled = true));
  const replacements: [object, string, unknown][] = [
    [globalThis, 'setTimeout', (run, ms = 1) => world.after(Math.max(1, ms), run, world.running)],
    [globalThis, 'setInterval', (run, ms) => world.after(ms, run, world.running, ms)],
    [globalThis, 'setImmediate', (run) => world.after(0, run, world.running)],
    [globalThis, 'clearTimeout', cancel],
    [globalThis, 'clearInterval', cancel],
    [globalThis, 'clearImmediate', cancel],
    [performance, 'now', () => world.now],
    [Date, 'now', () => EPOCH + Math.floor(world.now)],
    [Math, 'random', () => world.random()],
    [net, 'connect', ({ port }) => world.connect(port, world.running)],
    [net, 'createServer', (_, accept) => tcpServer(world, accept)],
    [dgram, 'createSocket', () => udpSocket(world)],
  ];
  const originals = replacements.map(([owner, name]) => owner[name]);
  for (const [owner, name, replacement] of replacements) owner[name] = replacement;
  syncBuiltinESMExports();
  try {
    return await body();
  } finally {
    // The bridge keeps a list of its open links to nodes.
    for (const socket of world.sockets) if (socket.onWrite) socket.emit('close');
    replacements.forEach(([owner, name], index) => (owner[name] = originals[index]));
    syncBuiltinESMExports();
  }
}

function tcpServer(world: World, accept: (socket: Socket) => void) {
  const port = world.freePort();
  const server = Object.assign(new EventEmitter(), {
    listen() {
      world.listeners.set(port, { program: world.running, accept });
      queueMicrotask(() => server.emit('listening'));
      return server;
    },
    address: () => ({ port }),
  });
  return server;
}

function udpSocket(world: World) {
  const port = world.freePort();
  const socket = Object.assign(new EventEmitter(), {
    bind() {
      const hear = (datagram, from) => socket.emit('message', datagram, { address: LOOPBACK, port: from });
      world.udp.set(port, { program: world.running, hear });
      queueMicrotask(() => socket.emit('listening'));
      return socket;
    },
    address: () => ({ port }),
    send: (datagram, to) => world.sendDatagram(Buffer.from(datagram), port, to),
    getSendQueueCount: () => 0,
    setBroadcast: () => {},
    setMulticastTTL: () => {},
    setRecvBufferSize: () => {},
  });
  return socket;
}
