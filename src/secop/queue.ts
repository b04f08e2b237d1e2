// The requests to one node, from their arrival to their answer. They leave in order of arrival, and
// only a stop goes out of turn. See docs/writes.md and docs/connections.md.
import { Deadline } from './deadline.js';
import type { AccessibleName, NodeDescription } from './description.js';
import { type Report, formatMessage } from './messages.js';
import type { Action, Answer, Request } from './requests.js';
import type { SlowReads } from './slow-reads.js';

export type Serialize = 'module' | 'class' | 'node' | 'none';

export interface QueueSettings {
  readonly serialize: Serialize;
  readonly queuedWrites: number;
  readonly queuedElements: number;
}

/** What the queue needs of its connection. */
export interface Wire {
  description(): NodeDescription | undefined;
  send(line: string, action: Action): void;
  /** Gives the ping's number. */
  ping(): number;
  /** Seconds; 0 for none. */
  replyTimeout(): number;
  /** Rises whenever bytes arrive. */
  heard(): number;
  /** The node is sending all its values, which can take long on a serial line. */
  activating(): boolean;
  /** Comes before a read is answered as timed out. */
  unreadable(specifier: string, reason: string): void;
  close(reason: string): void;
}

interface Entry {
  request: Request;
  /** Replies carry no id, so only one request with this key is ever at the node. */
  readonly key: string;
  /** Requests of one lane are at the node one at a time. `serialize` says what a lane is. */
  readonly lane: string;
  readonly arrival: number;
  /** `toRead` and `reading` are the steps of a change with `readFirst`. */
  stage: 'toRead' | 'reading' | 'ready' | 'sent' | 'answered';
  /** For a read: later reads of the same parameter, which share its answer. */
  riders?: Request[];
  /** For a read: the newest update since it left, and the ping that was sent after the first. */
  update?: { readonly report: Report; readonly ping: number };
  /** For a stop that must leave again: the writes to its module that it overtook. */
  overtaken?: readonly Entry[] | undefined;
}

const MOST_RIDERS = 10_000;
/** For how many more time-outs the reply to a read is still expected. */
const LATE_TIMEOUTS = 3;

export class RequestQueue {
  private waiting: Entry[] = [];
  /** Every stop that has no answer yet, whether it waits or is at the node. */
  private stops: Entry[] = [];
  /** By key, oldest first. */
  private readonly atNode = new Map<string, Entry>();
  private readonly waitingReads = new Map<string, Entry>();
  private waitingElements = 0;
  private newestWrite: Entry | undefined;
  private arrivals = 0;
  private advancing = false;
  private timer: { readonly entry: Entry; deadline?: Deadline; expired?: boolean } | undefined;
  /** By key: until when a read that timed out may yet be answered. */
  private readonly lateReads = new Map<string, number>();
  /** The node has answered a read with `reply`. secop-rs 0.1.3 never does: it sends an `update`. */
  private repliesToReads = false;

  constructor(
    private readonly settings: QueueSettings,
    private readonly wire: Wire,
    private readonly slowReads: SlowReads,
  ) {}

  /** The node owes no reply. */
  get idle(): boolean {
    return this.atNode.size === 0;
  }

  /** Whether a `change` or `do` awaits its reply: of that module, if one is given. */
  isWriting(module?: string): boolean {
    for (const { request } of this.atNode.values()) {
      if (request.action !== 'read' && (module ?? request.accessible.module) === request.accessible.module)
        return true;
    }
    return false;
  }

  submit(request: Request): void {
    this.advance(() => (request.action === 'read' ? this.addRead(request) : this.addWrite(request)));
  }

  /** A request that was `held` may be free to leave. */
  resume(): void {
    this.advance(() => undefined);
  }

  /** Takes back the matching requests that have not been sent. A stop cannot be taken back. */
  withdraw(matches: (request: Request) => boolean, reason: string): void {
    this.advance(() => {
      const withdrawn: Entry[] = [];
      const kept: Entry[] = [];
      for (const entry of this.waiting) (matches(entry.request) ? withdrawn : kept).push(entry);
      this.waiting = kept;
      for (const entry of withdrawn) this.uncount(entry);
      for (const entry of withdrawn) answer(entry, { kind: 'unsent', reason });
    });
  }

  /** The link is gone. `tell` runs first, then every request is answered, and nothing more is sent. */
  abandon(reason: string, tell: () => void): void {
    const { timer, stops } = this;
    const endOf = (entry: Entry): Answer => {
      if (entry === timer?.entry && timer.expired) return { kind: 'timeout', reason };
      return { kind: entry.stage === 'sent' ? 'lost' : 'unsent', reason };
    };
    this.advance(() => {
      const atNode = [...this.atNode.values()].filter(({ request }) => !request.urgent);
      this.atNode.clear();
      this.stops = [];
      this.timeOldest();
      tell();
      for (const entry of atNode) answer(entry, endOf(entry));
      this.withdraw(() => true, reason);
      for (const stop of stops) answer(stop, endOf(stop));
    });
  }

  // What the node says

  replied(action: Action, specifier: string, reply: Answer): void {
    const key = keyOf(action, specifier);
    if (action === 'read' && reply.kind === 'accepted') this.repliesToReads = true;
    this.lateReads.delete(key);
    const entry = this.atNode.get(key);
    if (entry) this.finish(entry, reply);
  }

  /** Gives true if the update may be the node's answer to a read. */
  updated(specifier: string, report: Report): boolean {
    if (this.atNode.size + this.lateReads.size === 0) return false;
    const key = keyOf('read', specifier);
    if (!this.repliesToReads) this.lateReads.delete(key);
    const read = this.atNode.get(key);
    if (!read) return false;
    read.update = { report, ping: this.repliesToReads ? Infinity : (read.update?.ping ?? this.wire.ping()) };
    return !this.repliesToReads;
  }

  /** A read that has had an update, but no `reply` before the next pong, was answered by that update. */
  ponged(ping: number): void {
    for (const read of [...this.atNode.values()]) {
      if (read.update && read.update.ping <= ping) this.finish(read, answerFrom(read.update.report));
    }
  }

  /** A threaded node can send a read's reply after an update that is newer. */
  isStale(specifier: string, { t }: Report): boolean {
    const newer = this.atNode.get(keyOf('read', specifier))?.update?.report.t;
    return newer !== undefined && t !== undefined && t < newer;
  }

  /** What a reply without a specifier must mean: the only request at the node, of that action if given. */
  onlyRequest(action: Action | undefined): Request | undefined {
    const requests = [...this.atNode.values()].map(({ request }) => request);
    const [request, other] = requests.filter((one) => action === undefined || one.action === action);
    return other ? undefined : request;
  }

  // Arrival

  private addRead(request: Request): void {
    const shared = this.waitingReads.get(keyOf('read', request.accessible.specifier));
    if (!shared) {
      const entry = this.entryFor(request);
      this.waitingReads.set(entry.key, entry);
      this.waiting.push(entry);
    } else if ((shared.riders ??= []).length < MOST_RIDERS) shared.riders.push(request);
    else request.answered({ kind: 'unsent', reason: 'too many reads are waiting' });
  }

  private addWrite(request: Request): void {
    const newest = this.newestWrite;
    const unsent = newest?.stage === (request.readFirst ? 'toRead' : 'ready');
    // A write whose turn has come is not replaced while it is held, or a quick slider would hold it for ever.
    const due = this.idle && newest === this.waiting[0];
    if (unsent && !due && newest.request === request.replaces) {
      newest.request = request;
      return request.replaces.answered({ kind: 'replaced', reason: 'a later write took its place' });
    }
    const reason = this.overLimit(request);
    if (reason !== undefined) return request.answered({ kind: 'unsent', reason });
    const entry = this.entryFor(request);
    this.slowReads.written(request.accessible.module);
    this.waitingElements += request.size ?? 0;
    if (request.follows) return void this.waiting.unshift(entry);
    this.newestWrite = entry;
    (request.urgent ? this.stops : this.waiting).push(entry);
  }

  private overLimit({ urgent, follows, size = 0 }: Request): string | undefined {
    if (follows) return undefined;
    const { queuedWrites, queuedElements } = this.settings;
    // A full queue must not keep a stop out, so stops have a count of their own.
    const ahead = urgent ? this.stops.length : this.waiting.length - this.waitingReads.size;
    if (ahead >= queuedWrites) return `${ahead} writes already wait for the node (limits.queuedWrites)`;
    if (size === 0 || this.waitingElements + size <= queuedElements) return undefined;
    return `more than ${queuedElements} elements would wait for the node (limits.queuedElements)`;
  }

  private entryFor(request: Request): Entry {
    const { action, accessible, readFirst, follows } = request;
    return {
      request,
      key: keyOf(action, accessible.specifier),
      lane: this.laneOf(accessible),
      arrival: follows ? 0 : ++this.arrivals,
      stage: readFirst ? 'toRead' : 'ready',
    };
  }

  private laneOf({ module, specifier }: AccessibleName): string {
    switch (this.settings.serialize) {
      case 'node':
        return '';
      case 'class': {
        const described = this.wire.description()?.modules.get(module);
        return [described?.implementation, described?.interfaceClasses[0]].find(Boolean) ?? '';
      }
      case 'module':
        return module;
      case 'none':
        return specifier;
    }
  }

  // Departure

  /** Makes the change, and then sends all that may go. Nothing leaves in the middle of the change. */
  private advance(change: () => void): void {
    if (this.advancing) return change();
    this.advancing = true;
    try {
      change();
      for (let entry = this.next(); entry; entry = this.next()) this.takeTurn(entry);
    } finally {
      this.advancing = false;
    }
  }

  private next(): Entry | undefined {
    const stop = this.stops.find(
      ({ key, overtaken }) => !this.atNode.has(key) && !overtaken?.findLast(isOpen),
    );
    if (stop) return stop;
    if (this.settings.serialize === 'node' && !this.idle) return undefined;
    // With several lanes, a read may pass a request that must wait. A write never passes a write.
    let writeWaits = [...this.atNode.values()].some(({ request }) => request.leads);
    for (const entry of this.waiting) {
      const isWrite = entry.request.action !== 'read';
      if (!(isWrite && writeWaits) && !this.mustWait(entry))
        return entry.request.held?.() ? undefined : entry;
      writeWaits ||= isWrite;
      if (writeWaits && this.waitingReads.size === 0) break;
    }
    return undefined;
  }

  private mustWait(entry: Entry): boolean {
    for (const { lane } of this.atNode.values()) if (lane === entry.lane) return true;
    return this.stops.some((stop) => isEarlierWrite(stop, entry));
  }

  private takeTurn(entry: Entry): void {
    if (entry.stage === 'toRead') return this.readBefore(entry);
    if (entry.request.urgent) entry.overtaken = this.overtakenBy(entry);
    else this.leaveQueue(entry);
    this.transmit(entry);
  }

  private overtakenBy(stop: Entry): Entry[] | undefined {
    const overtaken = [...this.atNode.values(), ...this.waiting].filter((one) => isEarlierWrite(one, stop));
    return overtaken.length > 0 ? overtaken : undefined;
  }

  /** The change keeps its place, and the read holds its lane, so no other write gets between the two. */
  private readBefore(change: Entry): void {
    const { accessible } = change.request;
    const answered = (reply: Answer): void => {
      if (change.stage !== 'reading') return;
      if (reply.kind === 'accepted') return void (change.stage = 'ready');
      this.leaveQueue(change);
      const reason = `the rest of ${accessible.specifier} cannot be read: ${reply.reason}`;
      answer(change, { kind: 'unsent', reason });
    };
    change.stage = 'reading';
    this.transmit(this.entryFor({ action: 'read', accessible, answered }));
  }

  private leaveQueue(entry: Entry): void {
    if (this.waiting[0] === entry) this.waiting.shift();
    else this.waiting.splice(this.waiting.indexOf(entry), 1);
    this.uncount(entry);
  }

  private uncount({ key, request }: Entry): void {
    if (request.action === 'read') this.waitingReads.delete(key);
    this.waitingElements -= request.size ?? 0;
  }

  private transmit(entry: Entry): void {
    const { request, key } = entry;
    const { action, accessible } = request;
    if (action === 'read' && this.isLeftAlone(entry)) return this.failRead(entry);
    let line: string;
    try {
      // Every node must take `null` for no argument, and microSECoP takes nothing else.
      const data = request.prepare?.() ?? (action === 'do' ? null : undefined);
      line = formatMessage(action, accessible.specifier, data);
    } catch (error) {
      return this.conclude(entry, { kind: 'unsent', reason: (error as Error).message });
    }
    const first = entry.stage !== 'sent';
    entry.stage = 'sent';
    this.atNode.set(key, entry);
    this.timeOldest();
    this.wire.send(line, action);
    if (first) request.sent?.();
  }

  private finish(entry: Entry, reply: Answer): void {
    this.advance(() => {
      this.leaveNode(entry);
      if (reply.kind === 'accepted') this.slowReads.answered(entry.request.accessible);
      // A threaded node may have acted on an overtaken write after the stop, whichever reply came first.
      if (!entry.overtaken) this.conclude(entry, reply);
    });
  }

  private leaveNode({ key }: Entry): void {
    this.atNode.delete(key);
    this.timeOldest();
  }

  private conclude(entry: Entry, reply: Answer): void {
    if (entry.request.urgent) this.stops = this.stops.filter((stop) => stop !== entry);
    answer(entry, reply);
  }

  // Time-outs

  /** Only the oldest request is timed, since the node may not have begun the others. */
  private timeOldest(): void {
    const entry = this.atNode.values().next().value;
    if (entry === this.timer?.entry) return;
    this.timer?.deadline?.cancel();
    this.timer = entry && { entry };
    const seconds = this.wire.replyTimeout();
    if (!entry || seconds === 0) return;
    if (entry.request.action !== 'read') return this.after(seconds, () => this.closeFor(entry));
    this.after(seconds / 2, () => {
      const heard = this.wire.heard();
      this.wire.ping();
      this.after(seconds / 2, () => this.readTimedOut(entry, this.wire.heard() > heard));
    });
  }

  private after(seconds: number, expired: () => void): void {
    if (!this.timer) return;
    this.timer.deadline = new Deadline(seconds, () =>
      this.wire.activating() ? this.after(seconds, expired) : expired(),
    );
  }

  /** A read changes nothing, so the link can stay if the node shows life. */
  private readTimedOut(read: Entry, alive: boolean): void {
    this.slowReads.timedOut(read.request.accessible);
    if (!alive) return this.closeFor(read);
    this.lateReads.set(read.key, performance.now() + LATE_TIMEOUTS * this.wire.replyTimeout() * 1000);
    this.advance(() => {
      this.leaveNode(read);
      this.failRead(read);
    });
  }

  /** A new read must not get an old one's late reply, nor block the node again and again. */
  private isLeftAlone({ key, request }: Entry): boolean {
    return performance.now() < (this.lateReads.get(key) ?? 0) || this.slowReads.isPaused(request.accessible);
  }

  private failRead(read: Entry): void {
    const reason = this.noReplyTo(read);
    this.wire.unreadable(read.request.accessible.specifier, reason);
    answer(read, { kind: 'timeout', reason });
  }

  private closeFor(entry: Entry): void {
    if (this.timer) this.timer.expired = true;
    this.wire.close(this.noReplyTo(entry));
  }

  private noReplyTo({ key }: Entry): string {
    return `no reply to "${key}" within ${this.wire.replyTimeout()} s`;
  }
}

function keyOf(action: Action, specifier: string): string {
  return `${action} ${specifier}`;
}

function isOpen({ stage }: Entry): boolean {
  return stage !== 'answered';
}

/** Whether `one` is a write that came before `other`, and is for the same module. */
function isEarlierWrite(one: Entry, other: Entry): boolean {
  const { action, accessible } = one.request;
  return (
    action !== 'read' && one.arrival < other.arrival && accessible.module === other.request.accessible.module
  );
}

function answer(entry: Entry, reply: Answer): void {
  entry.stage = 'answered';
  entry.request.answered(reply);
  for (const rider of entry.riders ?? []) rider.answered(reply);
}

function answerFrom(report: Report): Answer {
  return report.kind === 'data'
    ? { kind: 'accepted', value: report.value }
    : { kind: 'rejected', reason: report.text };
}
