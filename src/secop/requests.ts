// Requests in their turn. Replies carry no id, so only one per action and specifier is ever out.
import { Deadline } from './deadline.js';
import type { Accessible } from './description.js';
import type { Json } from './json.js';
import { type Report, formatMessage } from './messages.js';

export type Action = 'read' | 'change' | 'do';

export type Answer =
  /** `value` is absent if the node agreed, but its report could not be read. */
  | { readonly kind: 'accepted'; readonly value: Json | undefined }
  | { readonly kind: 'rejected'; readonly reason: string }
  /** It never left this process. */
  | { readonly kind: 'unsent'; readonly reason: string }
  /** It never left, since a later request has taken its place. */
  | { readonly kind: 'replaced'; readonly reason: string }
  /** It was sent, and the link went down: the node may or may not have acted. */
  | { readonly kind: 'lost'; readonly reason: string }
  /** Like `lost`, but this request is why the link was dropped. */
  | { readonly kind: 'timeout'; readonly reason: string };

/** Callbacks, not promises: a reply must be handled before the update on the next line. */
export interface Request {
  readonly action: Action;
  readonly accessible: Accessible;
  /** Goes ahead of every queue. */
  readonly urgent?: boolean;
  /** Keeps the turn of that request, if it is submitted while that one is answered. */
  readonly follows?: Request | undefined;
  /** Takes the place of that write, if it is still unsent. */
  readonly replaces?: Request | undefined;
  /** How many array elements or characters it holds while it waits. */
  readonly size?: number;
  /** Gives the data at the last moment. If it throws, nothing is sent. */
  prepare?(): Json | undefined;
  sent?(): void;
  /** Called exactly once. */
  answered(answer: Answer): void;
}

export interface QueueRules {
  /** Requests with the same lane go one at a time, in order of arrival. */
  laneOf(request: Request): string;
  /** Seconds; 0 for none. */
  replyTimeout(): number;
  readonly queuedWrites: number;
  readonly queuedElements: number;
}

interface Entry {
  readonly key: string;
  readonly lane: Lane;
  readonly request: Request;
  /** Reads of the same parameter that share this one. */
  readonly riders: Request[];
  deadline?: Deadline;
  /** For a read: the `t` of an update that came while it was out. */
  overtakenAt?: number | undefined;
}

interface Lane {
  waiting: Entry[];
  out: number;
}

const MAX_RIDERS = 10_000;

export class RequestQueue {
  private readonly lanes = new Map<string, Lane>();
  private readonly out = new Map<string, Entry>();
  private readonly waitingReads = new Map<string, Entry>();
  private waitingWrites = 0;
  private waitingElements = 0;
  private late: Entry | undefined;

  constructor(
    private readonly rules: QueueRules,
    private readonly send: (line: string) => void,
    private readonly timedOut: (reason: string) => void,
  ) {}

  get outstanding(): number {
    return this.out.size;
  }

  submit(request: Request): void {
    const key = `${request.action} ${request.accessible.specifier}`;
    const shared = this.waitingReads.get(key);
    if (shared) {
      if (shared.riders.length < MAX_RIDERS) shared.riders.push(request);
      else request.answered({ kind: 'unsent', reason: 'too many reads are waiting' });
      return;
    }
    const name = this.rules.laneOf(request.follows ?? request);
    const lane = this.lanes.get(name) ?? { waiting: [], out: 0 };
    // A full queue must not keep a stop out, so urgent requests have a count of their own.
    const first = request.urgent || request.follows;
    const ahead = first ? lane.waiting.filter((e) => e.request.urgent).length : this.waitingWrites;
    const replaced = request.replaces && lane.waiting.findLast((e) => e.request === request.replaces);
    const free = request.action === 'read' || request.follows || replaced;
    const reason = free ? undefined : this.overLimit(ahead, request.size ?? 0);
    if (reason !== undefined) return request.answered({ kind: 'unsent', reason });
    const entry: Entry = { key, lane, request, riders: [] };
    this.lanes.set(name, lane);
    if (request.action === 'read') this.waitingReads.set(key, entry);
    else this.waitingWrites++;
    this.waitingElements += request.size ?? 0;
    if (replaced) {
      lane.waiting[lane.waiting.lastIndexOf(replaced)] = entry;
      this.leaveQueue(replaced);
      answer(replaced, { kind: 'replaced', reason: 'a later write took its place' });
    } else if (first) lane.waiting.splice(ahead, 0, entry);
    else lane.waiting.push(entry);
    this.advance(lane);
  }

  /** Takes back the matching requests that have not been sent. */
  withdraw(matches: (request: Request) => boolean, reason: string): void {
    const withdrawn: Entry[] = [];
    for (const lane of this.lanes.values()) {
      const kept: Entry[] = [];
      for (const entry of lane.waiting) (matches(entry.request) ? withdrawn : kept).push(entry);
      lane.waiting = kept;
    }
    for (const entry of withdrawn) this.leaveQueue(entry);
    for (const entry of withdrawn) answer(entry, { kind: 'unsent', reason });
  }

  /** Notes an update, so that `isStale` can tell a reply that it overtook. */
  updated(specifier: string, t: number | undefined): void {
    if (this.out.size === 0) return;
    const entry = this.out.get(`read ${specifier}`);
    if (entry) entry.overtakenAt = t;
  }

  /** A threaded node can send a reply after an update that is newer. */
  isStale(specifier: string, { t }: Report): boolean {
    const newer = this.out.get(`read ${specifier}`)?.overtakenAt;
    return newer !== undefined && t !== undefined && t < newer;
  }

  /** The specifier of the only request that is out for `action`: whom a reply without one must mean. */
  onlyOut(action: Action): string | undefined {
    const entries = [...this.out.values()].filter(({ request }) => request.action === action);
    return entries.length === 1 ? entries[0]?.request.accessible.specifier : undefined;
  }

  replied(action: Action, specifier: string, reply: Answer): void {
    const entry = this.out.get(`${action} ${specifier}`);
    if (!entry) return;
    this.out.delete(entry.key);
    entry.deadline?.cancel();
    answer(entry, reply);
    // Only now, so that what the answer submits queues behind the requests that came earlier.
    entry.lane.out--;
    for (const lane of this.lanes.values()) if (lane.waiting.length > 0) this.advance(lane);
  }

  /** The link is gone. Nothing is kept for the next one. */
  abandon(reason: string): void {
    const entries = [...this.out.values()];
    this.out.clear();
    this.withdraw(() => true, reason);
    this.lanes.clear();
    for (const entry of entries) {
      entry.deadline?.cancel();
      answer(entry, { kind: entry === this.late ? 'timeout' : 'lost', reason });
    }
  }

  private overLimit(ahead: number, size: number): string | undefined {
    const { queuedWrites, queuedElements } = this.rules;
    if (ahead >= queuedWrites) return `${ahead} writes already wait for the node (limits.queuedWrites)`;
    if (size === 0 || this.waitingElements + size <= queuedElements) return undefined;
    return `more than ${queuedElements} elements would wait for the node (limits.queuedElements)`;
  }

  private advance(lane: Lane): void {
    for (;;) {
      // Urgent requests lead the lane. One that awaits its twin's reply must not hold up the others.
      const index = lane.waiting.findIndex(({ key, request }) => !request.urgent || !this.out.has(key));
      const entry = lane.waiting[index];
      if (!entry || (!entry.request.urgent && (index > 0 || lane.out > 0 || this.out.has(entry.key)))) return;
      lane.waiting.splice(index, 1);
      this.leaveQueue(entry);
      this.transmit(entry);
    }
  }

  private leaveQueue({ key, request }: Entry): void {
    if (request.action === 'read') this.waitingReads.delete(key);
    else this.waitingWrites--;
    this.waitingElements -= request.size ?? 0;
  }

  private transmit(entry: Entry): void {
    const { request, key } = entry;
    let line: string;
    try {
      line = formatMessage(request.action, request.accessible.specifier, request.prepare?.());
    } catch (error) {
      answer(entry, { kind: 'unsent', reason: (error as Error).message });
      return;
    }
    entry.lane.out++;
    this.out.set(key, entry);
    const seconds = this.rules.replyTimeout();
    if (seconds > 0) {
      entry.deadline = new Deadline(seconds, () => {
        this.late = entry;
        this.timedOut(`no reply to "${key}" within ${seconds} s`);
      });
    }
    this.send(line);
    request.sent?.();
  }
}

function answer({ request, riders }: Entry, reply: Answer): void {
  request.answered(reply);
  for (const rider of riders) rider.answered(reply);
}
