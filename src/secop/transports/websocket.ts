import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { WebSocket } from 'ws';
import type { Transport, TransportEvents } from './transport.js';

const LINE_FEED = Buffer.from('\n');

/** One text frame is one message, and needs no line feed. */
export function openWebSocket(url: string, maxBytes: number, events: TransportEvents): Transport {
  let socket: WebSocket;
  try {
    socket = new WebSocket(url, { maxPayload: maxBytes, perMessageDeflate: false });
  } catch (error) {
    queueMicrotask(() => events.closed((error as Error).message));
    return { send: () => undefined, close: () => undefined };
  }
  let carrier: Socket | undefined;
  socket.on('upgrade', (response) => (carrier = response.socket));
  socket.on('open', () => events.opened());
  socket.on('message', (frame: Buffer) => events.received(Buffer.concat([frame, LINE_FEED])));
  socket.on('error', (error: NodeJS.ErrnoException) => events.closed(error.message || String(error.code)));
  socket.on('close', () => events.closed('the node closed the connection'));
  return {
    send: (line) => socket.send(line.trimEnd()),
    close() {
      // As for plain TCP, a reset drops what the kernel still holds. Node.js cannot reset TLS.
      if (carrier?.readyState === 'open' && !(carrier instanceof TLSSocket)) carrier.resetAndDestroy();
      socket.terminate();
    },
  };
}
