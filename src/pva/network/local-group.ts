// Of all the sockets on a host's search port, only one gets a unicast search. It passes that on to the
// others through a multicast group on the loopback interface.
import type { Socket } from 'node:dgram';
import type { Logger } from 'pino';
import { LOOPBACK } from '../../pv/network/interfaces.js';
import { sendAnswer, bindUdp, closeUdp } from '../../pv/network/udp.js';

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
