// Subscriptions, and the queue in which their events wait for a slow client.
import { DBE, type Metadata, type Reading, type Subscriber } from '../pv/pv.js';
import type { Channel } from './channels.js';
import type { Circuit } from './circuit.js';
import type { Dbr } from './dbr.js';
import { CA_PROTO, copyHeader, ECA, type Header, type Message } from './protocol.js';
import { refuse, requestedType, sendFailure, sendValue } from './reads.js';

/** After three floats that no server uses. */
const MASK_OFFSET = 12;
/** Flags such as DMOV and BUSY mean something by their edges, so a slow client gets the last few. */
const FLAG_DEPTH = 4;

export function eventAdd(circuit: Circuit, message: Message): void {
  const channel = circuit.channelFor(message);
  const type = channel && requestedType(channel, message);
  if (!channel || !type) return;
  channel.monitors?.get(message.parameter2)?.cancel();
  if (circuit.monitors >= circuit.context.limits.monitorsPerClient) {
    refuse(channel, message, ECA.ALLOCMEM, circuit.overLimit('monitorsPerClient'));
    return;
  }
  const hasMask = message.payloadSize >= MASK_OFFSET + 2;
  const mask = hasMask ? message.bytes.readUInt16BE(message.offset + MASK_OFFSET) : DBE.VALUE | DBE.ALARM;
  new Monitor(channel, copyHeader(message), type, mask).start();
}

export function eventCancel(circuit: Circuit, { parameter1: sid, parameter2: id }: Message): void {
  // Java clients cancel subscriptions that they never made. An IOC hangs up on them.
  const monitor = circuit.channels.get(sid)?.monitors?.get(id);
  if (!monitor) return;
  monitor.cancel();
  circuit.out.message(CA_PROTO.EVENT_ADD, 0, monitor.request.dataType, monitor.request.count, sid, id);
}

export function eventsOff(circuit: Circuit): void {
  circuit.events.wanted = false;
}

export function eventsOn(circuit: Circuit): void {
  circuit.events.wanted = true;
  circuit.events.pump();
}

export class Monitor implements Subscriber {
  /** How many events may wait for a slow client. */
  readonly depth: number;
  /** Kept by the event queue; oldest first. */
  queued: QueuedEvent[] | undefined;
  private state: 'waiting' | 'running' | 'cancelled' = 'waiting';

  constructor(
    private readonly channel: Channel,
    readonly request: Header,
    private readonly type: Dbr,
    readonly mask: number,
  ) {
    const { type: native, capacity } = channel.shape;
    this.depth = capacity === 1 && (native === 'ENUM' || native === 'SHORT') ? FLAG_DEPTH : 1;
  }

  /** Its first event is what a get would give in its place, so it waits for the channel's earlier puts. */
  start(): void {
    const { channel } = this;
    const { heldGets } = channel;
    (channel.monitors ??= new Map()).set(this.request.parameter2, this);
    channel.circuit.monitors++;
    const begin = (): void => this.begin();
    if (heldGets?.holding && !heldGets.full) heldGets.add({ answer: begin, fail: begin });
    else begin();
  }

  posted(mask: number): void {
    if ((mask & this.mask) !== 0 && this.channel.rights.read) this.postCurrent();
  }

  /** After a change of the read right: one event, with the current value or with ECA_NORDACCESS. */
  restart(): void {
    if (this.state !== 'running') return;
    this.channel.circuit.events.drop(this);
    this.postCurrent();
  }

  send(reading: Reading, metadata: Metadata): void {
    if (this.state === 'cancelled') return;
    try {
      sendValue(this.channel, this.request, this.type, reading, metadata);
      this.channel.circuit.context.counters.events++;
    } catch (error) {
      this.fail(error);
    }
  }

  /** Takes no more posts; what is queued still goes out. */
  stop(): void {
    const { circuit, monitors, shape, name } = this.channel;
    if (monitors?.delete(this.request.parameter2)) circuit.monitors--;
    try {
      shape.pv.unsubscribe(this);
    } catch (error) {
      circuit.fault('unsubscribe from a PV', error, name);
    }
  }

  cancel(): void {
    this.state = 'cancelled';
    this.channel.circuit.events.drop(this);
    this.stop();
  }

  private begin(): void {
    if (this.state !== 'waiting') return;
    this.state = 'running';
    try {
      this.channel.shape.pv.subscribe(this);
    } catch (error) {
      this.fail(error);
      return;
    }
    this.postCurrent();
  }

  private postCurrent(): void {
    const { circuit, pv } = this.channel;
    try {
      circuit.events.post(this, pv.reading, pv.metadata);
    } catch (error) {
      this.fail(error);
    }
  }

  private fail(error: unknown): void {
    const { channel } = this;
    channel.circuit.fault('read a PV', error, channel.name);
    if (channel.circuit.takesReplies()) sendFailure(channel, this.request, this.type, ECA.GETFAIL);
  }
}

// Events that a client cannot take yet, and the replies that must not overtake them.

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
