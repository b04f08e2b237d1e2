import { connectSocket, reset } from './socket.js';
import type { Transport, TransportEvents } from './transport.js';

export function openTcp(host: string, port: number, events: TransportEvents): Transport {
  const socket = connectSocket(host, port, events);
  socket.on('connect', () => {
    // Retrying a closed port of this host can, by chance, connect the socket to itself.
    const itself = socket.localPort === socket.remotePort && socket.localAddress === socket.remoteAddress;
    if (itself) events.closed('nothing listens there');
    else events.opened();
  });
  socket.on('data', (bytes) => {
    events.received(bytes);
    // One full buffer a turn, so that a node that floods leaves time for the others.
    if (bytes.length >= 65_536) {
      socket.pause();
      setImmediate(() => socket.resume());
    }
  });
  return { socket, send: (line) => socket.write(line), close: () => reset(socket) };
}
