// Follows one move from its reply to its end. No verdict stands until a fresh read bears it out.
import { FAILURES } from '../config/completion.js';
import { statusGroup } from '../secop/status.js';
import type { Event, Readable, Verdict } from './events.js';
import type { Move } from './move.js';
import type { Context } from './observed.js';
import { Progress } from './progress.js';
import { type Judgement, Rule, UNREADABLE, cameBack } from './rule.js';

type Phase =
  /** The link is down, or is back and the node has yet to show that it still has the target. */
  | { readonly name: 'away' | 'returning'; readonly wasBusy: boolean }
  /** Busy, unreadable, or at rest by reports alone. */
  | { readonly name: 'moving' }
  /** A read has found it at rest. */
  | { readonly name: 'resting' }
  | { readonly name: 'settling'; readonly since: number }
  /** It ends so after one last read of the values, whatever the status does meanwhile. */
  | { readonly name: 'failing'; readonly verdict: Verdict };

export type ReadEnd = Extract<Event, { kind: 'read' }>;

const POLL_SECONDS = 1;
/** So many reads follow each other at once, to tell noise from a miss. */
const MOST_PROBES = 64;
const EVERYTHING: readonly Readable[] = ['status', 'values', 'target'];

export class Watch {
  /** When it next has something to do, and what it waits for in words. */
  wakeAt = Infinity;
  waiting = '';
  progress: Progress;
  private phase: Phase = { name: 'moving' };
  /** A read that is out. It `counts` while the module has been at rest since it was asked for. */
  private look: { readonly token: number; counts: boolean } | undefined;
  private pollAt: number;
  /** The misses in this rest's burst of reads, until that is over. */
  private probes: readonly number[] | undefined = [];
  /** Why the last read that counted could not be had. */
  private trouble: string | undefined;
  /** It runs from the first spell in which the module could not be seen. */
  private grace: { readonly end: number; troubledAt: number } | undefined;

  constructor(
    private readonly context: Context,
    readonly move: Move,
    private readonly nextToken: () => number,
  ) {
    this.progress = new Progress(context, move);
    this.pollAt = context.now + POLL_SECONDS;
  }

  get failure(): Verdict | undefined {
    return this.phase.name === 'failing' ? this.phase.verdict : undefined;
  }

  /** Whether it would end now, but for `settle` and the last read. */
  get over(): boolean {
    return (this.judge()?.at ?? Infinity) <= this.context.now;
  }

  /** Gives the verdict once the move has ended. It is `blocked` while an open write may change its course. */
  advance(blocked: boolean, read: ReadEnd | undefined): Verdict | undefined {
    const { now } = this.context;
    const look = read?.token === this.look?.token ? this.look : undefined;
    if (look) [this.look, this.pollAt] = [undefined, now + POLL_SECONDS];
    if (look?.counts) this.trouble = read?.trouble;
    this.wakeAt = Infinity;
    if (this.phase.name === 'failing') return look && this.phase.verdict;
    const fresh = look?.counts === true && this.trouble === undefined;
    return this.step(blocked, look !== undefined, fresh) ?? this.spendGrace(blocked);
  }

  private step(blocked: boolean, looked: boolean, fresh: boolean): Verdict | undefined {
    const { move } = this;
    const { node } = this.context;
    if (!node.linked) {
      const { phase } = this;
      const wasBusy = 'wasBusy' in phase ? phase.wasBusy : phase.name === 'moving' && move.start === 'seen';
      [this.phase, this.look, this.waiting] = [{ name: 'away', wasBusy }, undefined, 'link down'];
      return undefined;
    }
    if (this.phase.name === 'away') return this.comeBack(this.phase.wasBusy);
    if (node.busy) [move.doubt, this.trouble, this.grace] = [undefined, undefined, undefined];
    if (node.busy && move.start === 'awaited') move.start = 'carriedOn';
    if (this.phase.name === 'returning') {
      if (!looked) return undefined;
      if (!this.mayHaveTarget(this.phase.wasBusy)) return cameBack(node.target);
      this.phase = { name: 'moving' };
    }
    // While a write is open, the node's target may be that write's.
    if (!blocked) move.reported = node.target ?? move.reported;
    if (move.course === 'lapsed' && move.stands) move.course = 'on';
    const { rest } = node;
    this.progress.note(rest !== undefined && this.phase.name !== 'moving');
    if (move.controlLost !== undefined && !blocked)
      return this.fail({ outcome: 'ControlLost', message: move.controlLost });
    const judgement = blocked ? undefined : this.judge();
    if (!judgement) return this.stayMoving();
    if (judgement.verdict.outcome === 'Error' && (move.start === 'seen' || move.fault === 'new'))
      return this.fail(judgement.verdict);
    return this.atRest(judgement, fresh);
  }

  private judge(): Judgement | undefined {
    const { rest } = this.context.node;
    return rest && new Rule(this.context, this.move, this.progress, rest).judge();
  }

  private stayMoving(): Verdict | undefined {
    const { status, rest } = this.context.node;
    [this.phase, this.probes] = [{ name: 'moving' }, []];
    if (this.look) this.look.counts = false;
    else if (this.context.now >= this.pollAt) this.ask(['status'], false);
    else this.wakeAt = this.pollAt;
    const words = status && [statusGroup(status.code), status.text].filter(Boolean).join(': ');
    this.waiting = rest ? 'no reply yet' : (words ?? 'status unreadable');
    return undefined;
  }

  private atRest({ verdict, at, waiting }: Judgement, fresh: boolean): Verdict | undefined {
    const { node, facts, now } = this.context;
    const settles = at < Infinity && !FAILURES.includes(verdict.outcome);
    if (this.phase.name === 'moving' ? fresh : !settles) this.phase = { name: 'resting' };
    if (this.phase.name === 'resting' && settles && at <= now) this.phase = { name: 'settling', since: now };
    const { phase } = this;
    const end = phase.name === 'settling' ? Math.max(at, phase.since + facts.settle()) : at;
    if (fresh && end <= now) return verdict;
    // A wait that the user has asked for outlasts any number of short losses.
    if (fresh && end === Infinity && waiting !== UNREADABLE) this.grace = undefined;
    this.waiting = this.trouble === undefined ? (at <= now ? 'settling' : waiting) : UNREADABLE;
    if (this.look?.counts) return undefined;
    if (this.trouble !== undefined && now < this.pollAt) this.wakeAt = this.pollAt;
    else if (phase.name === 'moving' && this.move.claim === 'ours')
      this.ask(this.move.start === 'seen' && node.restPushed ? ['values'] : ['status', 'values'], true);
    else if (phase.name === 'moving' || now >= Math.min(end, this.pollAt)) this.ask(EVERYTHING, true);
    else if (fresh && at > now && this.mayBeNoise()) this.ask(['values'], true);
    else this.wakeAt = Math.min(end, this.pollAt);
    return undefined;
  }

  private mayBeNoise(): boolean {
    const { probes } = this;
    const { miss } = this.progress;
    this.probes = undefined;
    if (!probes || !miss || miss === probes.at(-1) || probes.length === MOST_PROBES) return false;
    const spread = Math.max(...probes, miss) - Math.min(...probes, miss);
    if (probes.length < 3 || miss < 100 * spread) this.probes = [...probes, miss];
    return this.probes !== undefined;
  }

  /** A node that has restarted may be about to take the move up again, so the waits start anew. */
  private comeBack(wasBusy: boolean): Verdict | undefined {
    const { move } = this;
    const { node } = this.context;
    move.start = node.busy ? 'seen' : 'awaited';
    if (this.grace) this.grace.troubledAt = this.context.now;
    this.progress = new Progress(this.context, move);
    this.phase = { name: 'returning', wasBusy: wasBusy && !node.busy };
    this.ask(EVERYTHING, true);
    return undefined;
  }

  /** One that was busy, and now rests with another target, has restarted. Others may only be behind with ours. */
  private mayHaveTarget(wasBusy: boolean): boolean {
    const { move } = this;
    const { node, facts } = this.context;
    const { claim: before, reported } = move;
    if (move.requested === undefined || move.course === 'stopped') return true;
    if (node.target === undefined && move.start === 'awaited')
      move.doubt ??= 'the node came back with no target';
    const behind = before === 'old' || before === 'onTheWay';
    if (node.target === undefined || (!behind && facts.near(node.target, reported ?? move.requested)))
      return true;
    move.reported = node.target;
    if (move.stands) return true;
    if (move.claim === 'foreign' || move.course === 'held') return false;
    move.course = 'lapsed';
    const answered = move.doubt === undefined && (move.accepted !== undefined || move.origin.id <= 0);
    return answered && (behind || node.busy || !wasBusy);
  }

  /** Spells in which the module cannot be seen share one grace, until it is busy or has long been in sight. */
  private spendGrace(blocked: boolean): Verdict | undefined {
    const { node, facts, now } = this.context;
    const { linkGrace, startLimit, startWindow } = facts.settings;
    const valueTrouble = this.waiting === UNREADABLE ? node.trouble.value : undefined;
    const trouble = this.trouble ?? node.trouble.status ?? valueTrouble;
    if (node.linked && (blocked || trouble === undefined || this.failure)) {
      if (this.grace && now > this.grace.troubledAt + startLimit + startWindow) this.grace = undefined;
      return undefined;
    }
    const grace = (this.grace ??= { end: now + linkGrace, troubledAt: now });
    grace.troubledAt = now;
    this.wakeAt = Math.min(this.wakeAt, grace.end);
    if (now < grace.end) return undefined;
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
    this.look = { token: this.nextToken(), counts };
    this.context.emit({ kind: 'read', token: this.look.token, what });
  }
}
