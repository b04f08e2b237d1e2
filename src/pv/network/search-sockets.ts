// The UDP sockets that hear searches.
import type { RemoteInfo, Socket } from 'node:dgram';
import type { ServerContext } from '../server/context.js';
import { ANY_ADDRESS, broadcastAddresses } from './interfaces.js';
import { bindUdp, closeUdp } from './udp.js';

/** `address` is the served one that the datagram came to, by unicast, broadcast or multicast. */
export type Hearer = (datagram: Buffer, sender: RemoteInfo, replyFrom: Socket, address: string) => void;

/** Room for the burst of a client that looks for thousands of names; the kernel may grant less. */
const RECEIVE_BYTES = 2 * 1024 * 1024;
/** Beyond this, answers are dropped. Clients search again. */
const UNSENT_DATAGRAMS = 1024;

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

  /** For an address that the host has gained. Its socket outlasts the address, and serves when that is back. */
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

  /** Clients connect to the address that an answer comes from, hence `served`, whose socket answers. */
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
