// Beacons: quick at first, which makes clients search again, then slower and slower.
import type { Socket } from 'node:dgram';
import type { ServerContext } from '../server/context.js';
import type { Endpoint } from './environment.js';
import { ANY_ADDRESS, broadcastAddresses } from './interfaces.js';
import type { NetworkSettings } from './settings.js';
import { bindUdp, closeUdp } from './udp.js';

const FIRST_INTERVAL_MS = 20;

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
