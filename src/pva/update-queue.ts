// Updates that a client cannot take yet, and the replies that must not overtake them.
import type { Circuit } from './circuit.js';
import type { Sample } from './nt/sample.js';
import type { Monitor } from './operations/monitor.js';

export interface Update {
  readonly monitor: Monitor;
  sample: Sample;
  changes: number;
  /** The changes of which the client has missed one. */
  overrun: number;
}

/** One list, oldest first. It holds only updates for which their monitor's pipeline has room. */
export class UpdateQueue {
  waitingReplies = 0;
  /** Of all the updates that this client's monitors hold, here or not. */
  weight = 0;

  private readonly waiting = new Set<Update | (() => void)>();

  constructor(private readonly circuit: Circuit) {}

  /** Whether an update may go without joining the queue. */
  get clear(): boolean {
    return this.waiting.size === 0 && this.circuit.takesEvents();
  }

  add(update: Update): void {
    this.waiting.add(update);
  }

  remove(update: Update): boolean {
    return this.waiting.delete(update);
  }

  /** It has newer data, which follows what was posted before, unless that would put it behind a reply. */
  renew(update: Update): void {
    if (this.waitingReplies === 0 && this.remove(update)) this.add(update);
  }

  /** Calls `send` when every update in the queue has gone out. */
  afterEvents(send: () => void): void {
    this.waiting.add(send);
    this.waitingReplies++;
    this.pump();
  }

  /** Sends as much as the circuit takes. */
  pump(): void {
    for (const next of this.waiting) {
      if (typeof next !== 'function' && !this.circuit.takesEvents()) return;
      this.waiting.delete(next);
      if (typeof next === 'function') {
        this.waitingReplies--;
        next();
      } else {
        next.monitor.sendOldest();
      }
    }
  }
}
