// A server's sockets, its clients and their life cycle, whatever the protocol.
import type { RemoteInfo, Socket as UdpSocket } from 'node:dgram';
import type { Socket } from 'node:net';
import type { AccessPolicy } from '../access/policy.js';
import { Beacons, SearchSockets } from '../network/udp.js';
import { Connection, turnAway, type Transport } from '../network/connection.js';
import { ANY_ADDRESS, resolveHosts } from '../network/interfaces.js';
import { fixedAddresses, Listeners } from '../network/listeners.js';
import type { NetworkSettings } from '../network/settings.js';
import type { ClientCircuit } from './circuit.js';
import type { ServerContext } from './context.js';
import type { ServerStats } from './counters.js';

/** A port that is free for TCP on one interface may be taken on another, or for UDP. */
const PORT_ATTEMPTS = 10;

export abstract class Server<X extends ServerContext, C extends ClientCircuit> {
  /** Added to the warning that another server has the TCP port. */
  protected readonly sharedPortNote: string = '';
  private readonly listeners: Listeners;
  private readonly connections = new Set<Connection<C>>();
  private searchSockets: SearchSockets | undefined;
  private beacons: Beacons | undefined;
  private listening: Promise<void> | undefined;
  private unfollow: (() => void) | undefined;
  private searchPort = 0;
  private full = false;

  constructor(
    protected readonly context: X,
    private readonly settings: NetworkSettings,
  ) {
    this.listeners = new Listeners(context.log, (socket) => this.accept(socket), context.floating);
  }

  /** Differs from the settings' if another server on this host had the port first. */
  get tcpPort(): number {
    return this.context.tcpPort;
  }

  get udpPort(): number {
    return this.searchPort;
  }

  listen(): Promise<void> {
    return (this.listening ??= this.open().catch(async (error: unknown) => {
      await this.closeSockets();
      throw error;
    }));
  }

  /** Gives clients up to a second to take what is pending. Put callbacks still held get no reply. */
  async close(): Promise<void> {
    await this.listening?.catch(() => undefined);
    this.listening = undefined;
    await Promise.all([
      this.closeSockets(),
      ...[...this.connections].map((connection) => connection.finish()),
    ]);
  }

  /** Call after the directory, or a PV's `writable` or `accessGroup`, has changed. */
  revalidate(): void {
    for (const { circuit } of this.connections) this.revalidateChannels(circuit);
  }

  /** Call after new names have appeared, so that clients search again soon. */
  announce(): void {
    this.beacons?.restart();
  }

  setAccess(policy: AccessPolicy): void {
    this.context.access = policy;
    for (const { circuit } of this.connections) this.updateRights(circuit);
  }

  stats(): ServerStats {
    const now = { clients: this.connections.size, channels: 0, monitors: 0, callbacks: 0, heldGets: 0 };
    for (const { circuit } of this.connections) {
      now.channels += circuit.channels.size;
      now.monitors += circuit.monitors;
      now.callbacks += circuit.callbacks;
      now.heldGets += circuit.heldGets;
    }
    return Object.assign(now, this.context.counters);
  }

  protected abstract openCircuit(transport: Transport, address: string, port: number): C;

  /** All that a client is sent if it gets no circuit. */
  protected abstract noCircuit(reason: string): Buffer;

  /** Disconnects the channels whose name now means something else, and updates the others' rights. */
  protected abstract revalidateChannels(circuit: C): void;

  protected abstract updateRights(circuit: C): void;

  /** A datagram has come to the served `address`. */
  protected abstract hear(datagram: Buffer, sender: RemoteInfo, replyFrom: UdpSocket, address: string): void;

  protected abstract beacon(sequence: number): Buffer;

  /** The search socket of a served address. */
  protected searchSocket(address: string): UdpSocket | undefined {
    return this.searchSockets?.unicast.get(address);
  }

  /** A protocol with more sockets extends this and `closeSockets`. */
  protected async open(): Promise<void> {
    const { context, settings } = this;
    const { label, variables } = context.protocol;
    const listed = await resolveHosts(settings.interfaces, `${variables}_INTF_ADDR_LIST`);
    const addresses = fixedAddresses(listed, context.floating);
    const ignored = new Set(await resolveHosts(settings.ignored, `${variables}_IGNORE_ADDR_LIST`));
    await this.bind(addresses, ignored);
    if (settings.port !== 0 && this.tcpPort !== settings.port) {
      context.log.warn(
        `TCP port ${settings.port} is taken, so ${label} circuits use ${this.tcpPort}.${this.sharedPortNote}`,
      );
    }
    this.beacons = await Beacons.open(context, settings, addresses, (sequence) => this.beacon(sequence));
    this.unfollow = context.floating?.onChange(() => this.follow(addresses));
    this.follow(addresses);
  }

  protected async closeSockets(): Promise<void> {
    const { searchSockets, beacons } = this;
    this.searchSockets = this.beacons = undefined;
    this.unfollow?.();
    this.listeners.close();
    await Promise.all([searchSockets?.close(), beacons?.close()]);
  }

  /** Clients that got no answer while the floating address was on its way should search again. */
  private follow(addresses: readonly string[]): void {
    const { floating } = this.context;
    if (floating?.present && !addresses.includes(ANY_ADDRESS))
      void this.searchSockets?.add(floating.address, this.searchPort);
    this.announce();
  }

  private async bind(addresses: readonly string[], ignored: ReadonlySet<string>): Promise<void> {
    const { context } = this;
    const { port, udpPort, multicastGroups } = this.settings;
    for (let attempt = 1; ; attempt++) {
      try {
        context.tcpPort = await this.listeners.open(addresses, attempt === 1 ? port : 0);
        this.searchPort = udpPort ?? (port === 0 ? this.tcpPort : port);
        const sockets = new SearchSockets(context, multicastGroups, ignored, this.hear.bind(this));
        this.searchSockets = sockets;
        const shared = (udpPort ?? port) !== 0;
        for (const address of addresses)
          this.searchPort = await sockets.open(address, this.searchPort, shared);
        return;
      } catch (cause) {
        await this.closeSockets();
        const { code, message } = cause as NodeJS.ErrnoException;
        if (code === 'EADDRINUSE' && attempt < PORT_ATTEMPTS) continue;
        const { name, variables } = context.protocol;
        const hint = code === 'EADDRNOTAVAIL' ? `; see ${variables}_INTF_ADDR_LIST` : '';
        throw new Error(`Cannot serve ${name}: ${message}${hint}`, { cause });
      }
    }
  }

  private accept(socket: Socket): void {
    const { limits, counters, log, protocol } = this.context;
    const wasFull = this.full;
    this.full = this.connections.size >= limits.clients;
    if (this.full) {
      const reason = `over the server's limit clients (${limits.clients})`;
      counters.overLimit++;
      if (!wasFull) log.warn({ address: socket.remoteAddress }, `${protocol.label} client is ${reason}`);
      turnAway(socket, this.noCircuit(reason));
      return;
    }
    const connection = new Connection(socket, log, (...peer) => this.openCircuit(...peer));
    this.connections.add(connection);
    const { circuit } = connection;
    socket.prependListener('end', () => circuit.hungUp());
    this.context.floating?.track(socket, {
      idle: () => circuit.callbacks + circuit.plainPuts.size + circuit.heldGets === 0,
      disconnect: () => void connection.finish(),
    });
    void connection.closed.then(() => this.connections.delete(connection));
  }
}
