import { createRequire } from 'node:module';
import { type Socket, isIP } from 'node:net';
import type { WebSocket } from 'ws';
import { connectSocket, reset } from './tcp.js';
import type { Transport, TransportEvents } from './transport.js';

const LINE_FEED = Buffer.from('\n');

/** One text frame is one message, and needs no line feed. */
export function openWebSocket(url: string, maxBytes: number, events: TransportEvents): Transport {
  // Loaded only for such a node, since ws and TLS would slow every other start.
  const load = createRequire(import.meta.url);
  const ws = load('ws') as typeof import('ws');
  const tls = load('node:tls') as typeof import('node:tls');
  let socket: Socket | undefined;
  let webSocket: WebSocket;
  try {
    const { protocol, hostname, port } = new URL(url);
    const secure = protocol === 'wss:';
    const host = hostname.replace(/^\[|\]$/g, '');
    // Node.js cannot reset TLS, so the socket under it is made here.
    const createConnection = (): Socket => {
      socket = connectSocket(host, Number(port) || (secure ? 443 : 80), events);
      return secure ? tls.connect({ socket, host, servername: isIP(host) ? '' : host }) : socket;
    };
    webSocket = new ws.WebSocket(url, { maxPayload: maxBytes, perMessageDeflate: false, createConnection });
  } catch (error) {
    queueMicrotask(() => events.closed((error as Error).message));
    return { send: () => undefined, close: () => undefined };
  }
  webSocket.on('open', () => events.opened());
  webSocket.on('message', (frame: Buffer) => events.received(Buffer.concat([frame, LINE_FEED])));
  webSocket.on('error', (error: NodeJS.ErrnoException) => events.closed(error.message || String(error.code)));
  webSocket.on('close', () => events.closed('the node closed the connection'));
  return {
    socket,
    send: (line) => webSocket.send(line.trimEnd()),
    close() {
      if (socket) reset(socket);
      webSocket.terminate();
    },
  };
}
