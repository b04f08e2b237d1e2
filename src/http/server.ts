// The read-only HTTP server: its socket, its limits, and the headers of every answer.
import { once } from 'node:events';
import { type IncomingMessage, type Server, type ServerResponse, createServer } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import type { Logger } from 'pino';
import type { Inspected } from '../bridge/inspection/bridge-view.js';
import { Refusal, type Reply, jsonReply } from './reply.js';
import { Routes } from './routes.js';

export interface HttpServer {
  readonly port: number;
  close(): Promise<void>;
}

const MOST_CONNECTIONS = 128;
const REQUEST_MILLISECONDS = 10_000;
const RESPONSE_MILLISECONDS = 30_000;

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
  Allow: 'GET, HEAD',
};

export async function startHttp(
  { host, port }: { host: string; port: number },
  inspected: Inspected,
  log: Logger,
): Promise<HttpServer> {
  // Loaded here, so that a bridge without `http` does not load prom-client.
  const { Metrics } = await import('./metrics.js');
  const routes = new Routes(inspected, new Metrics(inspected));
  const server = createServer({
    headersTimeout: REQUEST_MILLISECONDS,
    requestTimeout: REQUEST_MILLISECONDS,
    connectionsCheckingInterval: 1000,
  });
  server.timeout = RESPONSE_MILLISECONDS;
  const address = await listen(server, host, port);
  const sockets = keepNewestConnections(server);
  const answering = new WeakSet<Socket>();

  async function answer(request: IncomingMessage, gone: AbortSignal): Promise<Reply> {
    if (isLoopback(address.address) && !namesThisHost(request.headers.host, host))
      throw new Refusal(403, 'this server is on loopback, and answers only to Host: localhost or 127.0.0.1');
    if (request.method !== 'GET' && request.method !== 'HEAD')
      throw new Refusal(405, 'this server is read-only: use GET or HEAD');
    const url = request.url?.startsWith('/') ? URL.parse(`http://bridge${request.url}`) : null;
    if (!url) throw new Refusal(400, 'give a path that starts with /');
    return routes.answer(url, gone);
  }

  server.on('request', (request, response) => {
    const { socket } = request;
    // One request at a time on a connection: pipelined ones would queue work and answers without bound.
    if (answering.has(socket)) return void socket.destroy();
    answering.add(socket);
    const gone = new AbortController();
    // The socket's own time-out starts again at each byte, so a very slow reader would never reach it.
    const deadline = setTimeout(() => socket.destroy(), RESPONSE_MILLISECONDS);
    response.on('close', () => {
      clearTimeout(deadline);
      answering.delete(socket);
      gone.abort();
    });
    answer(request, gone.signal).then(
      (reply) => send(response, reply),
      (error: unknown) => {
        if (error instanceof Refusal)
          return send(response, jsonReply({ error: error.message }, error.status));
        if (socket.destroyed) return;
        log.error({ err: error, url: request.url }, 'HTTP request failed');
        send(response, jsonReply({ error: "internal error; see the bridge's log" }, 500));
      },
    );
  });
  server.on('error', (error) => log.warn({ cause: error.message }, 'HTTP server could not accept a client'));
  routes.keepTrends().catch((error: unknown) => log.error({ err: error }, 'Trends are no longer kept'));

  return {
    port: address.port,
    async close() {
      routes.close();
      const closed = once(server.close(), 'close');
      for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

async function listen(server: Server, host: string, port: number): Promise<AddressInfo> {
  try {
    await once(server.listen(port, host), 'listening');
    return server.address() as AddressInfo;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'the port is in use' : message;
    throw new Error(`Cannot serve HTTP on ${host}:${port}: ${reason}; see "http" in the mapping`, { cause });
  }
}

/** Over the limit, the oldest connection is closed. Refusing the newest would lock out the health check. */
function keepNewestConnections(server: Server): ReadonlySet<Socket> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    const [oldest] = sockets;
    if (oldest && sockets.size > MOST_CONNECTIONS) sockets.delete(oldest.destroy());
  });
  return sockets;
}

function send(response: ServerResponse, { status, type, body }: Reply): void {
  response.writeHead(status, { ...HEADERS, 'Content-Type': type, 'Content-Length': Buffer.byteLength(body) });
  response.end(body);
}

function isLoopback(address: string): boolean {
  return /^(::ffff:)?127(\.\d{1,3}){3}$/.test(address) || address === '::1';
}

/**
 * Guards against DNS rebinding: a web page elsewhere can point its own name at 127.0.0.1, but the browser
 * then sends that name as Host. Any port will do, since a tunnel changes it. Some probes send no Host.
 */
function namesThisHost(header: string | undefined, configured: string): boolean {
  if (header === undefined) return true;
  const [, bracketed, plain] = /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(header.toLowerCase()) ?? [];
  const name = bracketed ?? plain ?? '';
  return name === 'localhost' || name === configured.toLowerCase() || isLoopback(name);
}
