// The move that a module is making, those who wait for it, and what BUSY, OUTCOME and WAITING say of it.
import { FAILURES, type Outcome, raisesAlarm } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import {
  DONE,
  type Effect,
  type Ended,
  STOPPED,
  SUPERSEDED,
  type Verdict,
  type WriteRequest,
} from './events.js';
import { restVerdict } from './judge.js';
import { Move } from './move.js';
import type { ModuleContext } from './observed.js';
import type { OpenWrites } from './open-writes.js';
import { type Memory, arrivalOf } from './saved-move.js';
import { type ReadEnd, Watch } from './watch.js';

export const LINK_DOWN = 'the link to the node is down';

export interface Waiter {
  /** What it waits for the module to reach. */
  readonly target?: Json | undefined;
  /** A `stop` and its like got what they wanted wherever the module comes to rest. */
  readonly anyRest?: boolean;
  verdict?: Verdict | undefined;
}

/** The put callbacks that are held until the module rests, each with its own verdict. */
export class Waiters extends Map<number, Waiter> {
  stopped(): void {
    for (const waiter of this.values()) if (!waiter.anyRest) waiter.verdict ??= STOPPED;
  }

  superseded(differs: (target: Json | undefined) => boolean): void {
    for (const waiter of this.values()) {
      if (waiter.anyRest || waiter.verdict?.outcome === 'ControlLost') continue;
      if (differs(waiter.target)) waiter.verdict = SUPERSEDED;
    }
  }

  /** Stays, even if a later write takes control back. */
  controlLost(message: string): void {
    for (const waiter of this.values()) waiter.verdict = { outcome: 'ControlLost', message };
  }

  /** A failure or a release is the same for all. At rest, each keeps a verdict of its own. */
  end(verdict: Verdict): Effect[] {
    const atRest = ['Done', 'Stopped', 'Superseded'].includes(verdict.outcome);
    const ends = [...this].map(([id, waiter]): Effect => {
      const own = waiter.verdict ?? (waiter.anyRest ? DONE : verdict);
      return { kind: 'end', id, ...(atRest ? own : verdict) };
    });
    this.clear();
    return ends;
  }
}

export class Moves {
  readonly waiters = new Waiters();
  /** The PVs that go into alarm if the move fails. */
  readonly written = new Set<string>();
  watch: Watch | undefined;
  private readonly shown = { busy: false, waiting: '', timed: false };

  constructor(
    private readonly context: ModuleContext,
    private readonly writes: OpenWrites,
    public outcome: Outcome,
    public memory: Memory,
  ) {}

  get current(): Move | undefined {
    return this.watch?.move;
  }

  get unfinished(): Move | undefined {
    return this.watch?.over ? undefined : this.current;
  }

  /** Whether OUTCOME is at Running. */
  get running(): boolean {
    return this.current?.shows === 'both' || this.writes.showing;
  }

  begin(move: Move): void {
    const { context, current } = this;
    const { goal } = move;
    if (goal !== undefined)
      this.waiters.superseded(
        (its) => !context.facts.near(its, goal) && !context.facts.near(its, move.requested),
      );
    // As on a busy record, every write that processes it starts HIGH again.
    if (current && move.shows === 'both') this.time('restart');
    // A released write may be answered after a later one, whose move must stay in view.
    if (current?.shows === 'both') move.shows = 'both';
    const repeats = context.facts.near(current?.requested, move.requested) && current?.course !== 'stopped';
    const verdict = current?.course === 'stopped' ? STOPPED : SUPERSEDED;
    if (current && !repeats) context.emit(this.ended(verdict, current));
    this.follow(move);
  }

  /** A move that this bridge has begun itself stays, and so does one to the same target. */
  adopt(move: Move): void {
    const { current, context } = this;
    const same =
      current?.origin.accessible !== 'status' && context.facts.near(current?.requested, move.requested);
    if (same || (current && current.origin.id > 0) || this.writes.blocking) return;
    this.waiters.superseded((its) => !context.facts.near(its, move.requested));
    this.follow(move);
    this.showRunning();
  }

  private follow(move: Move): void {
    this.watch = new Watch(this.context, move, this.watch);
  }

  /** Follows a move that no target or `go` of ours has begun. A write that is at the node may have. */
  observe(
    shows: Move['shows'],
    request = [...this.writes.atNode].findLast(({ stop }) => !stop)?.request,
  ): Move {
    const move = Move.seen(this.context, request);
    move.start = 'seen';
    move.shows = shows;
    this.follow(move);
    if (shows === 'both') this.show({ outcome: 'Running', message: '' });
    return move;
  }

  linkUp(): void {
    if (!this.watch && this.context.node.busy)
      this.observe(FAILURES.includes(this.outcome) ? 'busy' : 'both');
  }

  /** A node turns BUSY before it announces the target, so a move that is only seen learns it late. */
  awaitedTarget(): Json | undefined {
    const { current } = this;
    if (current?.origin.accessible === 'status') current.requested ??= this.context.node.target;
    return [...this.writes.starting].at(-1)?.request.target ?? current?.goal;
  }

  /** A put callback of 1 to BUSY. */
  wait(id: number): void {
    const { context, writes } = this;
    const { linked, rest } = context.node;
    this.endIfFailing();
    if (!this.watch && writes.starting.size === 0) {
      if (!linked) return context.emit({ kind: 'end', id, outcome: 'Refused', message: LINK_DOWN });
      if (rest) return context.emit({ kind: 'end', id, ...restVerdict(rest) });
      this.observe('both');
    }
    for (const write of writes.starting) write.dismissed = false;
    if (this.current?.shows === 'nothing') this.current.shows = 'both';
    if (this.running) this.showRunning();
    this.addWaiter(id, { target: this.awaitedTarget() });
  }

  addWaiter(id: number, waiter: Waiter): void {
    this.waiters.set(id, waiter);
    this.time('run');
  }

  /** After every event. */
  advance(read: ReadEnd | undefined): void {
    const { context, writes, shown } = this;
    // Those who joined a write that came to nothing still wait for the module to rest.
    if (!this.watch && this.waiters.size > 0 && writes.starting.size === 0) this.observe('busy');
    const verdict = this.watch?.advance(writes.blocking, read);
    if (verdict) {
      this.finish(verdict);
      this.watch?.advance(writes.blocking, undefined);
    }
    const waiting = this.showBusy() ? (this.watch?.waiting ?? 'no reply yet') : '';
    if (waiting !== shown.waiting) context.emit({ kind: 'waiting', text: (shown.waiting = waiting) });
    if (!this.running && this.waiters.size === 0) this.time('stop');
  }

  /** A failure does not wait for its last read once something else is about to happen. */
  endIfFailing(): void {
    if (this.watch?.failure) this.finish(this.watch.failure);
  }

  /** `reported` says whether OUTCOME is to tell of it. */
  finish(verdict: Verdict, reported = this.current?.shows === 'both'): void {
    const { context, current } = this;
    const { outcome } = verdict;
    this.watch = undefined;
    this.announce(verdict, reported);
    if (current) {
      // A busy spell that nobody asked for leaves the starting point of the standing target as it is.
      const arrival = current.origin.accessible === 'status' ? this.memory.arrival : arrivalOf(current);
      this.memory = { failed: FAILURES.includes(outcome), arrival: outcome === 'Done' ? arrival : undefined };
      context.emit(this.ended(verdict, current));
    }
    // Someone else may have started the module during a failure's last read, or a loss of the link.
    if (context.node.busy && outcome !== 'ControlLost') this.observe('busy');
  }

  /** Ends every wait, and goes on following the move. */
  conclude(verdict: Verdict, reported: boolean): void {
    if (reported) this.context.emit(this.ended(verdict));
    if (reported && FAILURES.includes(verdict.outcome)) this.memory = { failed: true };
    this.announce(verdict, reported);
  }

  /** A write has failed with no move running. */
  refused(outcome: Outcome, message: string, { kind, by, target }: WriteRequest): void {
    const { context } = this;
    this.outcome = outcome;
    context.emit({ kind: 'outcome', outcome, unconfirmed: false });
    if (kind !== 'other')
      context.emit({ ...this.ended({ outcome, message }), by, target, began: context.now });
    // The node may have turned BUSY before it found that it could not go on.
    if (!this.watch && context.node.busy) this.observe('busy');
    this.showBusy();
  }

  /** The record of a move if it ends so. By default that is the newest, which may still be a queued write. */
  ended(verdict: Verdict, move = this.writes.underWay?.move ?? this.current): Ended {
    const { node, now } = this.context;
    const queued = move ? undefined : [...this.writes.starting].at(-1)?.request;
    const { by = queued?.by, at: began = now, from = node.value } = move?.origin ?? {};
    return {
      kind: 'ended',
      verdict,
      by,
      began,
      from,
      target: move ? (move.goal ?? node.target) : queued?.target,
    };
  }

  /** Alarms, MESSAGE, OUTCOME, BUSY and only then the callbacks: clients rely on that order. */
  private announce(verdict: Verdict, reported: boolean): void {
    const { context } = this;
    if (raisesAlarm(verdict.outcome, context.facts.settings.failOn))
      for (const source of this.written) context.emit({ kind: 'alarm', source });
    this.written.clear();
    this.time('stop');
    if (reported) this.show(verdict);
    this.showBusy();
    for (const end of this.waiters.end(verdict)) context.emit(end);
  }

  showRunning(): void {
    if (this.outcome !== 'Running') this.show({ outcome: 'Running', message: '' });
    this.time('run');
    this.showBusy();
  }

  private show({ outcome, message, unconfirmed = false }: Verdict): void {
    this.outcome = outcome;
    this.context.emit({ kind: 'message', text: message });
    this.context.emit({ kind: 'outcome', outcome, unconfirmed });
  }

  private showBusy(): boolean {
    const { context, shown } = this;
    const busy = this.running || this.current?.shows === 'busy';
    if (!busy && shown.waiting !== '') context.emit({ kind: 'waiting', text: (shown.waiting = '') });
    if (busy !== shown.busy) context.emit({ kind: 'busy', busy: (shown.busy = busy) });
    return busy;
  }

  private time(action: 'run' | 'restart' | 'stop'): void {
    if (action !== 'stop' || this.shown.timed) this.context.emit({ kind: 'high', action });
    this.shown.timed = action !== 'stop';
  }
}
