// The TCP sockets that accept circuits: one for each interface, all on the same port.
import { once } from 'node:events';
import { createServer, type AddressInfo, type Server, type Socket } from 'node:net';
import type { Logger } from 'pino';

/** A client whose host has died never closes its circuit. */
const KEEP_ALIVE_MS = 30_000;
const BACKLOG = 1024;

export class Listeners {
  private readonly servers: Server[] = [];

  constructor(
    private readonly log: Logger,
    private readonly accept: (socket: Socket) => void,
  ) {}

  /** Gives the port, which is the system's choice if 0 was asked for. */
  async open(addresses: readonly string[], wanted: number): Promise<number> {
    let port = wanted;
    for (const host of addresses) {
      const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_MS };
      const server = createServer(options, this.accept);
      await once(server.listen({ host, port, backlog: BACKLOG, exclusive: true }), 'listening');
      server.on('error', (error) => this.log.error({ err: error }, 'The server could not accept a client'));
      this.servers.push(server);
      ({ port } = server.address() as AddressInfo);
    }
    return port;
  }

  /** Frees the port at once. Connections that were accepted go on. */
  close(): void {
    for (const server of this.servers.splice(0)) server.close();
  }
}
