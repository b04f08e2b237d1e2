// The UDP sockets that hear searches.
import type { RemoteInfo, Socket } from 'node:dgram';
import type { Context } from '../context.js';
import { answerDatagram } from '../operations/search.js';
import { ANY_ADDRESS, broadcastAddresses } from '../../pv/network/interfaces.js';
import { bindUdp, closeUdp } from '../../pv/network/udp.js';

/** Room for the burst of a client that looks for thousands of names; the kernel may grant less. */
const RECEIVE_BYTES = 2 * 1024 * 1024;
/** Beyond this, answers are dropped. Clients search again. */
const UNSENT_DATAGRAMS = 1024;

export class SearchSockets {
  private readonly sockets: Socket[] = [];

  constructor(
    private readonly context: Context,
    private readonly groups: readonly string[],
    private readonly ignored: ReadonlySet<string>,
  ) {}

  async open(address: string, port: number, shared: boolean): Promise<void> {
    const unicast = await this.hear(address, port, shared);
    if (address === ANY_ADDRESS) {
      for (const group of this.groups) await this.attempt(group, () => unicast.addMembership(group));
      return;
    }
    // A socket bound to one address hears only what is sent to it. Windows is the exception.
    for (const broadcast of process.platform === 'win32' ? [] : broadcastAddresses(address)) {
      await this.attempt(broadcast, () => this.hear(broadcast, port, true, unicast));
    }
    for (const group of this.groups) {
      await this.attempt(group, async () => {
        (await this.hear(group, port, true, unicast)).addMembership(group, address);
      });
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.sockets.splice(0).map(closeUdp));
  }

  /** Clients connect to the address that an answer comes from, hence `replyFrom`. */
  private async hear(address: string, port: number, shared: boolean, replyFrom?: Socket): Promise<Socket> {
    const socket = await bindUdp(address, port, shared);
    this.sockets.push(socket);
    socket.on('error', (error) => this.context.log.debug({ err: error }, 'CA search socket error'));
    socket.on('message', (datagram, sender) => this.answer(datagram, sender, replyFrom ?? socket));
    try {
      socket.setRecvBufferSize(RECEIVE_BYTES);
    } catch {
      // Some kernels refuse instead of granting less, and the default serves.
    }
    return socket;
  }

  private answer(datagram: Buffer, sender: RemoteInfo, socket: Socket): void {
    // Sending to port 0 throws.
    if (sender.port === 0 || this.ignored.has(sender.address)) return;
    for (const reply of answerDatagram(this.context, datagram)) {
      if (socket.getSendQueueCount() < UNSENT_DATAGRAMS) socket.send(reply, sender.port, sender.address);
    }
  }

  private async attempt(address: string, action: () => unknown): Promise<void> {
    try {
      await action();
    } catch (error) {
      this.context.log.warn({ err: error }, `CA searches sent to ${address} will not be heard`);
    }
  }
}
