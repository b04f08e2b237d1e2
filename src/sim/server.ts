// Serves the simulated node over TCP, and keeps its time.
import { once } from 'node:events';
import net from 'node:net';
import { LineSplitter } from '../secop/messages.js';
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

/** Simulated seconds. The equipment moves in equal steps, so that speed does not change what it does. */
export const STEP = 0.1;

const MIN_INTERVAL_MS = 5;
// After a stall, such as a suspended laptop, time is dropped rather than caught up in one burst.
const MAX_STEPS_PER_TICK = 100;

/** Calls `step` at `speed` times real time, until the returned function is called. */
export function startClock(speed: number, step: (seconds: number) => void): () => void {
  const stepMs = (STEP * 1000) / speed;
  let last = performance.now();
  let due = 0;
  const timer = setInterval(
    () => {
      const now = performance.now();
      due = Math.min(due + (now - last) / stepMs, MAX_STEPS_PER_TICK);
      last = now;
      // Rounded, since a timer that fires a hair early would otherwise alternate 0 and 2 steps.
      for (; due >= 0.5; due--) step(STEP);
    },
    Math.max(stepMs, MIN_INTERVAL_MS),
  );
  return () => clearInterval(timer);
}
