// A server's UDP sockets: those that hear searches, and the one that sends beacons.
import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { ServerContext } from '../server/context.js';
import { ANY_ADDRESS, broadcastAddresses } from './interfaces.js';
import type { Endpoint, NetworkSettings } from './settings.js';

/** `address` is the served one that the datagram came to, by unicast, broadcast or multicast. */
export type Hearer = (datagram: Buffer, sender: RemoteInfo, replyFrom: Socket, address: string) => void;

/** Room for the burst of a client that looks for thousands of names; the kernel may grant less. */
const RECEIVE_BYTES = 2 * 1024 * 1024;
/** Beyond this, answers are dropped. Clients search again. */
const UNSENT_DATAGRAMS = 1024;
const FIRST_INTERVAL_MS = 20;

export class SearchSockets {
  /** By served address. */
  readonly unicast = new Map<string, Socket>();
  private readonly sockets: Socket[] = [];
  private added: Promise<void> | undefined;

  constructor(
    private readonly context: ServerContext,
    private readonly groups: readonly string[],
    private readonly ignored: ReadonlySet<string>,
    private readonly heard: Hearer,
  ) {}

  /** Gives the port, which is the system's choice if 0 was asked for. */
  async open(address: string, wanted: number, shared: boolean): Promise<number> {
    const unicast = await this.hear(address, wanted, shared);
    const { port } = unicast.address();
    if (address === ANY_ADDRESS) {
      for (const group of this.groups) await this.attempt(group, () => unicast.addMembership(group));
      return port;
    }
    // A socket bound to one address hears only what is sent to it. Windows is the exception.
    for (const broadcast of process.platform === 'win32' ? [] : broadcastAddresses(address)) {
      await this.attempt(broadcast, () => this.hear(broadcast, port, true, address));
    }
    for (const group of this.groups) {
      await this.attempt(group, async () => {
        (await this.hear(group, port, true, address)).addMembership(group, address);
      });
    }
    return port;
  }

  /** For the floating address. Its socket stays open when the host loses the address, and works when it is back. */
  add(address: string, port: number): Promise<void> {
    return (this.added ??= this.attempt(address, () =>
      this.hear(address, port, true).catch((error: unknown) => {
        this.added = undefined;
        throw error;
      }),
    ));
  }

  async close(): Promise<void> {
    await this.added;
    await Promise.all(this.sockets.splice(0).map(closeUdp));
  }

  /** Clients connect to the address that an answer comes from, so a broadcast is answered by the socket of `served`. */
  private async hear(address: string, port: number, shared: boolean, served = address): Promise<Socket> {
    const { log, protocol } = this.context;
    const socket = await bindUdp(address, port, shared);
    this.sockets.push(socket);
    const replyFrom = this.unicast.get(served) ?? socket;
    this.unicast.set(served, replyFrom);
    socket.on('error', (error) => log.debug({ err: error }, `${protocol.label} search socket error`));
    socket.on('message', (datagram, sender) => {
      if (!this.ignored.has(sender.address)) this.heard(datagram, sender, replyFrom, served);
    });
    try {
      socket.setRecvBufferSize(RECEIVE_BYTES);
    } catch {
      // Some kernels refuse instead of granting less, and the default serves.
    }
    return socket;
  }

  private async attempt(address: string, action: () => unknown): Promise<void> {
    try {
      await action();
    } catch (error) {
      const { log, protocol } = this.context;
      log.warn({ err: error }, `${protocol.label} searches sent to ${address} will not be heard`);
    }
  }
}

export function sendAnswer(socket: Socket, answer: Buffer, address: string, port: number): void {
  // Sending to port 0 throws.
  if (port !== 0 && socket.getSendQueueCount() < UNSENT_DATAGRAMS) socket.send(answer, port, address);
}

/** Beacons come quickly at first, which makes clients search again, and then more and more slowly. */
export class Beacons {
  private timer: NodeJS.Timeout | undefined;
  private interval = FIRST_INTERVAL_MS;
  private counter = 0;
  /** Destinations whose last beacon failed, so that each failure is logged once. */
  private readonly failing = new Set<string>();
  /** Destinations with a beacon on its way, perhaps behind a slow name lookup. */
  private readonly sending = new Set<string>();

  private constructor(
    private readonly context: ServerContext,
    private readonly settings: NetworkSettings,
    private readonly addresses: readonly string[],
    private readonly socket: Socket,
    private readonly compose: (sequence: number) => Buffer,
  ) {}

  /** `addresses` are those that the server listens on. */
  static async open(
    context: ServerContext,
    settings: NetworkSettings,
    addresses: readonly string[],
    compose: (sequence: number) => Buffer,
  ): Promise<Beacons> {
    const { label } = context.protocol;
    // Clients take a beacon's source for the server's address.
    const [source = ANY_ADDRESS] = addresses.length === 1 ? addresses : [];
    const socket = await bindUdp(source, 0, false);
    socket.on('error', (error) => context.log.debug({ err: error }, `${label} beacon socket error`));
    socket.setBroadcast(true);
    socket.setMulticastTTL(settings.multicastTtl);
    const beacons = new Beacons(context, settings, addresses, socket, compose);
    if (settings.autoBeacons && beacons.destinations().size === 0) {
      context.log.warn(`${label} beacons have nowhere to go, so clients will be slow to notice a restart`);
    }
    return beacons;
  }

  /** Many calls in a row cause one sequence. */
  restart(): void {
    if (this.timer && this.interval === FIRST_INTERVAL_MS) return;
    clearTimeout(this.timer);
    this.interval = FIRST_INTERVAL_MS;
    this.timer = setTimeout(() => this.beat(), 0);
  }

  close(): Promise<void> {
    clearTimeout(this.timer);
    return closeUdp(this.socket);
  }

  private beat(): void {
    const beacon = this.compose(this.counter);
    this.counter = (this.counter + 1) >>> 0;
    for (const [name, destination] of this.destinations()) this.send(beacon, name, destination);
    this.timer = setTimeout(() => {
      this.interval = Math.min(2 * this.interval, this.settings.beaconPeriod * 1000);
      this.beat();
    }, this.interval);
  }

  private send(beacon: Buffer, name: string, { host, port }: Endpoint): void {
    if (this.sending.has(name)) return;
    this.sending.add(name);
    this.socket.send(beacon, port, host, (error) => {
      this.sending.delete(name);
      if (!error) {
        this.failing.delete(name);
      } else if (!this.failing.has(name)) {
        this.failing.add(name);
        const { log, protocol } = this.context;
        log.warn(`${protocol.label} beacon to ${name} could not be sent: ${error.message}`);
      }
    });
  }

  /** Worked out for each beacon, as an interface may come up after the server. */
  private destinations(): Map<string, Endpoint> {
    const { autoBeacons, beaconPort: port, beaconAddresses } = this.settings;
    const hosts = (autoBeacons ? this.addresses : []).flatMap((address) =>
      address.startsWith('127.') ? [address] : broadcastAddresses(address),
    );
    const all = [...hosts.map((host) => ({ host, port })), ...beaconAddresses];
    return new Map(all.map((endpoint) => [`${endpoint.host}:${endpoint.port}`, endpoint]));
  }
}

/** A shared port may also be bound by IOCs and other servers on this host. */
export async function bindUdp(address: string, port: number, shared: boolean): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', reuseAddr: shared });
  try {
    await once(socket.bind({ address, port, exclusive: true }), 'listening');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

export function closeUdp(socket: Socket): Promise<void> {
  return new Promise((resolve) => socket.close(resolve));
}
