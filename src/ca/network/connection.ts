// Joins a TCP socket to a circuit.
import type { Socket } from 'node:net';
import { Circuit, type Transport } from '../circuit.js';
import type { Context } from '../context.js';
import { CA_PROTO, ECA, MINOR_VERSION, NO_ID } from '../protocol.js';
import { SendBuffer } from '../send-buffer.js';

/** How long a client has to take the last bytes. */
const LINGER_MS = 1000;
/** A client that sends this little is most likely waiting for the reply. */
const LONE_REQUEST_BYTES = 256;
const NOTHING = Buffer.alloc(0);

export class Connection implements Transport {
  readonly circuit: Circuit;
  readonly closed: Promise<void>;
  private linger: NodeJS.Timeout | undefined;

  constructor(
    context: Context,
    private readonly socket: Socket,
  ) {
    const circuit = new Circuit(context, this, socket.remoteAddress ?? '', socket.remotePort ?? 0);
    this.circuit = circuit;
    socket.on('data', (chunk) => {
      if (chunk.length <= LONE_REQUEST_BYTES) circuit.receiveLone(chunk);
      else circuit.receive(chunk);
    });
    socket.on('error', (error) =>
      context.log.debug({ err: error, client: circuit.client }, 'CA circuit lost'),
    );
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
    // A callback on every write would cost each reply a tick.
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

/** Tells a client why it gets no circuit. */
export function turnAway(socket: Socket, reason: string): void {
  const out = new SendBuffer();
  const { VERSION: command } = CA_PROTO;
  const request = {
    command,
    payloadSize: 0,
    dataType: 0,
    count: MINOR_VERSION,
    parameter1: 0,
    parameter2: 0,
  };
  out.message(command, 0, 0, MINOR_VERSION, 0, 0);
  out.error(request, NO_ID, ECA.ALLOCMEM, reason);
  socket.on('error', () => socket.destroy());
  // Closing at once would answer the client's greeting with a reset, which can wipe out the reason.
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.on('close', () => clearTimeout(timer));
  socket.resume().end(out.contents());
}
