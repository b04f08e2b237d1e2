// One client's virtual circuit: bytes in, bytes out, and the flow control between them. No sockets.
import type { Channel } from './channel.js';
import type { Context } from './context.js';
import { EventQueue } from './event-queue.js';
import { dispatch } from './operations/dispatch.js';
import type { Put } from './operations/put.js';
import { MessageParser } from './parser.js';
import { CA_PROTO, ECA, MINOR_VERSION, NO_ID, type Header } from './protocol.js';
import type { ClientIdentity } from '../pv/pv.js';
import { SendBuffer } from './send-buffer.js';

export interface Transport {
  /** True if all was sent. Otherwise the transport keeps `bytes`, and calls `drained` when done. */
  write(bytes: Buffer): boolean;
  pause(): void;
  resume(): void;
  /** Closes once everything written has been sent. */
  end(): void;
}

/** Work that needs room in the output, and waits for it. */
export interface Deferred {
  proceed(): void;
}

/** With this much unsent, events are coalesced. */
const EVENT_BACKLOG_BYTES = 64 * 1024;
/** With this much, requests wait too. The gap lets a client that lags on events still send a stop. */
const REQUEST_BACKLOG_BYTES = 2 * EVENT_BACKLOG_BYTES;
const REPLY_BACKLOG = 4096;

export class Circuit {
  readonly events = new EventQueue(this);
  /** By SID. */
  readonly channels = new Map<number, Channel>();
  /** Plain puts that have not ended, oldest first. */
  readonly plainPuts = new Set<Put>();
  client: ClientIdentity;
  /** Until the client says: Java clients may send ECHO first. */
  minorVersion = MINOR_VERSION;
  lastSid = 0;
  monitors = 0;
  callbacks = 0;
  heldGets = 0;

  private readonly parser: MessageParser;
  private readonly output = new SendBuffer();
  private readonly deferred = new Set<Deferred>();
  private readonly logged = new Set<string>();
  private state: 'open' | 'finishing' | 'closed' = 'open';
  private blocked = false;
  private paused = false;
  private scheduled = false;

  constructor(
    readonly context: Context,
    private readonly transport: Transport,
    address: string,
    port: number,
  ) {
    this.client = { user: '', host: '', address, port };
    this.parser = new MessageParser(context.limits.messageBytes);
    this.out.message(CA_PROTO.VERSION, 0, 0, MINOR_VERSION, 0, 0);
  }

  /** Whatever is appended here is sent at the end of the turn. */
  get out(): SendBuffer {
    this.schedule();
    return this.output;
  }

  receive(chunk: Buffer): void {
    if (this.state !== 'open') return;
    this.parser.feed(chunk);
    this.serveRequests();
  }

  /** For a chunk with no more input on its heels: the replies go at once, not at the end of the turn. */
  receiveLone(chunk: Buffer): void {
    this.scheduled = true;
    this.receive(chunk);
    this.endTurn();
    this.context.encoder.forget();
  }

  /** The transport has sent all that it held. */
  drained(): void {
    if (!this.blocked || this.state === 'closed') return;
    this.blocked = false;
    this.flush();
    // Requests before events, or a client that never catches up would never be heard.
    this.serveDeferred();
    if (this.paused) this.serveRequests();
    this.events.pump();
    if (this.paused) this.serveRequests();
  }

  endTurn(): void {
    this.serveDeferred();
    this.scheduled = false;
    this.flush();
  }

  defer(work: Deferred): void {
    this.deferred.add(work);
    this.schedule();
  }

  withdraw(work: Deferred): void {
    this.deferred.delete(work);
  }

  takesEvents(): boolean {
    if (this.output.length >= EVENT_BACKLOG_BYTES) this.flush();
    return this.output.length < EVENT_BACKLOG_BYTES;
  }

  takesReplies(): boolean {
    if (this.output.length >= REQUEST_BACKLOG_BYTES) this.flush();
    return this.output.length < REQUEST_BACKLOG_BYTES;
  }

  /** The channel that a request names, or undefined after an error reply. */
  channelFor(request: Header): Channel | undefined {
    const channel = this.channels.get(request.parameter1);
    // An IOC hangs up here, but a request may well cross our SERVER_DISCONN.
    if (!channel) this.out.error(request, NO_ID, ECA.DISCONN, 'the channel is not connected');
    return channel;
  }

  /** Counts and logs a refusal, and gives its reason. */
  overLimit(limit: keyof Context['limits']): string {
    const reason = `over the server's limit ${limit} (${this.context.limits[limit]})`;
    this.context.counters.overLimit++;
    if (this.firstTime(limit)) this.context.log.warn({ client: this.client }, `CA client is ${reason}`);
    return reason;
  }

  /** For an exception from code that the server calls. */
  fault(action: string, error: unknown, name?: string): void {
    this.context.counters.faults++;
    if (!this.firstTime(action)) return;
    this.context.log.error({ err: error, pv: name, client: this.client }, `CA server could not ${action}`);
  }

  /** For a stream that cannot be Channel Access. */
  abort(request: Header, reason: string): void {
    this.context.counters.protocolErrors++;
    this.context.log.warn({ client: this.client }, `CA client dropped: ${reason}`);
    this.out.error(request, NO_ID, ECA.INTERNAL, reason);
    this.hangUp();
  }

  /** Takes no more requests, sends what is pending, and closes. */
  finish(): void {
    if (this.state !== 'open') return;
    this.serveDeferred();
    this.state = 'finishing';
    this.events.afterEvents(() => this.hangUp());
  }

  /** The connection is gone. */
  close(): void {
    this.state = 'closed';
    for (const channel of this.channels.values()) channel.close();
    this.deferred.clear();
  }

  private hangUp(): void {
    if (this.state === 'closed') return;
    this.blocked = false;
    this.flush();
    this.close();
    this.transport.end();
  }

  private serveRequests(): void {
    while (this.state === 'open') {
      if (!this.takesReplies() || this.events.waitingReplies >= REPLY_BACKLOG) {
        this.setPaused(true);
        return;
      }
      const message = this.parser.next();
      if (!message) {
        this.setPaused(false);
        return;
      }
      try {
        dispatch(this, message);
      } catch (error) {
        // Each operation answers for its PV's exceptions, so this is the server's own fault.
        this.fault('serve a request', error);
        this.hangUp();
      }
    }
  }

  private serveDeferred(): void {
    if (this.deferred.size === 0) return;
    for (const work of this.deferred) {
      if (!this.takesReplies()) return;
      this.deferred.delete(work);
      work.proceed();
    }
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.transport.pause();
    else this.transport.resume();
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.context.atEndOfTurn(this);
  }

  private flush(): void {
    if (this.blocked || this.output.length === 0) return;
    this.blocked = this.state !== 'closed' && !this.transport.write(this.output.contents());
    this.output.reset(!this.blocked);
  }

  private firstTime(topic: string): boolean {
    if (this.logged.has(topic)) return false;
    this.logged.add(topic);
    return true;
  }
}
