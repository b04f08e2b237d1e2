// Requests that wait for their turn.
import type { NodeDescription } from './description.js';
import { formatMessage } from './messages.js';
import { type Answer, type Request, keyOf } from './requests.js';
import type { SentRequests } from './sent.js';

export type Serialize = 'module' | 'class' | 'node' | 'none';

export function laneNameOf(
  { action, accessible }: Request,
  serialize: Serialize,
  description: NodeDescription | undefined,
): string {
  switch (serialize) {
    case 'module':
      return accessible.module;
    case 'class': {
      const module = description?.modules.get(accessible.module);
      return [module?.implementation, module?.interfaceClasses[0]].find(Boolean) ?? '';
    }
    case 'node':
      return '';
    case 'none':
      return keyOf(action, accessible.specifier);
  }
}

export interface QueueRules {
  /** Requests with the same lane go one at a time, in order of arrival. */
  laneOf(request: Request): string;
  /** Sends without first learning whether the node works on several requests at once. */
  readonly eager: boolean;
  /** Comes before a request is answered as timed out. */
  timedOut(request: Request, reason: string): void;
  readonly queuedWrites: number;
  readonly queuedElements: number;
}

interface Entry {
  readonly key: string;
  readonly lane: Lane;
  readonly request: Request;
  /** Reads of the same parameter that share this one. */
  readonly riders: Request[];
}

interface Lane {
  waiting: Entry[];
  /** How many of its requests are at the node, or about to go there out of turn. */
  holds: number;
}

const MAX_RIDERS = 10_000;

export class RequestQueue {
  private readonly lanes = new Map<string, Lane>();
  /** The lanes whose first request could go. They take turns. */
  private readonly ready = new Set<Lane>();
  /** Stops and sequels, which wait only for a request with the same key. */
  private outOfTurn: Entry[] = [];
  private readonly waitingReads = new Map<string, Entry>();
  private waitingWrites = 0;
  private waitingElements = 0;
  private advancing = false;

  constructor(
    private readonly rules: QueueRules,
    private readonly sent: SentRequests,
  ) {}

  submit(request: Request): void {
    const key = keyOf(request.action, request.accessible.specifier);
    const shared = this.waitingReads.get(key);
    if (shared) {
      if (shared.riders.length < MAX_RIDERS) shared.riders.push(request);
      else request.answered({ kind: 'unsent', reason: 'too many reads are waiting' });
      return;
    }
    const lane = this.laneOf(request.follows ?? request);
    const { replaces } = request;
    const place = replaces ? lane.waiting.findLastIndex((entry) => entry.request === replaces) : -1;
    const replaced = lane.waiting[place];
    const reason = replaced ? undefined : this.overLimit(request);
    if (reason !== undefined) return request.answered({ kind: 'unsent', reason });
    const entry: Entry = { key, lane, request, riders: [] };
    if (request.action === 'read') this.waitingReads.set(key, entry);
    else this.waitingWrites++;
    this.waitingElements += request.size ?? 0;
    if (replaced) {
      lane.waiting[place] = entry;
      this.leaveQueue(replaced);
      answer(replaced, { kind: 'replaced', reason: 'a later write took its place' });
    } else if (request.urgent || request.follows) {
      this.outOfTurn.push(entry);
      lane.holds++;
    } else lane.waiting.push(entry);
    this.review(lane);
    this.advance();
  }

  /** Takes back the matching requests that have not been sent. */
  withdraw(matches: (request: Request) => boolean, reason: string): void {
    const withdrawn: Entry[] = [];
    const sift = (entries: Entry[]): Entry[] => {
      const kept: Entry[] = [];
      for (const entry of entries) (matches(entry.request) ? withdrawn : kept).push(entry);
      return kept;
    };
    this.outOfTurn = sift(this.outOfTurn);
    for (const { lane } of withdrawn) lane.holds--;
    for (const lane of this.lanes.values()) {
      lane.waiting = sift(lane.waiting);
      this.review(lane);
    }
    for (const entry of withdrawn) this.leaveQueue(entry);
    for (const entry of withdrawn) answer(entry, { kind: 'unsent', reason });
    this.advance();
  }

  /** Sends all that may go. What `first` submits is in line before the next request is chosen. */
  advance(first?: () => void): void {
    if (this.advancing) return first?.();
    this.advancing = true;
    try {
      first?.();
      for (let entry = this.take(); entry; entry = this.take()) this.transmit(entry);
    } finally {
      this.advancing = false;
    }
  }

  private laneOf(request: Request): Lane {
    const name = this.rules.laneOf(request);
    const lane = this.lanes.get(name) ?? { waiting: [], holds: 0 };
    this.lanes.set(name, lane);
    return lane;
  }

  private overLimit({ action, urgent, follows, size = 0 }: Request): string | undefined {
    if (action === 'read' || follows) return undefined;
    const { queuedWrites, queuedElements } = this.rules;
    // A full queue must not keep a stop out, so urgent requests have a count of their own.
    const ahead = urgent ? this.outOfTurn.length : this.waitingWrites;
    if (ahead >= queuedWrites) return `${ahead} writes already wait for the node (limits.queuedWrites)`;
    if (size === 0 || this.waitingElements + size <= queuedElements) return undefined;
    return `more than ${queuedElements} elements would wait for the node (limits.queuedElements)`;
  }

  private review(lane: Lane): void {
    if (lane.holds === 0 && lane.waiting.length > 0) this.ready.add(lane);
    else this.ready.delete(lane);
  }

  private take(): Entry | undefined {
    const index = this.outOfTurn.findIndex(({ key }) => !this.sent.has(key));
    if (index !== -1) return this.outOfTurn.splice(index, 1)[0];
    // What waits here, and not in the node's input, can still be passed by a stop.
    if (this.ready.size === 0 || !(this.rules.eager || this.sent.makeRoom())) return undefined;
    for (const lane of this.ready) {
      if (this.sent.has(lane.waiting[0]?.key ?? '')) continue;
      lane.holds++;
      this.ready.delete(lane);
      return lane.waiting.shift();
    }
    return undefined;
  }

  private leaveQueue({ key, request }: Entry): void {
    if (request.action === 'read') this.waitingReads.delete(key);
    else this.waitingWrites--;
    this.waitingElements -= request.size ?? 0;
  }

  private transmit(entry: Entry): void {
    const { request, lane } = entry;
    const { action, accessible } = request;
    const over = (): void => {
      lane.holds--;
      this.review(lane);
    };
    const end = (reply: Answer): void => {
      if (reply.kind === 'timeout') this.rules.timedOut(request, reply.reason);
      answer(entry, reply);
    };
    const fail = (reply: Answer): void => {
      over();
      end(reply);
    };
    this.leaveQueue(entry);
    const refusal = this.sent.refusalOf(request);
    if (refusal !== undefined) return fail({ kind: 'timeout', reason: refusal });
    let line: string;
    try {
      // Every node must take `null` for no argument, and microSECoP takes nothing else.
      const data = request.prepare?.() ?? (action === 'do' ? null : undefined);
      line = formatMessage(action, accessible.specifier, data);
    } catch (error) {
      return fail({ kind: 'unsent', reason: (error as Error).message });
    }
    this.sent.send(line, { key: entry.key, request, answer: end, over });
    request.sent?.();
  }
}

function answer({ request, riders }: Entry, reply: Answer): void {
  request.answered(reply);
  for (const rider of riders) rider.answered(reply);
}
