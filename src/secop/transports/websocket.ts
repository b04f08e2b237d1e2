import { WebSocket } from 'ws';
import type { Transport, TransportEvents } from './transport.js';

const LINE_FEED = Buffer.from('\n');

/** One text frame is one message, and needs no line feed. */
export function openWebSocket(url: string, maxBytes: number, events: TransportEvents): Transport {
  const socket = new WebSocket(url, { maxPayload: maxBytes, perMessageDeflate: false });
  socket.on('open', () => events.opened());
  socket.on('message', (frame: Buffer) => events.received(Buffer.concat([frame, LINE_FEED])));
  socket.on('error', (error) => events.closed(error.message));
  socket.on('close', () => events.closed('the node closed the connection'));
  return { send: (line) => socket.send(line.trimEnd()), close: () => socket.terminate() };
}
