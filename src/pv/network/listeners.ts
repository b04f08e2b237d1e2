// The TCP sockets that accept circuits: one for each interface, all on the same port.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { FloatingAddress } from './floating-address.js';
import { ANY_ADDRESS } from './interfaces.js';

/** A client whose host has died never closes its circuit. */
const KEEP_ALIVE_MS = 30_000;
const BACKLOG = 1024;
const RETRY_MS = 1000;

/** From `open` to `close`. */
interface Listening {
  readonly addresses: readonly string[];
  readonly servers: Map<string, Server>;
  readonly stops: (() => void)[];
  port: number;
}

export class Listeners {
  private listening: Listening | undefined;
  /** Changes to the sockets, one after another. */
  private changes = Promise.resolve();

  constructor(
    private readonly log: Logger,
    private readonly accept: (socket: Socket) => void,
    private readonly floating?: FloatingAddress,
  ) {}

  /** Gives the port, which is the system's choice if 0 was asked for. */
  async open(addresses: readonly string[], port: number): Promise<number> {
    const listening: Listening = { addresses, servers: new Map(), stops: [], port };
    this.listening = listening;
    for (const host of this.missing(listening)) await this.listen(listening, host);
    if (this.floating) {
      const follow = (): void => void this.change(() => this.restore(listening));
      listening.stops.push(
        this.floating.addListener(listening.port, (bind) => this.vacate(listening, bind)),
        this.floating.onChange(follow),
      );
      follow();
    }
    return listening.port;
  }

  /** Frees the port at once. Connections that were accepted go on. */
  close(): void {
    this.listening?.stops.forEach((stop) => stop());
    this.listening?.servers.forEach((server) => server.close());
    this.listening = undefined;
  }

  /** Runs `bind` while nothing listens on the floating address's port. */
  private vacate(listening: Listening, bind: () => Promise<void>): Promise<void> {
    // This takes one turn of the event loop. A client that meets the closed port tries again.
    return this.change(async () => {
      for (const host of [ANY_ADDRESS, this.floating?.address ?? ANY_ADDRESS]) {
        listening.servers.get(host)?.close();
        listening.servers.delete(host);
      }
      await bind();
      await this.restore(listening);
    });
  }

  private change(work: () => Promise<void>): Promise<void> {
    return (this.changes = this.changes.then(work));
  }

  private missing({ addresses, servers }: Listening): string[] {
    const { floating } = this;
    const extra = floating?.present && !addresses.includes(ANY_ADDRESS) ? [floating.address] : [];
    return [...new Set([...addresses, ...extra])].filter((host) => !servers.has(host));
  }

  /** Never fails: it tries again for as long as the server runs. */
  private async restore(listening: Listening): Promise<void> {
    try {
      for (const host of this.missing(listening))
        if (this.listening === listening) await this.listen(listening, host);
    } catch (error) {
      this.log.error({ err: error }, `The server cannot listen on TCP port ${listening.port}`);
      void sleep(RETRY_MS, undefined, { ref: false }).then(() => this.change(() => this.restore(listening)));
    }
  }

  private async listen(listening: Listening, host: string): Promise<void> {
    const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
    const server = createServer(options, this.accept);
    await once(server.listen({ host, port: listening.port, backlog: BACKLOG, exclusive: true }), 'listening');
    server.on('error', (error) => this.log.error({ err: error }, 'The server could not accept a client'));
    listening.servers.set(host, server);
    listening.port = (server.address() as AddressInfo).port;
    if (this.listening !== listening) server.close();
  }
}

/** The addresses to open, out of an interface list. The floating one is opened whenever the host has it. */
export function fixedAddresses(listed: readonly string[], floating: FloatingAddress | undefined): string[] {
  if (listed.length === 0) return [ANY_ADDRESS];
  const fixed = listed.filter((address) => address !== floating?.address);
  if (fixed.length > 0) return fixed;
  throw new Error(`The interface list has only the floating address ${listed.join()}; add this host's own`);
}
