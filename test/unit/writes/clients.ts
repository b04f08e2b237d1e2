// Clients that speak both protocols byte by byte, and behave as libca and pvxs do when a connection breaks.
import * as ca from '../../support/raw-ca.js';
import * as pva from '../../support/raw-pva.js';
import { MEMBERS } from './node.js';
import type { Socket, World } from './virtual.js';

/** What a client asks for. No two puts have the same value, so the node's lines tell whose they are. */
export interface Put {
  readonly client: Client;
  readonly module: string;
  readonly name: 'target' | 'ramp' | 'pid' | '_step' | 'stop';
  readonly member?: string;
  readonly value: number;
  readonly callback: boolean;
  /** The moments at which it reached a bridge: more than one if the client's library repeated it. */
  readonly arrivals: number[];
  /** What the client was told. A plain Channel Access put hears only of a failure. */
  ending?: 'success' | 'failure' | 'disconnect';
}

/** Where the running bridge listens. */
export type Ports = () => { ca: number; pva: number; search: number };

const RETRY_MS = 300;

export abstract class Client {
  /** The moments at which it lost a connection. */
  readonly breaks: number[] = [];
  /** The index of each is its channel ID. */
  protected readonly names: string[] = [];
  protected sids: number[] = [];
  protected socket: Socket | undefined;
  protected ready = false;
  private suspendedUntil = 0;

  constructor(
    protected readonly world: World,
    protected readonly ports: Ports,
  ) {}

  /** Call it for every put before `connect`. */
  plan(put: Put) {
    if (!this.names.includes(this.nameOf(put))) this.names.push(this.nameOf(put));
  }

  /** What is on its way is lost. The client gives the connection up after a while, and the server may. */
  breakConnection(milliseconds: number, serverIsTold: boolean) {
    const { socket, world } = this;
    if (!socket?.peer) return;
    this.breaks.push(world.moment());
    this.suspendedUntil = world.now + milliseconds;
    socket.silence();
    if (serverIsTold) socket.peer.fail('ECONNRESET');
    world.after(milliseconds * world.random(), () => socket.fail('ETIMEDOUT'));
  }

  /** The name of its first channel, if a UDP search for that lets a server know it again. */
  abstract get search(): string | undefined;
  abstract connect(): void;
  abstract put(put: Put): void;
  /** Whether a reply is still to come. */
  abstract get waiting(): boolean;
  protected abstract nameOf(put: Put): string;
  protected abstract disconnected(): void;

  protected open(port: number, receive: (bytes: Buffer) => void) {
    const socket = (this.socket = this.world.connect(port));
    this.sids = [];
    socket.on('data', receive).on('error', () => {});
    return socket.on('close', () => {
      this.socket = undefined;
      this.ready = false;
      this.disconnected();
      this.world.after(Math.max(RETRY_MS, this.suspendedUntil - this.world.now), () => this.connect());
    });
  }

  protected channelCreated(cid: number, sid: number) {
    this.sids[cid] = sid;
    this.ready = this.names.every((_, index) => index in this.sids);
  }

  protected sidOf(put: Put) {
    return this.sids[this.names.indexOf(this.nameOf(put))];
  }

  protected sendPut(put: Put, bytes: Buffer) {
    this.socket!.write(bytes, () => put.arrivals.push(this.world.moment()));
  }
}

/** As libca: a put while disconnected is not made, and none is ever repeated. */
export class CaClient extends Client {
  private readonly puts = new Map<number, Put>();

  get search() {
    return undefined;
  }

  get waiting() {
    return [...this.puts.values()].some(({ callback, ending }) => callback && !ending);
  }

  connect() {
    const socket = this.open(this.ports().ca, (bytes) => ca.unframe(bytes)[0].forEach(this.receive, this));
    socket.on('connect', () => {
      const channels = this.names.map((name, cid) =>
        ca.frame(ca.CMD.CREATE_CHAN, { p1: cid, p2: 13, payload: ca.text(name) }),
      );
      socket.write(Buffer.concat([ca.frame(ca.CMD.VERSION, { count: 13 }), ...channels]));
    });
  }

  put(put: Put) {
    if (!this.ready) return;
    const id = this.world.moment();
    const fields = {
      p1: this.sidOf(put),
      p2: id,
      type: ca.DBR.DOUBLE,
      count: 1,
      payload: ca.doubles(put.value),
    };
    this.puts.set(id, put);
    this.sendPut(put, ca.frame(put.callback ? ca.CMD.WRITE_NOTIFY : ca.CMD.WRITE, fields));
  }

  protected nameOf({ module, name, member }: Put) {
    return ['SE', module, name, member].filter(Boolean).join(':');
  }

  protected disconnected() {
    for (const put of this.puts.values()) if (put.callback) put.ending ??= 'disconnect';
    this.puts.clear();
  }

  private receive({ command, p1, p2, payload }: ca.Frame) {
    if (command === ca.CMD.CREATE_CHAN) this.channelCreated(p1, p2);
    if (command === ca.CMD.CREATE_CH_FAIL) this.socket?.destroy();
    if (command === ca.CMD.ERROR) this.puts.get(payload.readUInt32BE(12))!.ending = 'failure';
    if (command === ca.CMD.WRITE_NOTIFY)
      this.puts.get(p2)!.ending = p1 === ca.STATUS.NORMAL ? 'success' : 'failure';
  }
}

/**
 * As pvxs: it keeps its channel IDs and its search port, confirms each reply with DESTROY_REQUEST, and makes
 * every put that has had no reply again on the next connection.
 */
export class PvxsClient extends Client {
  private readonly pending = new Map<number, Put>();
  private searching = false;

  /** A client of a name server has no search port. */
  constructor(
    world: World,
    ports: Ports,
    private readonly searchPort: number | undefined,
  ) {
    super(world, ports);
    if (searchPort) world.udp.set(searchPort, { program: world.outside, hear: () => this.found() });
  }

  get search() {
    return this.searchPort ? this.names[0] : undefined;
  }

  get waiting() {
    return this.pending.size > 0;
  }

  connect() {
    const { world, searchPort } = this;
    this.searching = true;
    if (!searchPort) return this.found();
    const search = pva.frame(pva.CMD.SEARCH, pva.search(this.names, { port: searchPort }));
    const again = () => {
      if (!this.searching) return;
      world.sendDatagram(search, searchPort, this.ports().search);
      world.after(RETRY_MS, again);
    };
    again();
  }

  put(put: Put) {
    const ioid = this.world.moment();
    this.pending.set(ioid, put);
    if (this.ready) this.begin(ioid, put);
  }

  protected nameOf({ module, name }: Put) {
    return `SE:${module}:${name}`;
  }

  protected disconnected() {}

  private found() {
    if (!this.searching) return;
    this.searching = false;
    this.open(this.ports().pva, (bytes) => {
      for (const { command, control, body } of pva.unframe(bytes)[0])
        if (!control) this.receive(command, body);
    });
  }

  private send(command: number, ...body: pva.Part[]) {
    this.socket?.write(pva.frame(command, body));
  }

  private receive(command: number, body: Buffer) {
    const { CMD, u16, u32 } = pva;
    if (command === CMD.VALIDATION) {
      this.send(CMD.VALIDATION, u32(0x10000), u16(0x7fff), u16(0), 'ca', IDENTITY);
    } else if (command === CMD.VALIDATED) {
      this.names.forEach((name, cid) => this.send(CMD.CREATE, u16(1), u32(cid), name));
    } else if (command === CMD.CREATE) {
      if (pva.failureAt(body, 8) !== undefined) return void this.socket?.destroy();
      this.channelCreated(body.readUInt32LE(0), body.readUInt32LE(4));
      if (this.ready) this.pending.forEach((put, ioid) => this.begin(ioid, put));
    } else if (command === CMD.PUT || command === CMD.RPC) {
      const ioid = body.readUInt32LE(0);
      const put = this.pending.get(ioid)!;
      const ids = [u32(this.sidOf(put)), u32(ioid)];
      if (body[4] & pva.SUB.INIT)
        return this.sendPut(put, pva.frame(command, [ids, pva.SUB.EXECUTE, dataOf(put)]));
      put.ending = pva.failureAt(body, 5) === undefined ? 'success' : 'failure';
      this.pending.delete(ioid);
      this.send(CMD.DESTROY, ids);
    }
  }

  private begin(ioid: number, put: Put) {
    const command = put.name === '_step' ? pva.CMD.RPC : pva.CMD.PUT;
    this.send(
      command,
      pva.u32(this.sidOf(put)),
      pva.u32(ioid),
      pva.SUB.INIT,
      put.callback ? BLOCKING : PLAIN,
    );
  }
}

/** All run under one account on one host, which is the hardest case for telling them apart. */
const IDENTITY = pva.pack(pva.typed({ user: 'ann', host: 'desk' }));
const BLOCKING = pva.pack(pva.request({ block: 'true' }));
const PLAIN = pva.pack(pva.request({ block: 'false' }));

/** A put marks its field in a bit set. Bit 1 is `value`, and the members of that follow. */
function dataOf({ name, member, value }: Put): pva.Part {
  if (name === '_step') return pva.typed({ value });
  if (name === 'stop') return [1, 0b10, pva.u32(1)];
  return [1, member ? 0b100 << MEMBERS.indexOf(member) : 0b10, pva.f64(value)];
}
