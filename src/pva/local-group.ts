// Of all the sockets on a host's search port, only one gets a unicast search. It passes that on to the
// others through a multicast group on the loopback interface.
import type { Socket } from 'node:dgram';
import type { NetworkInterfaceInfo } from 'node:os';
import type { Logger } from 'pino';
import { ANY_ADDRESS, LOOPBACK, ownInterfaces, toBits } from '../pv/network/interfaces.js';
import { bindUdp, closeUdp, sendAnswer } from '../pv/network/udp.js';

const GROUP = '224.0.0.128';

export class LocalGroup {
  private constructor(
    private readonly port: number,
    private readonly listener: Socket,
    private readonly sender: Socket,
  ) {}

  /** Undefined, after a warning, on a host that does not allow it. */
  static async join(
    port: number,
    log: Logger,
    heard: (datagram: Buffer) => void,
  ): Promise<LocalGroup | undefined> {
    const sockets: Socket[] = [];
    const open = async (...where: Parameters<typeof bindUdp>): Promise<Socket> => {
      const socket = await bindUdp(...where);
      sockets.push(socket);
      return socket.on('error', (error) => log.debug({ err: error }, 'PVA forwarding socket error'));
    };
    try {
      const sender = await open(LOOPBACK, 0, false);
      sender.setMulticastInterface(LOOPBACK);
      const ownPort = sender.address().port;
      const listener = await open(GROUP, port, true);
      listener.addMembership(GROUP, LOOPBACK);
      listener.on('message', (datagram, from) => {
        if (from.port !== ownPort) heard(datagram);
      });
      return new LocalGroup(port, listener, sender);
    } catch (error) {
      await Promise.all(sockets.map(closeUdp));
      log.warn({ err: error }, "A PVA search sent to this host's address will reach only one of its servers");
      return undefined;
    }
  }

  send(datagram: Buffer): void {
    sendAnswer(this.sender, datagram, GROUP, this.port);
  }

  async close(): Promise<void> {
    await Promise.all([this.listener, this.sender].map(closeUdp));
  }
}

// Node does not say which of this host's addresses a datagram was sent to. An IOC that serves only one of
// them needs to know, when a search is passed on to it.

/** The host's addresses are cached, since listing them costs more than answering a search. */
const KEPT_MS = 1000;

let known: { readonly interfaces: NetworkInterfaceInfo[]; readonly until: number } | undefined;

/** The address on the sender's network, or else the host's only one. 0.0.0.0 if there is no telling. */
export function likelyDestination(sender: string): string {
  const now = performance.now();
  if (!known || now > known.until) known = { interfaces: ownInterfaces(), until: now + KEPT_MS };
  const { interfaces } = known;
  const near = interfaces.find(
    ({ address, netmask }) => ((toBits(address) ^ toBits(sender)) & toBits(netmask)) === 0,
  );
  const [only, another] = interfaces.filter(({ internal }) => !internal);
  return (near ?? (another ? undefined : only))?.address ?? ANY_ADDRESS;
}
