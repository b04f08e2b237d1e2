// The requests that the node has yet to answer. SECoP does not say whether a node works on several at
// once, so a ping is sent after a slow one: only such a node can answer that first.
import { Deadline } from './deadline.js';
import type { Parameter } from './description.js';
import type { Report } from './messages.js';
import type { Pings } from './pings.js';
import { type Action, type Answer, type Request, keyOf } from './requests.js';
import type { SlowReads } from './slow-reads.js';

/** What the requests need of their connection. */
export interface Line {
  send(line: string): void;
  /** That line was a `change` or `do`. */
  wrote(): void;
  /** Seconds; 0 for none. */
  replyTimeout(): number;
  /** Rises whenever bytes arrive. */
  heard(): number;
  /** The node is sending all its values, which can take long on a serial line. */
  activating(): boolean;
  /** Runs `change`, and then sends what it has made room for. */
  advance(change: () => void): void;
  close(reason: string): void;
}

export interface Outgoing {
  readonly key: string;
  readonly request: Request;
  answer(reply: Answer): void;
  /** The node is no longer at work on it. */
  over(): void;
}

interface Sent {
  readonly outgoing: Outgoing;
  /** Requests and pings are numbered together, in the order of sending. */
  readonly serial: number;
  /** `overdue` is a read that has been answered as timed out, and still keeps the node busy. */
  state: 'open' | 'passed' | 'overdue';
  /** For a read: an update that came while it was out, and the last serial at that time. */
  update?: { readonly report: Report; readonly after: number };
}

/** For how many more time-outs the reply to a read is still expected. */
const LATE_TIMEOUTS = 3;

export class SentRequests {
  /** Oldest first. Only the oldest is timed, since the node may not have begun the others. */
  private readonly out = new Map<string, Sent>();
  /** Until when a read that timed out may yet be answered, by its key. */
  private readonly late = new Map<string, number>();
  private parallel = false;
  private readsEndWith: 'unknown' | 'reply' | 'update' = 'unknown';
  private timed: Sent | undefined;
  private deadline: Deadline | undefined;
  private culprit: Sent | undefined;

  constructor(
    private readonly line: Line,
    private readonly pings: Pings,
    private readonly slowReads: SlowReads,
  ) {}

  /** Those that somebody still waits for. */
  get awaited(): Request[] {
    return [...this.out.values()].flatMap(({ state, outgoing }) =>
      state === 'overdue' ? [] : outgoing.request,
    );
  }

  get none(): boolean {
    return this.out.size === 0;
  }

  has(key: string): boolean {
    return this.out.has(key);
  }

  /** Whether the node would begin another request now. If that is not known, it is found out. */
  makeRoom(): boolean {
    if (this.parallel || this.out.size === 0 || this.oldest?.state === 'passed') return true;
    if (!this.pings.last) this.pings.sendSoon();
    return false;
  }

  /** Why a read is not worth sending. */
  refusalOf({ action, accessible }: Request): string | undefined {
    if (action !== 'read') return undefined;
    const key = keyOf(action, accessible.specifier);
    const unanswered = performance.now() < (this.late.get(key) ?? 0);
    return unanswered || this.slowReads.bars(accessible) ? this.noReplyTo(key) : undefined;
  }

  send(line: string, outgoing: Outgoing): void {
    const { action, accessible } = outgoing.request;
    this.out.set(outgoing.key, { outgoing, serial: ++this.pings.serial, state: 'open' });
    this.timeOldest();
    this.line.send(line);
    if (action === 'read') return;
    this.line.wrote();
    this.slowReads.written(accessible.module);
  }

  /** The ping with that number has been answered. */
  pong(serial: number): void {
    this.line.advance(() => {
      for (const sent of [...this.out.values()]) {
        if (sent.update && sent.update.after < serial && this.readsEndWith === 'unknown') {
          this.readsEndWith = 'update';
        }
        if (sent.update && this.readsEndWith === 'update') this.end(sent, answerTo(sent.update.report));
        else if (sent.serial < serial) this.pass(sent);
      }
    });
  }

  /** Whether an update of that parameter may be the answer to a read, which is how secop-rs answers. */
  mayAnswerRead(parameter: Parameter): boolean {
    return (
      this.out.size > 0 && this.readsEndWith !== 'reply' && this.out.has(keyOf('read', parameter.specifier))
    );
  }

  updated(parameter: Parameter, report: Report): void {
    if (this.out.size + this.late.size === 0) return;
    const key = keyOf('read', parameter.specifier);
    if (this.readsEndWith === 'update') this.late.delete(key);
    const sent = this.out.get(key);
    if (!sent) return;
    if (this.readsEndWith === 'unknown' && !sent.update) this.pings.sendSoon();
    sent.update = { report, after: sent.update?.after ?? this.pings.serial };
    if (this.readsEndWith === 'update') this.line.advance(() => this.end(sent, answerTo(report)));
  }

  /** A threaded node can send a reply after an update that is newer. */
  isStale(specifier: string, { t }: Report): boolean {
    const newer = this.out.get(keyOf('read', specifier))?.update?.report.t;
    return newer !== undefined && t !== undefined && t < newer;
  }

  /** Whom a reply without a specifier must mean: the only request that is out, of that action if given. */
  only(action: Action | undefined): Request | undefined {
    const requests = [...this.out.values()].map(({ outgoing }) => outgoing.request);
    const [request, other] = requests.filter((one) => action === undefined || one.action === action);
    return other ? undefined : request;
  }

  replied(action: Action, specifier: string, reply: Answer): void {
    const key = keyOf(action, specifier);
    if (action === 'read' && reply.kind === 'accepted') this.readsEndWith = 'reply';
    this.late.delete(key);
    const sent = this.out.get(key);
    if (!sent) return;
    // Not before: a request that was passed and is never answered has merely been lost.
    if (sent.state === 'passed') this.parallel = true;
    this.line.advance(() => this.end(sent, reply));
  }

  /** The node will answer none of them. */
  abandon(reason: string): void {
    this.late.clear();
    for (const sent of [...this.out.values()]) {
      this.end(sent, { kind: sent === this.culprit ? 'timeout' : 'lost', reason });
    }
  }

  private get oldest(): Sent | undefined {
    return this.out.values().next().value;
  }

  private end(sent: Sent, reply: Answer): void {
    const { outgoing } = sent;
    if (!this.out.delete(outgoing.key)) return;
    if (this.out.size === 0) this.pings.cancel();
    this.timeOldest();
    outgoing.over();
    if (sent.state === 'overdue') return;
    if (reply.kind === 'accepted') this.slowReads.answered(outgoing.request.accessible);
    outgoing.answer(reply);
  }

  private pass(sent: Sent): void {
    if (sent.state === 'overdue') this.giveUp(sent);
    else sent.state = 'passed';
  }

  private timeOldest(): void {
    const sent = this.oldest;
    if (sent === this.timed) return;
    this.timed = sent;
    this.deadline?.cancel();
    const seconds = this.line.replyTimeout();
    if (!sent || seconds === 0) return;
    if (sent.outgoing.request.action !== 'read') return this.after(seconds, () => this.closeFor(sent));
    this.after(seconds / 2, () => {
      const heard = this.line.heard();
      this.pings.send();
      this.after(seconds / 2, () => this.readTimedOut(sent, this.line.heard() > heard));
    });
  }

  private after(seconds: number, expired: () => void): void {
    this.deadline = new Deadline(seconds, () =>
      this.line.activating() ? this.after(seconds, expired) : expired(),
    );
  }

  /** A read changes nothing, so its late reply can be waited for as long as the node shows life. */
  private readTimedOut(sent: Sent, alive: boolean): void {
    const { outgoing } = sent;
    if (sent.state === 'passed') return this.line.advance(() => this.giveUp(sent));
    this.slowReads.blockedBy(outgoing.request.accessible);
    if (!alive) return this.closeFor(sent);
    sent.state = 'overdue';
    this.after(LATE_TIMEOUTS * this.line.replyTimeout(), () => this.closeFor(sent));
    outgoing.answer({ kind: 'timeout', reason: this.noReplyTo(outgoing.key) });
  }

  private giveUp(sent: Sent): void {
    const { key } = sent.outgoing;
    this.late.set(key, performance.now() + LATE_TIMEOUTS * this.line.replyTimeout() * 1000);
    this.end(sent, { kind: 'timeout', reason: this.noReplyTo(key) });
  }

  private closeFor(sent: Sent): void {
    this.culprit = sent;
    this.line.close(this.noReplyTo(sent.outgoing.key));
  }

  private noReplyTo(key: string): string {
    return `no reply to "${key}" within ${this.line.replyTimeout()} s`;
  }
}

function answerTo(report: Report): Answer {
  return report.kind === 'data'
    ? { kind: 'accepted', value: report.value }
    : { kind: 'rejected', reason: report.text };
}
