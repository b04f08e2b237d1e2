// Keeps a write that is stuck in this host's kernel from reaching the node when its time is over.
import type { Socket } from 'node:net';
import { Deadline } from './deadline.js';
import { markDelivery, resetOnDeath } from './transports/socket.js';

export interface DeliveryParts {
  ping(): void;
  /** Whether a write awaits its reply. */
  writing(): boolean;
  close(reason: string): void;
}

/** The precaution costs a process, so a link whose writes are all answered sooner goes without. */
const SLOW_WRITE_SECONDS = 0.1;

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

  /** Closes the link unless the node's host takes our bytes in time. The node itself may be at work. */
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
