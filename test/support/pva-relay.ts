// Stands between PV Access clients and a server, and breaks their connections on request. Clients find the
// server through it by UDP, so that each keeps a search port of its own.
import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import { freePort } from './loopback.js';

const SEARCH = { COMMAND: 3, FLAGS: 12, PORT: 32 };
const RESPONSE = { COMMAND: 4, PORT: 40 };

function setPort(message: Buffer, at: number, port: number) {
  if (message[2] & 0x80) message.writeUInt16BE(port, at);
  else message.writeUInt16LE(port, at);
}

export class PvaRelay {
  private open = true;
  private readonly sockets = new Set<net.Socket>();
  /** By the client's search port. */
  private readonly searchers = new Map<number, Promise<dgram.Socket>>();
  private readonly tcp = net.createServer({ noDelay: true }, (client) => this.accept(client));
  private readonly udp = dgram.createSocket(
    { type: 'udp4', reuseAddr: true },
    (search, { port }) => void this.pass(search, port),
  );

  private constructor(
    private readonly serverPort: number,
    readonly port: number,
  ) {}

  /** The server has `serverPort` for both TCP and UDP. */
  static async start(serverPort: number) {
    const relay = new PvaRelay(serverPort, await freePort());
    await once(relay.tcp.listen(relay.port, '127.0.0.1'), 'listening');
    await once(relay.udp.bind(relay.port, '127.0.0.1'), 'listening');
    return relay;
  }

  /** Resets every connection, and lets no client find the server until `mend`. */
  cut() {
    this.open = false;
    for (const socket of this.sockets) socket.resetAndDestroy();
  }

  mend() {
    this.open = true;
  }

  async stop() {
    this.cut();
    for (const searcher of this.searchers.values()) (await searcher).close();
    this.udp.close();
    this.tcp.close();
  }

  private async pass(search: Buffer, clientPort: number) {
    if (!this.open || search[3] !== SEARCH.COMMAND) return;
    if (!this.searchers.has(clientPort)) this.searchers.set(clientPort, this.searcherFor(clientPort));
    const searcher = await this.searchers.get(clientPort)!;
    // Not marked as unicast, so that the server does not pass it on by multicast.
    search[SEARCH.FLAGS] = 0;
    setPort(search, SEARCH.PORT, searcher.address().port);
    searcher.send(search, this.serverPort, '127.0.0.1');
  }

  private async searcherFor(clientPort: number) {
    const searcher = dgram.createSocket('udp4', (response) => {
      setPort(response, RESPONSE.PORT, this.port);
      if (this.open) this.udp.send(response, clientPort, '127.0.0.1');
    });
    await once(searcher.bind(0, '127.0.0.1'), 'listening');
    return searcher;
  }

  private accept(client: net.Socket) {
    if (!this.open) return void client.on('error', () => {}).resetAndDestroy();
    const server = net.connect({ host: '127.0.0.1', port: this.serverPort, noDelay: true });
    // As a name server, too, it names its own port.
    server.on('data', (chunk) => chunk[3] === RESPONSE.COMMAND && setPort(chunk, RESPONSE.PORT, this.port));
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      this.sockets.add(from);
      from.pipe(to);
      from.on('error', () => to.destroy()).on('close', () => this.sockets.delete(from));
    }
  }
}
