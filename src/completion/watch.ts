// Follows one move from its reply to its end. No verdict stands until a fresh read bears it out.
import { FAILURES } from '../config/completion.js';
import { statusGroup } from '../secop/status.js';
import type { Event, Readable, Verdict } from './events.js';
import { type Judgement, UNREADABLE, cameBack, judge } from './judge.js';
import type { Move } from './move.js';
import type { ModuleContext } from './observed.js';
import { Progress } from './progress.js';

type Phase =
  /** The link is down. */
  | { readonly name: 'away'; readonly wasBusy: boolean; readonly since: number }
  /** The node may have restarted, and has yet to show that it still has the target. */
  | { readonly name: 'returning'; readonly wasBusy: boolean }
  /** Busy, unreadable, or at rest by reports alone. */
  | { readonly name: 'moving' }
  /** A read has found it at rest. */
  | { readonly name: 'resting' }
  | { readonly name: 'settling'; readonly since: number }
  /** It ends so after one last read of the values, whatever the status does meanwhile. */
  | { readonly name: 'failing'; readonly verdict: Verdict };

export type ReadEnd = Extract<Event, { kind: 'read' }>;

const POLL_SECONDS = 1;
const EVERYTHING: readonly Readable[] = ['status', 'values', 'target'];

export class Watch {
  /** When it next has something to do, and what it waits for in words. */
  wakeAt = Infinity;
  waiting = '';
  private readonly progress: Progress;
  private phase: Phase = { name: 'moving' };
  /** A read that is out. It `counts` while the module has been at rest since it was asked for. */
  private look: { readonly token: number; counts: boolean } | undefined;
  private pollAt: number;
  /** Why the last read that counted could not be had. */
  private trouble: string | undefined;
  /** The spells in which the module could not be seen: the sum of those that are over, and the present one. */
  private unseenSeconds = 0;
  private unseenSince: number | undefined;

  constructor(
    private readonly context: ModuleContext,
    readonly move: Move,
    replaced: Watch | undefined,
  ) {
    this.progress = new Progress(context, move, replaced?.progress);
    this.pollAt = context.now + POLL_SECONDS;
  }

  get failure(): Verdict | undefined {
    return this.phase.name === 'failing' ? this.phase.verdict : undefined;
  }

  /** Whether it would end now, but for `settle` and the last read. */
  get over(): boolean {
    return (this.judge()?.at ?? Infinity) <= this.context.now;
  }

  /** Gives the verdict once the move is over. It is `blocked` while an open write may change its course. */
  advance(blocked: boolean, read: ReadEnd | undefined): Verdict | undefined {
    const answered = read !== undefined && read.token === this.look?.token;
    const counts = answered && this.look?.counts === true;
    if (answered) {
      this.look = undefined;
      this.pollAt = this.context.now + POLL_SECONDS;
    }
    if (counts) this.trouble = read.trouble;
    this.wakeAt = Infinity;
    if (this.phase.name === 'failing') return answered ? this.phase.verdict : undefined;
    const fresh = counts && this.trouble === undefined;
    return this.step(blocked, answered, fresh) ?? this.spendGrace(blocked);
  }

  /** The node's target has changed with no update to say so. That is checked as after a loss of the link. */
  doubtTarget(): void {
    const { phase, move } = this;
    if (phase.name === 'away' || phase.name === 'failing' || move.origin.accessible === 'status') return;
    if (move.course === 'stopped' || move.course === 'held') return;
    // The changed target has been taken for the last one that the node reported.
    move.reported = move.accepted;
    this.phase = { name: 'returning', wasBusy: move.start === 'seen' && !this.context.node.busy };
    this.ask(EVERYTHING, true);
  }

  private step(blocked: boolean, answered: boolean, fresh: boolean): Verdict | undefined {
    const { move } = this;
    const { node } = this.context;
    if (!node.linked) return this.stayAway();
    if (this.phase.name === 'away') return this.comeBack(this.phase);
    if (node.busy) move.doubt = this.trouble = undefined;
    if (node.busy && move.start === 'awaited') move.start = 'carriedOn';
    if (this.phase.name === 'returning') {
      if (!answered) return undefined;
      if (!this.mayHaveTarget(this.phase.wasBusy)) return cameBack(node.target);
      this.phase = { name: node.rest ? 'resting' : 'moving' };
    }
    // While a write is open, the node's target may be that write's.
    if (!blocked) move.reported = node.target ?? move.reported;
    if (move.course === 'lapsed' && move.stands) move.course = 'on';
    if (move.controlLost !== undefined && !blocked)
      return this.fail({ outcome: 'ControlLost', message: move.controlLost });

    const rest = blocked ? undefined : node.rest;
    if (!rest) this.phase = { name: 'moving' };
    else if (fresh && this.phase.name === 'moving') this.phase = { name: 'resting' };
    this.progress.note(this.phase.name !== 'moving');
    const judgement = rest && this.judge();
    if (!judgement) return this.stayMoving();
    if (judgement.verdict.outcome === 'Error' && (move.start === 'seen' || move.fault === 'new'))
      return this.fail(judgement.verdict);
    return this.atRest(judgement, fresh);
  }

  private judge(): Judgement | undefined {
    const status = this.context.node.rest;
    return status && judge(this.progress, status);
  }

  private stayMoving(): Verdict | undefined {
    const { status, rest } = this.context.node;
    if (this.look) this.look.counts = false;
    else if (this.context.now >= this.pollAt) this.ask(['status'], false);
    else this.wakeAt = this.pollAt;
    const words = status && [statusGroup(status.code), status.text].filter(Boolean).join(': ');
    this.waiting = rest ? 'no reply yet' : (words ?? 'status unreadable');
    return undefined;
  }

  private atRest({ verdict, at, waiting }: Judgement, fresh: boolean): Verdict | undefined {
    const { node, facts, now } = this.context;
    const due = at <= now;
    if (this.phase.name === 'settling' && (!due || FAILURES.includes(verdict.outcome)))
      this.phase = { name: 'resting' };
    else if (this.phase.name === 'resting' && due && !FAILURES.includes(verdict.outcome))
      this.phase = { name: 'settling', since: now };
    const { phase } = this;
    const end = phase.name === 'settling' ? phase.since + facts.settings.settle : at;
    if (fresh && end <= now) return verdict;

    this.waiting = this.trouble !== undefined ? UNREADABLE : due ? 'settling' : waiting;
    if (this.look?.counts) return undefined;
    // A status that the node has just pushed needs no read. A read's reply may be older than it looks.
    const statusKnown = this.move.start === 'seen' && node.restPushed;
    if (this.trouble !== undefined && now < this.pollAt) this.wakeAt = this.pollAt;
    else if (phase.name === 'moving' && this.move.claim === 'ours')
      this.ask(statusKnown ? ['values'] : ['status', 'values'], true);
    else if (phase.name === 'moving' || now >= Math.min(end, this.pollAt)) this.ask(EVERYTHING, true);
    else this.wakeAt = Math.min(end, this.pollAt);
    return undefined;
  }

  private stayAway(): Verdict | undefined {
    const { phase, move } = this;
    const wasBusy = 'wasBusy' in phase ? phase.wasBusy : phase.name === 'moving' && move.start === 'seen';
    if (phase.name !== 'away') this.phase = { name: 'away', wasBusy, since: this.context.now };
    this.look = undefined;
    this.waiting = 'link down';
    return undefined;
  }

  /** A node that has restarted may be about to take the move up again, so an earlier BUSY no longer counts. */
  private comeBack({ wasBusy, since }: { wasBusy: boolean; since: number }): Verdict | undefined {
    const { node, now } = this.context;
    this.progress.skip(now - since, wasBusy);
    if (wasBusy) this.progress.note(false);
    this.move.start = node.busy ? 'seen' : 'awaited';
    this.phase = { name: 'returning', wasBusy: wasBusy && !node.busy };
    this.ask(EVERYTHING, true);
    return undefined;
  }

  /** A node that was busy, and now rests with another target, has restarted. Others may only lag behind ours. */
  private mayHaveTarget(wasBusy: boolean): boolean {
    const { move } = this;
    const { node, facts } = this.context;
    if (move.requested === undefined || move.course === 'stopped') return true;
    if (node.target === undefined) {
      if (move.start === 'awaited') move.doubt ??= 'the node came back with no target';
      return true;
    }
    const lagged = move.claim === 'earlier' || move.claim === 'onTheWay';
    if (!lagged && facts.near(node.target, move.reported ?? move.goal)) return true;
    move.reported = node.target;
    if (move.stands) return true;
    if (move.superseded || move.course === 'held') return false;
    move.course = 'lapsed';
    const replied = move.doubt === undefined && (move.accepted !== undefined || move.origin.id <= 0);
    return replied && (lagged || node.busy || !wasBusy);
  }

  /** `linkGrace` bounds the sum of the spells without a link, a status, or a value that is needed. */
  private spendGrace(blocked: boolean): Verdict | undefined {
    const { node, facts, now } = this.context;
    const { linkGrace } = facts.settings;
    const valueTrouble = this.waiting === UNREADABLE ? node.trouble.value : undefined;
    const trouble = this.trouble ?? node.trouble.status ?? valueTrouble;
    if (node.linked && (blocked || trouble === undefined || this.failure)) {
      this.unseenSeconds += now - (this.unseenSince ?? now);
      this.unseenSince = undefined;
      return undefined;
    }
    const end = (this.unseenSince ??= now) + linkGrace - this.unseenSeconds;
    this.wakeAt = Math.min(this.wakeAt, end);
    if (now < end) return undefined;
    const cause = node.linked ? trouble : this.trouble;
    const down = `the link to the node stayed down for ${linkGrace} s`;
    const message = cause === undefined ? down : `the module could not be read for ${linkGrace} s: ${cause}`;
    return { outcome: 'LinkLost', message };
  }

  private fail(verdict: Verdict): Verdict | undefined {
    this.phase = { name: 'failing', verdict };
    this.ask(['values'], true);
    return undefined;
  }

  private ask(what: readonly Readable[], counts: boolean): void {
    this.look = { token: ++this.context.lastRead, counts };
    this.context.emit({ kind: 'read', token: this.look.token, what });
  }
}
