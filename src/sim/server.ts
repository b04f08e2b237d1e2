import { once } from 'node:events';
import net from 'node:net';
import { LineSplitter } from '../secop/lines.js';
import { startClock } from './clock.js';
import { createCryomagnet } from './equipment/cryomagnet.js';
import type { Client, SecNode } from './node.js';

const MAX_CLIENTS = 256;
const MAX_LINE_BYTES = 64 * 1024;
const MAX_BACKLOG_BYTES = 1024 * 1024;

export interface SimNodeOptions {
  host: string;
  /** 0 takes any free port. */
  port: number;
  /** Multiplies simulated time. */
  speed?: number;
}

export interface SimNode {
  port: number;
  close(): Promise<void>;
}

/** Serves the simulated cryomagnet over TCP. */
export async function startSimNode({ host, port, speed = 1 }: SimNodeOptions): Promise<SimNode> {
  if (!(speed > 0 && Number.isFinite(speed))) throw new RangeError(`speed must be above 0, not ${speed}`);
  const node = createCryomagnet();
  const sockets = new Set<net.Socket>();
  const server = net.createServer({ noDelay: true, keepAlive: true }, (socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
    serve(node, socket);
  });
  server.maxConnections = MAX_CLIENTS;
  await once(server.listen(port, host), 'listening');
  // A failed accept costs only the client that was connecting.
  server.on('error', () => undefined);
  const stopClock = startClock(speed, (seconds) => node.step(seconds));
  return {
    port: (server.address() as net.AddressInfo).port,
    async close() {
      stopClock();
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

function serve(node: SecNode, socket: net.Socket): void {
  const client: Client = {
    send(line) {
      if (socket.writableLength > MAX_BACKLOG_BYTES) socket.destroy();
      if (socket.writable) socket.write(line);
    },
  };
  const lines = new LineSplitter(MAX_LINE_BYTES, (line) => {
    if (!socket.destroyed) node.receive(client, line);
  });
  socket.on('data', (chunk: Buffer) => {
    try {
      lines.push(chunk);
    } catch {
      socket.destroy();
    }
  });
  socket.on('error', () => socket.destroy());
  socket.on('close', () => node.forget(client));
}
