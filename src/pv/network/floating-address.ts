// An address that moves between hosts with the serving bridge, and the clients that are connected to it.
import { connect, type Socket } from 'node:net';
import type { Logger } from 'pino';
import { hasAddress } from './interfaces.js';
import { networkOf } from './routes.js';

/** One TCP connection to the floating address. */
export interface FloatingClient {
  readonly address: string;
  readonly port: number;
  readonly serverPort: number;
}

/** Runs `bind` while a server does not listen on its port. */
type Vacate = (bind: () => Promise<void>) => Promise<void>;

/** A client's connection, as far as it is needed to move the client to the floating address. */
export interface MovableClient {
  /** Whether it has no put or get under way. */
  idle(): boolean;
  disconnect(): void;
}

/** A client that was given the host's own address, because the floating one could not be used then. */
interface Stray extends MovableClient {
  readonly address: string;
  wasIdle: boolean;
}

const POLL_MS = 200;
/** keepalived needs a check and an advertisement or two to bring the address. */
const EXPECT_MS = 5000;
/** A client may connect this long after the search reply that it got. */
const CONNECT_MS = 1000;
const ROUTES_KEPT_MS = 5000;
/** Time for three SYNs. */
const RESET_MS = 4000;

export class FloatingAddress {
  private has: boolean;
  private doubled = false;
  private changedAt = -Infinity;
  private expectation: NodeJS.Timeout | undefined;
  private network: { readonly has: (client: string) => boolean; readonly readAt: number } | undefined;
  private readonly poll: NodeJS.Timeout;
  private readonly connected = new Map<string, FloatingClient>();
  private readonly strays = new Set<Stray>();
  private readonly changeCallbacks = new Set<() => void>();
  private readonly clientCallbacks = new Set<() => void>();
  /** By TCP port. */
  private readonly listeners = new Map<number, Vacate>();
  private readonly resetting = new Set<Socket>();

  constructor(
    readonly address: string,
    private readonly log: Logger,
    private readonly hostHas: (address: string) => boolean = hasAddress,
  ) {
    this.has = hostHas(address);
    this.poll = setInterval(() => {
      this.look();
      this.moveStrays();
    }, POLL_MS).unref();
  }

  /** Whether this host has the address now. */
  get present(): boolean {
    return this.has;
  }

  /** While true, searches get no answer: a client would connect to the host's own address, and have to be moved. */
  get awaited(): boolean {
    return this.expectation !== undefined;
  }

  private get usable(): boolean {
    return this.has && !this.doubled;
  }

  /** The address to name in a search reply. Undefined leaves the client with the host's own. */
  addressFor(client: string): string | undefined {
    if (!this.usable) return undefined;
    const now = performance.now();
    if (!this.network || now - this.network.readAt > ROUTES_KEPT_MS)
      this.network = { has: networkOf(this.address), readAt: now };
    return this.network.has(client) ? this.address : undefined;
  }

  /** This bridge has begun to serve a node, so the address should follow. */
  expect(): void {
    this.look();
    if (!this.has) this.expectation ??= setTimeout(() => this.changed(), EXPECT_MS).unref();
  }

  /** While another host has the address too, a connection to it may reach either, so no client is sent there. */
  setDoubled(doubled: boolean): void {
    if (doubled === this.doubled) return;
    this.doubled = doubled;
    this.changed();
  }

  /** For changes of `present`, and the end of `awaited`. Gives a function that ends the calls. */
  onChange(callback: () => void): () => void {
    return enter(this.changeCallbacks, callback);
  }

  clients(): FloatingClient[] {
    return [...this.connected.values()];
  }

  onClients(callback: () => void): () => void {
    return enter(this.clientCallbacks, callback);
  }

  /** Takes note of an accepted connection. */
  track(socket: Socket, movable: MovableClient): void {
    const { localAddress, localPort: serverPort, remoteAddress: address, remotePort: port } = socket;
    if (!address || !port || !serverPort) return;
    if (localAddress === this.address) {
      const client = { address, port, serverPort };
      this.connected.set(keyOf(client), client);
      socket.once('close', () => {
        if (this.connected.get(keyOf(client)) === client) this.connected.delete(keyOf(client));
        for (const callback of this.clientCallbacks) callback();
      });
      for (const callback of this.clientCallbacks) callback();
    } else if (!this.usable || performance.now() - this.changedAt < CONNECT_MS) {
      // Any other client has chosen the host's own address, as a name server for example, and would only return.
      socket.once('close', enter(this.strays, { ...movable, address, wasIdle: false }));
    }
  }

  /** For each server, so that `reset` can borrow its port. */
  addListener(port: number, vacate: Vacate): () => void {
    this.listeners.set(port, vacate);
    return () => void this.listeners.delete(port);
  }

  /**
   * Ends these clients' connections to the address's last host, by connecting to each from the very address and
   * port of its old connection. The client answers the SYN with the old connection's ACK, and this host's kernel
   * answers that with a reset, which the client accepts (RFC 9293, 3.5.1).
   */
  async reset(clients: readonly FloatingClient[]): Promise<void> {
    const ends: Promise<string | undefined>[] = [];
    for (const serverPort of new Set(clients.map((client) => client.serverPort))) {
      const start = async (): Promise<void> => {
        for (const client of clients) {
          if (client.serverPort === serverPort && !this.connected.has(keyOf(client)))
            ends.push(this.resetOne(client));
        }
        // Node binds on the next tick.
        await new Promise((resolve) => process.nextTick(resolve));
      };
      // Linux lets nobody bind to a port on which a socket listens.
      const vacate = this.listeners.get(serverPort);
      await (vacate ? vacate(start) : start());
    }
    const [failure, ...others] = (await Promise.all(ends)).filter((end) => end !== undefined);
    if (failure === undefined) return;
    this.log.warn(
      `${others.length + 1} of ${ends.length} old connections may not have been reset: ${failure}`,
    );
  }

  close(): void {
    clearInterval(this.poll);
    clearTimeout(this.expectation);
    for (const socket of this.resetting) socket.destroy();
  }

  /** Gives what went wrong, if anything. A refusal is the wanted end: the client has no such connection. */
  private resetOne({
    address: host,
    port,
    serverPort: localPort,
  }: FloatingClient): Promise<string | undefined> {
    return new Promise<string | undefined>((resolve) => {
      const socket = connect({ host, port, localAddress: this.address, localPort, timeout: RESET_MS });
      this.resetting.add(socket);
      socket.on('connect', () => socket.destroy());
      socket.on('timeout', () => socket.destroy(new Error(`${host}:${port} does not answer`)));
      socket.on('error', ({ code, message }: NodeJS.ErrnoException) =>
        resolve(code === 'ECONNREFUSED' ? undefined : message),
      );
      socket.on('close', () => {
        this.resetting.delete(socket);
        resolve(undefined);
      });
    }).catch(String);
  }

  private look(): void {
    if (this.hostHas(this.address) === this.has) return;
    this.has = !this.has;
    this.log.info(`This host ${this.has ? 'has' : 'no longer has'} the floating address ${this.address}`);
    this.changed();
  }

  /** A client cannot be redirected. It has to be disconnected, and then searches again. */
  private moveStrays(): void {
    if (!this.usable) return;
    for (const stray of this.strays) {
      const { address, wasIdle } = stray;
      stray.wasIdle = stray.idle();
      // Idle at two looks in a row: just after a callback, a scan's next put may be on its way.
      if (!wasIdle || !stray.wasIdle) continue;
      this.strays.delete(stray);
      if (this.addressFor(address) === undefined) continue;
      this.log.info({ address }, 'Disconnecting a client, so that it comes back to the floating address');
      stray.disconnect();
    }
  }

  private changed(): void {
    this.changedAt = performance.now();
    this.network = undefined;
    clearTimeout(this.expectation);
    this.expectation = undefined;
    for (const callback of this.changeCallbacks) callback();
  }
}

function keyOf({ address, port, serverPort }: FloatingClient): string {
  return `${address}:${port}:${serverPort}`;
}

function enter<T>(set: Set<T>, member: T): () => void {
  set.add(member);
  return () => void set.delete(member);
}
