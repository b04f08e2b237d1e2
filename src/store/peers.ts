// Datagrams between bridges, for when Redis no longer tells of a lease's holder. All but a claim are addressed
// to a lease's random token, which only the other bridges know.
import { createSocket, type Socket } from 'node:dgram';
import { lookup } from 'node:dns/promises';
import { networkInterfaces } from 'node:os';
import type { Logger } from 'pino';
import { z } from 'zod';
import type { Fault } from './faults.js';
import type { RedisSettings } from './redis-settings.js';

const ANY_ADDRESS = '0.0.0.0';
const MOST_ADDRESSES = 8;
const ADDRESSES_KEPT_MS = 5000;
/** Keeps a datagram within one Ethernet frame. */
const MESSAGES_PER_DATAGRAM = 6;
const MOST_ASKERS = 16;
const LOOKUP_MS = 10_000;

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
  /** The sender holds the lease with this Redis key, but Redis has not confirmed that lately. */
  z.object({
    kind: z.literal('claim'),
    key: z.string(),
    from: z.string(),
    fence: z.int(),
    period: z.int(),
    at: z.number(),
  }),
]);
const datagram = z.array(message);
export type PeerMessage = z.infer<typeof message>;
export type MessageOf<Kind> = Extract<PeerMessage, { kind: Kind }>;

export class Peers {
  /** False until the hosts of `redis.peers` have been looked up. Their claims cannot be recognised before. */
  ready: boolean;
  private readonly sockets = new Set<Socket>();
  private readonly outbox = new Map<string, { peer: PeerAddress; messages: PeerMessage[] }>();
  private own: { addresses: PeerAddress[]; at: number } | undefined;
  /** The hosts of `redis.peers`. One that has never been found has no addresses. */
  private readonly hosts = new Map<string, PeerAddress[]>();
  /** The bridges that last asked after a lease, oldest first. */
  private readonly askers = new Map<string, PeerAddress>();
  private nextLookup: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    {
      peerInterfaces: interfaces = ['127.0.0.1'],
      peerPort: port = 0,
      peers = [],
    }: Pick<RedisSettings, 'peerInterfaces' | 'peerPort' | 'peers'>,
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
    this.ready = peers.length === 0;
    if (!this.ready) void this.lookUp(peers, port);
  }

  /** The bridges of `redis.peers`, which may include this one. */
  get listed(): PeerAddress[] {
    return [...this.hosts.values()].flat();
  }

  /** Every bridge that this one knows of. */
  get known(): PeerAddress[] {
    return [
      ...new Map([...this.listed.map((peer) => [keyOf(peer), peer] as const), ...this.askers]).values(),
    ];
  }

  get faults(): Fault[] {
    const unknown = [...this.hosts].filter(([, addresses]) => addresses.length === 0);
    return unknown.map(([host]) => ({
      kind: 'peers',
      text: `redis.peers has ${host}, which has no IPv4 address.`,
    }));
  }

  isListed({ address }: PeerAddress): boolean {
    return this.listed.some((peer) => peer.address === address);
  }

  remember(asker: PeerAddress): void {
    this.askers.delete(keyOf(asker));
    this.askers.set(keyOf(asker), asker);
    const [oldest = ''] = this.askers.keys();
    if (this.askers.size > MOST_ASKERS) this.askers.delete(oldest);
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
      // Release 0.2.0 drops a whole datagram if it holds a claim, so each kind has datagrams of its own.
      const key = `${keyOf(peer)} ${message.kind}`;
      const entry = this.outbox.get(key) ?? { peer, messages: [] };
      this.outbox.set(key, entry);
      entry.messages.push(message);
    }
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.nextLookup);
    for (const socket of this.sockets) socket.close();
    this.sockets.clear();
  }

  /** Repeated, since an address may change. While the name server fails, the last answer stands. */
  private async lookUp(hosts: readonly string[], port: number): Promise<void> {
    for (const host of hosts) {
      const found = await lookup(host, { family: 4, all: true }).catch(() => undefined);
      this.hosts.set(host, found?.map(({ address }) => ({ address, port })) ?? this.hosts.get(host) ?? []);
    }
    this.ready = true;
    if (!this.closed) this.nextLookup = setTimeout(() => void this.lookUp(hosts, port), LOOKUP_MS).unref();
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
    for (const message of parseJsonAs(datagram, bytes.toString()) ?? []) this.received(message, sender);
  }
}

function keyOf({ address, port }: PeerAddress): string {
  return `${address}:${port}`;
}

/** Undefined for text from another bridge that is not the JSON expected. */
export function parseJsonAs<T>(schema: z.ZodType<T>, text: string): T | undefined {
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
