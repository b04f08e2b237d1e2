// RSRV_IS_UP: quick at first, which makes clients search again, then slower and slower.
import type { Socket } from 'node:dgram';
import type { Context } from '../context.js';
import { CA_PROTO, MINOR_VERSION } from '../protocol.js';
import { SendBuffer } from '../send-buffer.js';
import { type CaSettings, type Endpoint } from '../settings.js';
import { ANY_ADDRESS, broadcastAddresses } from '../../pv/network/interfaces.js';
import { bindUdp, closeUdp } from '../../pv/network/udp.js';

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
    private readonly context: Context,
    private readonly settings: CaSettings,
    private readonly addresses: readonly string[],
    private readonly socket: Socket,
  ) {}

  /** `addresses` are those that the server listens on. */
  static async open(context: Context, settings: CaSettings, addresses: readonly string[]): Promise<Beacons> {
    // Clients take a beacon's source for the server's address.
    const [source = ANY_ADDRESS] = addresses.length === 1 ? addresses : [];
    const socket = await bindUdp(source, 0, false);
    socket.on('error', (error) => context.log.debug({ err: error }, 'CA beacon socket error'));
    socket.setBroadcast(true);
    socket.setMulticastTTL(settings.multicastTtl);
    const beacons = new Beacons(context, settings, addresses, socket);
    if (settings.autoBeacons && beacons.destinations().size === 0) {
      context.log.warn('CA beacons have nowhere to go, so clients will be slow to notice a restart');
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
    const beacon = new SendBuffer();
    beacon.message(CA_PROTO.RSRV_IS_UP, 0, MINOR_VERSION, this.context.tcpPort, this.counter, 0);
    this.counter = (this.counter + 1) >>> 0;
    for (const [name, destination] of this.destinations()) this.send(beacon.contents(), name, destination);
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
        this.context.log.warn(`CA beacon to ${name} could not be sent: ${error.message}`);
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
