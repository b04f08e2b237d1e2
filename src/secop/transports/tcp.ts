import net from 'node:net';
import type { Transport, TransportEvents } from './transport.js';

export function openTcp(host: string, port: number, events: TransportEvents): Transport {
  const socket = net.connect({ host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 });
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
  socket.on('error', (error: NodeJS.ErrnoException) => events.closed(error.message || String(error.code)));
  socket.on('close', () => events.closed('the node closed the connection'));
  return {
    send: (line) => socket.write(line),
    // After a plain close the kernel would go on trying to deliver a write that we have given up.
    close: () => (socket.readyState === 'open' ? socket.resetAndDestroy() : socket.destroy()),
  };
}
