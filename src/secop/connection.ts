// One connection to a node, from `*IDN?` to its end. It is never reopened, so no late reply of an
// earlier connection can be taken for an answer.
import { isDeepStrictEqual } from 'node:util';
import { Delivery } from './transports/tcp.js';
import { type NodeDescription, type Parameter, parseDescription } from './description.js';
import { excerpt } from './json.js';
import {
  LineSplitter,
  type Message,
  type Report,
  formatMessage,
  isIdentification,
  parseMessage,
} from './messages.js';
import { RequestQueue, type Serialize } from './queue.js';
import { Reports } from './reports.js';
import { SlowReads } from './slow-reads.js';
import { openTransport, type Address, type Transport } from './transports/transport.js';
import { Watchdog } from './watchdog.js';

export interface SecopLinkSettings {
  readonly address: Address;
  /** Seconds, or 0 for none. If absent: the node's `timeout` property, else 10. */
  readonly replyTimeout: number | undefined;
  /** Seconds of silence before a ping. */
  readonly pingInterval: number;
  readonly serialize: Serialize;
  readonly limits: {
    readonly lineBytes: number;
    readonly jsonDepth: number;
    readonly jsonValues: number;
    readonly queuedWrites: number;
    readonly queuedElements: number;
  };
}

export interface NodeEvents {
  /** Comes before any report. If it throws, the connection ends with that reason. */
  described(description: NodeDescription): void;
  /** `pushed` tells an update from a reply. */
  reported(parameter: Parameter, report: Report, pushed: boolean): void;
  /** A writable parameter's last report held a new value, of which no update had told. */
  unannounced?(parameter: Parameter): void;
  /** Every line, in both directions. A line that is sent has its line feed. */
  line?(direction: 'sent' | 'received', line: string): void;
  /** The first values are in, and requests may be made. */
  up(): void;
  /** Comes before the open requests are answered. */
  down(reason: string): void;
}

type State = 'connecting' | 'identifying' | 'describing' | 'activating' | 'active' | 'closed';

const NEW_DESCRIPTION = 'the node changed its description';
const DEFAULT_TIMEOUT = 10;
/** A description can take minutes on a serial line, so a reply that is still coming gets more time. */
const LONG_REPLY_TIMEOUTS = 30;

export class Connection {
  readonly queue: RequestQueue;
  readonly watchdog: Watchdog;
  private readonly reports: Reports;
  private state: State = 'connecting';
  private readonly transport: Transport;
  private readonly delivery: Delivery | undefined;
  private description: NodeDescription | undefined;
  private stray: string | undefined;

  constructor(
    private readonly settings: SecopLinkSettings,
    private readonly events: NodeEvents,
    slowReads = new SlowReads(),
  ) {
    const { address, limits, serialize, pingInterval } = settings;
    const lines = new LineSplitter(limits.lineBytes, (line) => this.receive(line));
    const send = (line: string): void => this.send(line);
    const ping = (): number => this.watchdog.ping();
    const close = (reason: string): void => this.close(reason);
    const patience = (): number => this.replyTimeout || DEFAULT_TIMEOUT;
    this.watchdog = new Watchdog(pingInterval, { patience, send, close, working: () => !this.queue.idle });
    this.queue = new RequestQueue(
      { serialize, ...limits },
      {
        description: () => this.description,
        send: (line, action) => {
          send(line);
          if (action !== 'read') this.delivery?.wrote();
        },
        ping,
        replyTimeout: () => this.replyTimeout,
        heard: () => this.watchdog.heard,
        activating: () => this.reports.activation.answering,
        unreadable: (specifier, reason) => this.reports.unanswered(specifier, reason),
        close,
      },
      slowReads,
    );
    this.reports = new Reports(pingInterval, this.queue, {
      reported: (parameter, report, pushed) => events.reported(parameter, report, pushed),
      unannounced: (parameter) => {
        // A write that the node is working on may be the cause.
        if (!this.queue.isWriting(parameter.module)) events.unannounced?.(parameter);
      },
      activate: () => send(formatMessage('activate')),
      incomplete: () => send(formatMessage('describe')),
      patience,
      attentive: () => !this.writing && this.watchdog.checkPings(),
    });
    this.transport = openTransport(address, limits.lineBytes, {
      opened: () => this.step('identifying', '*IDN?'),
      received: (bytes) =>
        this.watchdog.hear(() => {
          try {
            lines.push(bytes);
          } catch (error) {
            this.close((error as Error).message);
          }
        }),
      closed: close,
    });
    const { socket } = this.transport;
    this.delivery = socket && new Delivery(socket, { ping, writing: () => this.writing, close });
    this.watchdog.expect('connection');
  }

  get writing(): boolean {
    return this.queue.isWriting();
  }

  /** Asks for all values anew. Gives false, and asks nothing, while the node still owes an answer. */
  refresh(): boolean {
    if (this.state !== 'active' || this.reports.activation.asked || !this.queue.idle) return false;
    this.reports.activation.stop();
    this.step('activating', 'activate');
    return true;
  }

  probe(seconds: number): void {
    if (this.state === 'active') this.delivery?.probe(seconds);
  }

  close(cause: string): void {
    if (this.state === 'closed') return;
    const foreign = this.state === 'identifying' && this.stray !== undefined;
    const reason = foreign ? `not a SEC node: it answered *IDN? with ${excerpt(this.stray)}` : cause;
    this.state = 'closed';
    this.watchdog.stop();
    this.delivery?.stop();
    this.transport.close();
    this.reports.activation.stop();
    this.queue.abandon(reason, () => this.events.down(reason));
  }

  private get replyTimeout(): number {
    return this.settings.replyTimeout ?? this.description?.timeout ?? DEFAULT_TIMEOUT;
  }

  private send(line: string): void {
    this.events.line?.('sent', line);
    this.transport.send(line);
  }

  private step(state: State, request: string): void {
    if (this.state === 'closed') return;
    this.state = state;
    this.send(formatMessage(request));
    this.watchdog.expect(`reply to ${request}`, state === 'identifying' ? 1 : LONG_REPLY_TIMEOUTS);
  }

  private receive(line: string): void {
    if (this.state === 'closed' || line === '') return;
    this.events.line?.('received', line);
    if (this.state === 'identifying') {
      // A serial line may still carry the rest of an earlier conversation.
      if (isIdentification(line)) this.step('describing', 'describe');
      else this.stray = line.slice(0, 100);
      return;
    }
    const { jsonDepth, jsonValues } = this.settings.limits;
    const message = parseMessage(line, jsonDepth, jsonValues);
    const active = this.state === 'active';
    switch (message.action) {
      case 'update':
      case 'error_update':
        return this.reports.update(message, !active);
      case 'describing':
        return this.onDescription(message);
      case 'active':
        return active ? this.reports.activation.end(true) : this.onActive();
      case 'pong':
      case 'error_ping':
        return this.onPong(this.watchdog.ponged(message.specifier));
      case 'error_closed':
        return this.close(NEW_DESCRIPTION);
      case 'error_describe':
      case 'error_activate':
        return active ? this.reports.activation.end(false) : this.close(`the node sent ${excerpt(line)}`);
      default:
        if (active) this.reports.reply(message);
    }
  }

  private onPong(ping: number): void {
    if (ping === this.watchdog.pings) this.delivery?.confirmed();
    if (this.state !== 'active') return;
    this.watchdog.listen();
    this.queue.ponged(ping);
  }

  private onDescription({ data, fault }: Message): void {
    if (this.state === 'active' && !isDeepStrictEqual(data, this.description?.report))
      this.close(NEW_DESCRIPTION);
    if (this.state !== 'describing') return;
    if (fault !== undefined) throw new Error(`the description cannot be read: ${fault}`);
    this.description = parseDescription(data);
    this.reports.expect(this.description);
    this.events.described(this.description);
    this.step('activating', 'activate');
  }

  private onActive(): void {
    if (this.state !== 'activating') return;
    this.state = 'active';
    this.watchdog.listen();
    this.reports.activation.watch();
    this.events.up();
  }
}
