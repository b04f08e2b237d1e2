// One connection to a node, from `*IDN?` to its end. It is never reopened, so no late reply of an
// earlier connection can be taken for an answer.
import { Deadline } from './deadline.js';
import { type NodeDescription, type Parameter, parseDescription } from './description.js';
import { excerpt } from './json.js';
import { LineSplitter } from './lines.js';
import { type Message, type Report, formatMessage, isIdentification } from './messages.js';
import { parseMessage, reportOf } from './messages.js';
import { type Action, type Answer, type Request, RequestQueue } from './requests.js';
import { openTransport } from './transports/open.js';
import type { Address, Transport } from './transports/transport.js';

export interface LinkSettings {
  readonly address: Address;
  /** Seconds, or 0 for none. If absent: the node's `timeout` property, else 10. */
  readonly replyTimeout: number | undefined;
  /** Seconds of silence before a ping. */
  readonly pingInterval: number;
  readonly serialize: 'module' | 'class' | 'node' | 'none';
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
  /** The first values are in, and requests may be made. */
  up(): void;
  /** Comes before the open requests are answered. */
  down(reason: string): void;
}

type State = 'connecting' | 'identifying' | 'describing' | 'activating' | 'active' | 'closed';

const DEFAULT_TIMEOUT = 10;

const REPLIES = new Map<string, Action>([
  ['reply', 'read'],
  ['error_read', 'read'],
  ['changed', 'change'],
  ['error_change', 'change'],
  ['done', 'do'],
  ['error_do', 'do'],
]);

export class Connection {
  private state: State = 'connecting';
  private readonly transport: Transport;
  private readonly queue: RequestQueue;
  private description: NodeDescription | undefined;
  private readonly parameters = new Map<string, Parameter>();
  private watchdog: Deadline | undefined;
  private heard = false;
  private pings = 0;
  private stray: string | undefined;

  constructor(
    private readonly settings: LinkSettings,
    private readonly events: NodeEvents,
  ) {
    const { address, limits } = settings;
    const lines = new LineSplitter(limits.lineBytes, (line) => this.receive(line));
    this.queue = new RequestQueue(
      {
        laneOf: (request) => this.laneOf(request),
        replyTimeout: () => this.replyTimeout,
        ...limits,
      },
      (line) => this.transport.send(line),
      (reason) => this.close(reason),
    );
    this.transport = openTransport(address, limits.lineBytes, {
      opened: () => this.step('identifying', '*IDN?'),
      received: (bytes) => {
        this.heard = true;
        try {
          lines.push(bytes);
        } catch (error) {
          this.close((error as Error).message);
        }
      },
      closed: (reason) => this.close(reason),
    });
    this.watch(this.patience, () => this.close(`no connection within ${this.patience} s`));
  }

  get active(): boolean {
    return this.state === 'active';
  }

  submit(request: Request): void {
    if (this.active) this.queue.submit(request);
    else request.answered({ kind: 'unsent', reason: 'the link to the node is down' });
  }

  withdraw(matches: (request: Request) => boolean, reason: string): void {
    this.queue.withdraw(matches, reason);
  }

  close(cause: string): void {
    if (this.state === 'closed') return;
    const foreign = this.state === 'identifying' && this.stray !== undefined;
    const reason = foreign ? `not a SEC node: it answered *IDN? with ${excerpt(this.stray)}` : cause;
    this.state = 'closed';
    this.watchdog?.cancel();
    this.transport.close();
    this.events.down(reason);
    this.queue.abandon(reason);
  }

  private get replyTimeout(): number {
    return this.settings.replyTimeout ?? this.description?.timeout ?? DEFAULT_TIMEOUT;
  }

  /** For the opening steps and pings, which need a limit even where requests have none. */
  private get patience(): number {
    return this.replyTimeout || DEFAULT_TIMEOUT;
  }

  private laneOf({ action, accessible }: Request): string {
    switch (this.settings.serialize) {
      case 'module':
        return accessible.module;
      case 'class': {
        const module = this.description?.modules.get(accessible.module);
        return [module?.implementation, module?.interfaceClasses[0]].find(Boolean) ?? '';
      }
      case 'node':
        return '';
      case 'none':
        return `${action} ${accessible.specifier}`;
    }
  }

  private watch(seconds: number, expired: () => void): void {
    this.watchdog?.cancel();
    this.watchdog = new Deadline(seconds, expired);
  }

  private step(state: State, request: string): void {
    if (this.state === 'closed') return;
    this.state = state;
    this.transport.send(formatMessage(request));
    // A description can take minutes on a serial line, so a reply that is still coming gets more time.
    const wait = (rounds: number): void => {
      this.heard = false;
      this.watch(this.patience, () => {
        if (this.heard && rounds > 1) wait(rounds - 1);
        else this.close(`no reply to ${request} within ${this.patience} s`);
      });
    };
    wait(state === 'identifying' ? 1 : 30);
  }

  private listen(): void {
    this.heard = false;
    this.watch(this.settings.pingInterval, () => {
      // A node that is working on a request may not answer a ping: that request's time-out rules.
      if (this.heard || this.queue.outstanding > 0) return this.listen();
      this.transport.send(formatMessage('ping', String(++this.pings)));
      this.watch(this.patience, () => {
        if (this.heard) this.listen();
        else this.close(`no reply to ping within ${this.patience} s`);
      });
    });
  }

  private receive(line: string): void {
    if (this.state === 'closed' || line === '') return;
    if (this.state === 'identifying') {
      // A serial line may still carry the rest of an earlier conversation.
      if (isIdentification(line)) this.step('describing', 'describe');
      else this.stray = line.slice(0, 100);
      return;
    }
    const { jsonDepth, jsonValues } = this.settings.limits;
    const message = parseMessage(line, jsonDepth, jsonValues);
    switch (message.action) {
      case 'update':
      case 'error_update':
        return this.onUpdate(message);
      case 'describing':
        return this.onDescription(message);
      case 'active':
        return this.onActive();
      case 'pong':
      case 'error_ping':
        if (this.active) this.listen();
        return;
      case 'error_closed':
        return this.close('the node changed its description');
      case 'error_describe':
      case 'error_activate':
        return this.close(`the node sent ${excerpt(line)}`);
      default:
        return this.onReply(message);
    }
  }

  private onDescription({ data, fault }: Message): void {
    if (this.state !== 'describing') return;
    if (fault !== undefined) throw new Error(`the description cannot be read: ${fault}`);
    this.description = parseDescription(data);
    for (const module of this.description.modules.values()) {
      for (const accessible of module.accessibles.values()) {
        if (accessible.kind === 'parameter') this.parameters.set(accessible.specifier, accessible);
      }
    }
    this.events.described(this.description);
    this.step('activating', 'activate');
  }

  private onActive(): void {
    if (this.state !== 'activating') return;
    this.state = 'active';
    this.listen();
    this.events.up();
  }

  private onUpdate(message: Message): void {
    const { specifier } = message;
    const parameter = this.parameters.get(specifier) ?? this.parameters.get(inFull(specifier, 'read'));
    if (!parameter) return;
    const report = reportOf(message);
    this.queue.updated(parameter.specifier, report.t);
    this.events.reported(parameter, report, true);
  }

  private onReply(message: Message): void {
    const action = REPLIES.get(message.action);
    if (!action) return;
    const specifier = message.specifier ? inFull(message.specifier, action) : this.queue.onlyOut(action);
    if (specifier === undefined) return;
    const report = reportOf(message);
    const refused = message.action.startsWith('error');
    const parameter = this.parameters.get(specifier);
    const news = action === 'read' ? !this.queue.isStale(specifier, report) : action === 'change' && !refused;
    if (parameter && news) this.events.reported(parameter, report, false);
    const answer: Answer =
      refused && report.kind === 'error'
        ? { kind: 'rejected', reason: report.text }
        : { kind: 'accepted', value: report.kind === 'data' ? report.value : undefined };
    this.queue.replied(action, specifier, answer);
  }
}

/** A bare module stands for its `value`, or its `target` in a change; further parts are to be ignored. */
function inFull(specifier: string, action: Action): string {
  const [module = '', name = action === 'change' ? 'target' : 'value'] = specifier.split(':', 2);
  return `${module}:${name}`;
}
