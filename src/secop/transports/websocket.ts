import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import type { WebSocket } from 'ws';
import type { Transport, TransportEvents } from './transport.js';

const LINE_FEED = Buffer.from('\n');

/** One text frame is one message, and needs no line feed. */
export function openWebSocket(url: string, maxBytes: number, events: TransportEvents): Transport {
  // Loaded only for such a node, since ws and TLS would slow every other start.
  const ws = createRequire(import.meta.url)('ws') as typeof import('ws');
  let socket: WebSocket;
  try {
    socket = new ws.WebSocket(url, { maxPayload: maxBytes, perMessageDeflate: false });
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
      if (carrier?.readyState === 'open' && !('encrypted' in carrier)) carrier.resetAndDestroy();
      socket.terminate();
    },
  };
}
