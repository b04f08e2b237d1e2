// The Channel Access server: its sockets, its clients, and their life cycle.
import type { Socket } from 'node:net';
import type { AccessPolicy } from '../pv/access/policy.js';
import { Context, type ContextOptions, type Counters } from './context.js';
import { Beacons } from './network/beacons.js';
import { Connection, turnAway } from './network/connection.js';
import { ANY_ADDRESS, resolveHosts } from '../pv/network/interfaces.js';
import { Listeners } from '../pv/network/listeners.js';
import { SearchSockets } from './network/search-sockets.js';
import { revalidateChannels } from './operations/channels.js';
import { updateRights } from './operations/rights.js';
import { type CaSettings } from './settings.js';

export type { WriteReport } from '../pv/access/policy.js';

export interface CaServerOptions extends ContextOptions {
  readonly settings: CaSettings;
}

export interface CaStats extends Readonly<Counters> {
  readonly clients: number;
  readonly channels: number;
  readonly monitors: number;
  readonly callbacks: number;
  readonly heldGets: number;
}

/** A port that is free for TCP on one interface may be taken on another, or for UDP. */
const PORT_ATTEMPTS = 10;

export class CaServer {
  private readonly context: Context;
  private readonly settings: CaSettings;
  private readonly listeners: Listeners;
  private readonly connections = new Set<Connection>();
  private searchSockets: SearchSockets | undefined;
  private beacons: Beacons | undefined;
  private listening: Promise<void> | undefined;
  private searchPort = 0;
  private full = false;

  constructor(options: CaServerOptions) {
    this.context = new Context(options);
    this.settings = options.settings;
    this.listeners = new Listeners(options.log, (socket) => this.accept(socket));
  }

  /** Differs from `udpPort` if another server on this host had the port first. */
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
    for (const { circuit } of this.connections) revalidateChannels(circuit);
  }

  /** Call after new names have appeared, so that clients search again soon. */
  announce(): void {
    this.beacons?.restart();
  }

  setAccess(policy: AccessPolicy): void {
    this.context.access = policy;
    for (const { circuit } of this.connections) circuit.channels.forEach(updateRights);
  }

  stats(): CaStats {
    const now = { clients: this.connections.size, channels: 0, monitors: 0, callbacks: 0, heldGets: 0 };
    for (const { circuit } of this.connections) {
      now.channels += circuit.channels.size;
      now.monitors += circuit.monitors;
      now.callbacks += circuit.callbacks;
      now.heldGets += circuit.heldGets;
    }
    return Object.assign(now, this.context.counters);
  }

  private async open(): Promise<void> {
    const { context, settings } = this;
    const listed = await resolveHosts(settings.interfaces, 'EPICS_CAS_INTF_ADDR_LIST');
    const addresses = listed.length > 0 ? listed : [ANY_ADDRESS];
    const ignored = new Set(await resolveHosts(settings.ignored, 'EPICS_CAS_IGNORE_ADDR_LIST'));
    await this.bind(addresses, ignored);
    if (this.tcpPort !== this.udpPort) {
      context.log.warn(
        `TCP port ${this.udpPort} is taken, so CA circuits use ${this.tcpPort}. Broadcast searches reach ` +
          'every server on this host, but a search sent to its address reaches only one of them.',
      );
    }
    this.beacons = await Beacons.open(context, settings, addresses);
    this.beacons.restart();
  }

  private async bind(addresses: readonly string[], ignored: ReadonlySet<string>): Promise<void> {
    const { port, multicastGroups } = this.settings;
    for (let attempt = 1; ; attempt++) {
      try {
        this.context.tcpPort = await this.listeners.open(addresses, attempt === 1 ? port : 0);
        this.searchPort = port === 0 ? this.tcpPort : port;
        const sockets = (this.searchSockets = new SearchSockets(this.context, multicastGroups, ignored));
        for (const address of addresses) await sockets.open(address, this.searchPort, port !== 0);
        return;
      } catch (cause) {
        await this.closeSockets();
        const { code, message } = cause as NodeJS.ErrnoException;
        if (code === 'EADDRINUSE' && attempt < PORT_ATTEMPTS) continue;
        const hint = code === 'EADDRNOTAVAIL' ? '; see EPICS_CAS_INTF_ADDR_LIST' : '';
        throw new Error(`Cannot serve Channel Access: ${message}${hint}`, { cause });
      }
    }
  }

  private async closeSockets(): Promise<void> {
    const { searchSockets, beacons } = this;
    this.searchSockets = this.beacons = undefined;
    this.listeners.close();
    await Promise.all([searchSockets?.close(), beacons?.close()]);
  }

  private accept(socket: Socket): void {
    const { limits, counters, log } = this.context;
    const wasFull = this.full;
    this.full = this.connections.size >= limits.clients;
    if (this.full) {
      const reason = `over the server's limit clients (${limits.clients})`;
      counters.overLimit++;
      if (!wasFull) log.warn({ address: socket.remoteAddress }, `CA client is ${reason}`);
      turnAway(socket, reason);
      return;
    }
    const connection = new Connection(this.context, socket);
    this.connections.add(connection);
    void connection.closed.then(() => this.connections.delete(connection));
  }
}
