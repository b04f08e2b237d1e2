// The TCP socket under a link. After a plain close, the kernel would go on for minutes trying to deliver a
// write that the bridge has given up. So this socket always ends with a reset.
import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import net from 'node:net';
import type { Socket } from 'node:net';
import type { Transport, TransportEvents } from './transport.js';
import { Deadline } from '../deadline.js';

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

const open = new Set<net.Socket>();
process.on('exit', () => open.forEach(reset));

export function connectSocket(host: string, port: number, events: TransportEvents): net.Socket {
  // Half open, since a socket that has answered the node's FIN with its own can no longer be reset.
  const options = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000, allowHalfOpen: true };
  const socket = net.connect({ host, port, ...options });
  open.add(socket);
  socket.on('error', (error: NodeJS.ErrnoException) => events.closed(error.message || String(error.code)));
  socket.on('end', () => events.closed('the node closed the connection'));
  socket.on('close', () => {
    open.delete(socket);
    events.closed('the node closed the connection');
  });
  return socket;
}

export function reset(socket: net.Socket): void {
  if (socket.connecting || socket.destroyed || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

/**
 * Makes the kernel reset the socket even if this process is killed. That takes SO_LINGER, which Node.js
 * sets only as it closes a descriptor. So a child closes a copy, and the option stays on the socket.
 */
export function resetOnDeath(socket: net.Socket): void {
  const fd = (socket as { _handle?: { fd?: number } })._handle?.fd ?? -1;
  if (fd < 0) return;
  const script = 'new net.Socket({ fd: 3, readable: false }).resetAndDestroy()';
  try {
    spawn(process.execPath, ['-e', script], { stdio: ['ignore', 'ignore', 'ignore', fd], env: {} })
      .on('error', () => undefined)
      .unref();
  } catch {
    // Short of memory or processes: the link is of more use than this precaution.
  }
}

/** Gives a test of whether the other host has taken all that was written until now. Only Linux tells. */
export function markDelivery(socket: net.Socket): () => boolean | undefined {
  const mark = socket.bytesWritten;
  return () => {
    const inKernel = unacknowledged(socket);
    return inKernel === undefined
      ? undefined
      : inKernel + socket.writableLength <= socket.bytesWritten - mark;
  };
}

function unacknowledged({ localPort, remotePort, remoteFamily }: net.Socket): number | undefined {
  const hex = (port = 0): string => port.toString(16).toUpperCase().padStart(4, '0');
  const row = new RegExp(`:${hex(localPort)} \\w+:${hex(remotePort)} 01 (\\w+):`);
  try {
    const bytes = row.exec(
      readFileSync(`/proc/self/net/tcp${remoteFamily === 'IPv6' ? 6 : ''}`, 'ascii'),
    )?.[1];
    return bytes === undefined ? undefined : parseInt(bytes, 16);
  } catch {
    return undefined;
  }
}

export interface DeliveryParts {
  ping(): void;
  /** Whether a write awaits its reply. */
  writing(): boolean;
  close(reason: string): void;
}

/** `resetOnDeath` starts a process, so it is used only once a write has waited this long for its reply. */
const SLOW_WRITE_SECONDS = 0.1;

/** Keeps a write that is stuck in this host's kernel from reaching the node after its time is over. */
export class Delivery {
  private slowWrite: Deadline | undefined;
  private probing: Deadline | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly parts: DeliveryParts,
  ) {}

  wrote(): void {
    this.slowWrite ??= new Deadline(SLOW_WRITE_SECONDS, () => {
      if (this.parts.writing()) resetOnDeath(this.socket);
      else this.slowWrite = undefined;
    });
  }

  /** Closes the link unless the node's host acknowledges our bytes in time. A busy node's host still does. */
  probe(seconds: number): void {
    if (this.probing) return;
    const { socket, parts } = this;
    const { bytesRead } = socket;
    parts.ping();
    const delivered = markDelivery(socket);
    this.probing = new Deadline(seconds, () => {
      this.probing = undefined;
      if (!(delivered() ?? socket.bytesRead > bytesRead))
        parts.close(`the node took no data for ${seconds} s`);
    });
  }

  /** The newest ping has been answered. */
  confirmed(): void {
    this.probing?.cancel();
    this.probing = undefined;
  }

  stop(): void {
    this.confirmed();
    this.slowWrite?.cancel();
  }
}
