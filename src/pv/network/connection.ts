// Joins a TCP socket to the protocol that is spoken on it.
import type { Socket } from 'node:net';
import type { Logger } from 'pino';

/** A socket, as a protocol sees it. */
export interface Transport {
  /** True if all was sent. Otherwise the transport keeps `bytes`, and calls `drained` when done. */
  write(bytes: Buffer): boolean;
  pause(): void;
  resume(): void;
  /** Closes once everything written has been sent. */
  end(): void;
}

/** One client's protocol, as its socket sees it. */
export interface Conversation {
  receive(chunk: Buffer): void;
  /** For a small chunk, whose sender is probably waiting: the replies go at once, not at the end of the turn. */
  receiveLone(chunk: Buffer): void;
  /** The transport has sent all that it held. */
  drained(): void;
  /** Takes no more requests, sends what is pending, and ends the transport. */
  finish(): void;
  /** The connection is gone. May come twice. */
  close(): void;
}

/** How long a client has to take the last bytes. */
const LINGER_MS = 1000;
/** A client that sends this little is most likely waiting for the reply. */
const LONE_REQUEST_BYTES = 256;
const NOTHING = Buffer.alloc(0);

export class Connection<C extends Conversation> implements Transport {
  readonly circuit: C;
  readonly closed: Promise<void>;
  private linger: NodeJS.Timeout | undefined;

  constructor(
    private readonly socket: Socket,
    log: Logger,
    open: (transport: Transport, address: string, port: number) => C,
  ) {
    const { remoteAddress: address = '', remotePort: port = 0 } = socket;
    const circuit = open(this, address, port);
    this.circuit = circuit;
    socket.on('data', (chunk) => {
      if (chunk.length <= LONE_REQUEST_BYTES) circuit.receiveLone(chunk);
      else circuit.receive(chunk);
    });
    socket.on('error', (error) => log.debug({ err: error, address, port }, 'Client lost'));
    socket.on('end', () => {
      circuit.close();
      this.limitLife();
    });
    this.closed = new Promise((resolve) => {
      socket.on('close', () => {
        clearTimeout(this.linger);
        circuit.close();
        resolve();
      });
    });
  }

  write(bytes: Buffer): boolean {
    if (!this.socket.writable) return true;
    this.socket.write(bytes);
    // Node hands the bytes to the kernel within the call if it can, and counts only those that it keeps.
    if (this.socket.writableLength === 0) return true;
    // The callback is asked for only now, since one on every write would slow every reply.
    this.socket.write(NOTHING, this.written);
    return false;
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  end(): void {
    // Reading goes on, because closing with unread input resets the connection and loses the output.
    this.socket.resume().end();
    this.limitLife();
  }

  /** Sends what is pending, if the client takes it soon, and closes. */
  finish(): Promise<void> {
    this.limitLife();
    this.circuit.finish();
    return this.closed;
  }

  private limitLife(): void {
    if (!this.socket.destroyed) this.linger ??= setTimeout(() => this.socket.destroy(), LINGER_MS);
  }

  private readonly written = (error?: Error | null): void => {
    if (!error && this.socket.writableLength === 0) this.circuit.drained();
  };
}

/** Closes a connection that is not served, after `reason`, which is in the client's protocol. */
export function turnAway(socket: Socket, reason: Buffer): void {
  socket.on('error', () => socket.destroy());
  // Closing at once would answer the client's greeting with a reset, which can wipe out the reason.
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.on('close', () => clearTimeout(timer));
  socket.resume().end(reason);
}
