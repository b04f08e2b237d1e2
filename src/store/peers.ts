// Datagrams between a standby and the holder of a lease, for when Redis no longer tells of the holder.
// Each is addressed to a lease's random token, which only those who can read Redis know.
import { createSocket, type Socket } from 'node:dgram';
import { networkInterfaces } from 'node:os';
import type { Logger } from 'pino';
import { z } from 'zod';

const ANY_ADDRESS = '0.0.0.0';
const MOST_ADDRESSES = 8;
const ADDRESSES_KEPT_MS = 5000;
/** Keeps a datagram within one Ethernet frame. */
const MESSAGES_PER_DATAGRAM = 6;

export const peerAddress = z.object({ address: z.ipv4(), port: z.int().min(1).max(65_535) });
export const peerAddresses = z.array(peerAddress).max(MOST_ADDRESSES);
export type PeerAddress = z.infer<typeof peerAddress>;

const tokens = { to: z.string(), from: z.string() };
const message = z.discriminatedUnion('kind', [
  /** `able`: the standby could serve. `echo`: the `at` of the last answer, from which it waits a period. */
  z.object({ ...tokens, kind: z.literal('question'), able: z.boolean(), echo: z.number().optional() }),
  /** The sender has taken the lease. */
  z.object({ ...tokens, kind: z.literal('notice'), fence: z.number() }),
  /** `at` is by the holder's monotonic clock. */
  z.object({ ...tokens, kind: z.literal('answer'), serving: z.boolean(), at: z.number() }),
]);
const datagram = z.array(message);
export type PeerMessage = z.infer<typeof message>;

export class Peers {
  private readonly sockets = new Set<Socket>();
  private readonly outbox = new Map<string, { peer: PeerAddress; messages: PeerMessage[] }>();
  private own: { addresses: PeerAddress[]; at: number } | undefined;
  private closed = false;

  /** Listens on `interfaces`, or on all if there are none. Port 0 is the system's choice. */
  constructor(
    interfaces: readonly string[],
    port: number,
    log: Logger,
    private readonly received: (message: PeerMessage, sender: PeerAddress) => void,
  ) {
    for (const address of interfaces.length > 0 ? interfaces : [ANY_ADDRESS]) {
      const socket = createSocket('udp4');
      socket.on('message', (bytes, sender) => this.receive(bytes, sender));
      socket.on('error', ({ message: cause }) => {
        log.error({ cause }, 'Other bridges cannot reach this one: a cut from Redis may leave two servers');
        if (!this.sockets.has(socket)) socket.close();
      });
      socket.bind({ address, port, exclusive: true }, () => {
        if (this.closed) socket.close();
        else this.sockets.add(socket);
        this.own = undefined;
      });
    }
  }

  /** Where others may reach this bridge. They try all, since it cannot know which network they share. */
  addresses(now: number): PeerAddress[] {
    if (!this.own || now - this.own.at > ADDRESSES_KEPT_MS) {
      const addresses = [...this.sockets].flatMap((socket) => {
        const { address, port } = socket.address();
        return (address === ANY_ADDRESS ? hostAddresses() : [address]).map((address) => ({ address, port }));
      });
      this.own = { addresses: addresses.slice(0, MOST_ADDRESSES), at: now };
    }
    return this.own.addresses;
  }

  /** The messages of one turn to one bridge travel together. */
  send(peers: readonly PeerAddress[], message: PeerMessage): void {
    if (this.outbox.size === 0) queueMicrotask(() => this.flush());
    for (const peer of peers) {
      const key = `${peer.address}:${peer.port}`;
      const entry = this.outbox.get(key) ?? { peer, messages: [] };
      this.outbox.set(key, entry);
      entry.messages.push(message);
    }
  }

  close(): void {
    this.closed = true;
    for (const socket of this.sockets) socket.close();
    this.sockets.clear();
  }

  private flush(): void {
    for (const { peer, messages } of this.outbox.values()) {
      while (messages.length > 0) {
        const text = JSON.stringify(messages.splice(0, MESSAGES_PER_DATAGRAM));
        // A datagram that cannot be sent is like one that is lost: the next follows soon.
        for (const socket of this.sockets) socket.send(text, peer.port, peer.address, () => undefined);
      }
    }
    this.outbox.clear();
  }

  private receive(bytes: Buffer, sender: PeerAddress): void {
    if (sender.port === 0) return;
    for (const message of parseOr(datagram, bytes.toString()) ?? []) this.received(message, sender);
  }
}

/** Undefined for text from another bridge that is not the JSON expected. */
export function parseOr<T>(schema: z.ZodType<T>, text: string): T | undefined {
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Loopback comes last: it serves only a standby on the same host. */
function hostAddresses(): string[] {
  try {
    const all = Object.values(networkInterfaces()).flatMap((list = []) => list);
    const outer = all.filter(({ family, internal }) => family === 'IPv4' && !internal);
    return [...outer.map(({ address }) => address), '127.0.0.1'];
  } catch {
    // Some sandboxes forbid the question.
    return ['127.0.0.1'];
  }
}
