// Events that a client cannot take yet, and the replies that must not overtake them.
import type { Circuit } from './circuit.js';
import type { Monitor } from './operations/monitor.js';
import type { Metadata, Reading } from '../pv/pv.js';

export interface QueuedEvent {
  readonly monitor: Monitor;
  readonly reading: Reading;
  readonly metadata: Metadata;
  older: QueuedEvent | undefined;
  newer: QueuedEvent | undefined;
}

/**
 * New events join the open list, in order of posting, and push out older ones of their monitor. A
 * reply seals that list: sealed events are no longer replaced, and the reply follows the last of
 * them. Further replies wait for the next seal. So at most two lists exist, and however fast the
 * PVs post, no reply waits for more than those two.
 */
export class EventQueue {
  /** False between EVENTS_OFF and EVENTS_ON. */
  wanted = true;

  private oldest: QueuedEvent | undefined;
  private newest: QueuedEvent | undefined;
  private replies: (() => void)[] = [];
  /** A stack: the next to go is last. */
  private readonly sealed: (QueuedEvent | (() => void))[] = [];

  constructor(private readonly circuit: Circuit) {}

  get waitingReplies(): number {
    return this.replies.length;
  }

  post(monitor: Monitor, reading: Reading, metadata: Metadata): void {
    if (this.wanted && !this.oldest && this.sealed.length === 0 && this.circuit.takesEvents()) {
      monitor.send(reading, metadata);
      return;
    }
    const queued = (monitor.queued ??= []);
    // A repeated value must not push a pulse out of the queue.
    const repeated = queued.at(-1)?.reading.value === reading.value;
    const replaced = repeated ? queued.pop() : queued.length >= monitor.depth ? queued.shift() : undefined;
    if (replaced) {
      this.unlink(replaced);
      this.circuit.context.counters.coalescedEvents++;
    }
    const event: QueuedEvent = { monitor, reading, metadata, older: this.newest, newer: undefined };
    if (this.newest) this.newest.newer = event;
    else this.oldest = event;
    this.newest = event;
    queued.push(event);
  }

  /** Calls `send` when every event posted so far has gone out, EVENTS_OFF or not. */
  afterEvents(send: () => void): void {
    this.replies.push(send);
    if (this.sealed.length === 0) this.seal();
    this.pump();
  }

  drop(monitor: Monitor): void {
    for (const event of monitor.queued?.splice(0) ?? []) this.unlink(event);
  }

  /** Sends as much as the circuit takes. */
  pump(): void {
    for (;;) {
      const isReply = typeof this.sealed.at(-1) === 'function';
      if (!isReply && !this.circuit.takesEvents()) return;
      const next = this.sealed.pop() ?? (this.wanted ? this.shift() : undefined);
      if (!next) return;
      if (typeof next === 'function') next();
      else next.monitor.send(next.reading, next.metadata);
      if (this.sealed.length === 0 && this.replies.length > 0) this.seal();
    }
  }

  private seal(): void {
    for (let event = this.shift(); event; event = this.shift()) this.sealed.push(event);
    for (const reply of this.replies) this.sealed.push(reply);
    this.sealed.reverse();
    this.replies = [];
  }

  private shift(): QueuedEvent | undefined {
    const event = this.oldest;
    if (!event) return undefined;
    this.unlink(event);
    event.monitor.queued?.shift();
    return event;
  }

  private unlink(event: QueuedEvent): void {
    if (event.older) event.older.newer = event.newer;
    else this.oldest = event.newer;
    if (event.newer) event.newer.older = event.older;
    else this.newest = event.older;
    event.older = event.newer = undefined;
  }
}
