// One client's connection, whatever the protocol: the flow control between bytes in and bytes out.
import { NO_RIGHTS, rightsTo, type Rights } from '../access/policy.js';
import type { ClientLimits } from '../limits.js';
import type { Conversation, Transport } from '../network/connection.js';
import type { ClientIdentity, Pv } from '../pv.js';
import type { ClientPut } from './client-put.js';
import type { ServerContext } from './context.js';
import type { SendBuffer } from './send-buffer.js';

/** Events that the client cannot take yet, and the replies that must not overtake them. */
export interface Events {
  readonly waitingReplies: number;
  /** Calls `send` when every event posted so far has gone out. */
  afterEvents(send: () => void): void;
  /** Sends as much as the circuit takes. */
  pump(): void;
}

/** Work that needs room in the output, and waits for it. */
export interface Deferred {
  proceed(): void;
}

/** With this much unsent, events are coalesced. */
const EVENT_BACKLOG_BYTES = 64 * 1024;
/** With this much unsent, requests wait too. It is more, so that a client that lags can still send a stop. */
const REQUEST_BACKLOG_BYTES = 2 * EVENT_BACKLOG_BYTES;
const REPLY_BACKLOG = 4096;

const NOWHERE = { write: () => true };

export abstract class ClientCircuit<X extends ServerContext = ServerContext> implements Conversation {
  abstract readonly events: Events;
  abstract readonly channels: { readonly size: number; values(): Iterable<{ close(): void }> };
  /** Plain puts that have not ended, oldest first. */
  readonly plainPuts = new Set<ClientPut>();
  client: ClientIdentity;
  monitors = 0;
  callbacks = 0;
  heldGets = 0;

  /** Call `schedule` on adding to it. */
  protected abstract readonly output: SendBuffer;
  private readonly deferred = new Set<Deferred>();
  private readonly logged = new Set<string>();
  private state: 'open' | 'finishing' | 'closed' = 'open';
  private blocked = false;
  private paused = false;
  private scheduled = false;

  constructor(
    readonly context: X,
    private readonly transport: Transport,
    address: string,
    port: number,
  ) {
    this.client = { user: '', host: '', address, port };
  }

  receive(chunk: Buffer): void {
    if (this.state !== 'open') return;
    this.feed(chunk);
    this.serveRequests();
  }

  receiveLone(chunk: Buffer): void {
    this.scheduled = true;
    this.receive(chunk);
    this.endTurn();
    this.context.turnEnded();
  }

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

  /** What this client may do with a PV now. `name` is for the log. */
  rightsTo(pv: Pv, name: string): Rights {
    try {
      return rightsTo(this.context.access, pv, this.client);
    } catch (error) {
      this.fault('decide access rights', error, name);
      return NO_RIGHTS;
    }
  }

  /** Counts and logs a refusal, and gives its reason. */
  overLimit(limit: keyof ClientLimits): string {
    const reason = `over the server's limit ${limit} (${this.context.limits[limit]})`;
    this.context.counters.overLimit++;
    if (this.firstTime(limit))
      this.context.log.warn({ client: this.client }, `${this.context.protocol.label} client is ${reason}`);
    return reason;
  }

  /** For an exception from code that the server calls. */
  fault(action: string, error: unknown, name?: string): void {
    this.context.counters.faults++;
    if (!this.firstTime(action)) return;
    const { log, protocol } = this.context;
    log.error({ err: error, pv: name, client: this.client }, `${protocol.label} server could not ${action}`);
  }

  /** For a stream that breaks the protocol. What is in the output still goes. */
  drop(reason: string): void {
    const { counters, log, protocol } = this.context;
    counters.protocolErrors++;
    log.warn({ client: this.client }, `${protocol.label} client dropped: ${reason}`);
    this.hangUp();
  }

  finish(): void {
    if (this.state !== 'open') return;
    this.serveDeferred();
    this.state = 'finishing';
    this.events.afterEvents(() => this.hangUp());
  }

  /** The client has closed its side in good order. `close` follows. */
  hungUp(): void {
    // Only PV Access makes anything of it.
  }

  close(): void {
    this.state = 'closed';
    for (const channel of this.channels.values()) channel.close();
    this.deferred.clear();
  }

  protected abstract feed(chunk: Buffer): void;

  /** Serves one request. False if no whole one has arrived. */
  protected abstract serveNext(): boolean;

  protected schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.context.atEndOfTurn(this);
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
      try {
        if (this.serveNext()) continue;
        this.setPaused(false);
        return;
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

  private flush(): void {
    if (this.blocked || this.output.length === 0) return;
    this.blocked = !this.output.writeTo(this.state === 'closed' ? NOWHERE : this.transport);
  }

  private firstTime(topic: string): boolean {
    if (this.logged.has(topic)) return false;
    this.logged.add(topic);
    return true;
  }
}
