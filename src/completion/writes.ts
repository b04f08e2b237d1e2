// A client's write, from its arrival to the node's answer.
import type { Json } from '../secop/json.js';
import type { Answer } from '../secop/requests.js';
import { DONE, STOPPED, SUPERSEDED, type Verdict, type WriteRequest } from './events.js';
import { Move } from './move.js';
import { LINK_DOWN, type Moves } from './moves.js';
import type { ModuleContext } from './observed.js';
import { type OpenWrites, type StopFacts, type Write, startsMove } from './open-writes.js';
import { NO_REPLY } from './saved-move.js';

const TAKEN_BACK: Verdict = { outcome: 'Refused', message: 'taken back unsent' };
const STOP_LOST: Verdict = { outcome: 'LinkLost', message: 'no reply to stop before the link went down' };
/** A node that never answers a stop brings the link down each time that it gets one. */
const MOST_STOP_REPEATS = 3;

export class Writes {
  constructor(
    private readonly context: ModuleContext,
    private readonly open: OpenWrites,
    private readonly moves: Moves,
  ) {}

  /** `refusal` says why the value was found bad. */
  arrived(request: WriteRequest, refusal: string | undefined): void {
    const { context, moves } = this;
    const write: Write = { request, stage: 'queued', open: true, cancelled: false, dismissed: false };
    moves.endIfFailing();
    if (refusal !== undefined || !context.node.linked)
      return this.fail(write, { outcome: 'Refused', message: refusal ?? LINK_DOWN });
    if (this.joinsAdopted(request)) {
      context.emit({ kind: 'taken', id: request.id });
      return this.hold(write, request.target);
    }
    if (request.kind === 'stop') {
      const overtook = [...this.open.atNode].some(({ stop }) => !stop);
      write.stop = { target: context.node.target, overtook, repeats: 0 };
    }
    this.open.add(write);
    if (startsMove(request)) moves.showRunning();
    context.emit({ kind: 'send', id: request.id, go: false });
    if (write.stop) this.cancelStarting();
  }

  sent(write: Write, data: Json | undefined): void {
    const { id, kind } = write.request;
    if (write.move && write.stage === 'goQueued') {
      write.stage = 'goSent';
      write.move.start = 'awaited';
      return;
    }
    write.stage = 'sent';
    write.found = this.open.underWay?.move ?? this.moves.unfinished;
    const origin = { id, accessible: kind === 'target' ? 'target' : 'go' } as const;
    const target = kind === 'go' ? this.context.node.target : data;
    write.move = startsMove(write.request)
      ? Move.leaving(this.context, origin, target, write.found)
      : Move.seen(this.context);
    this.open.atNode.add(write);
  }

  answered(write: Write, answer: Answer): void {
    const { id, kind } = write.request;
    const { move } = write;
    if (answer.kind === 'accepted' && write.stage !== 'goSent') {
      if (move && kind !== 'go') move.reported = move.accepted = answer.value;
      this.context.emit({ kind: 'taken', id, target: move?.goal });
      if (kind === 'targetThenGo' && !write.cancelled) {
        write.stage = 'goQueued';
        return this.context.emit({ kind: 'send', id, go: true });
      }
    }
    if (write.stop) return this.stopAnswered(write, write.stop, answer);
    // Without its `go`, the target moves nothing.
    const whole = kind !== 'targetThenGo' || write.stage === 'goSent';
    if (write.cancelled && (answer.kind === 'unsent' || (answer.kind === 'accepted' && !whole)))
      return this.withdrawn(write);
    this.open.remove(write);
    if (answer.kind === 'accepted') return this.accepted(write);
    if (answer.kind === 'replaced') return this.end(write, SUPERSEDED);
    if (answer.kind === 'lost' && move && whole && startsMove(write.request)) return this.lost(write, move);
    // The node may have started the module again, so a move that was stopped must not end as Stopped.
    const mayHaveStarted = answer.kind === 'timeout' && whole && startsMove(write.request);
    if (mayHaveStarted && this.moves.current?.course === 'stopped')
      this.moves.finish(failureOf(answer), true);
    this.fail(write, failureOf(answer));
  }

  /** A stop that got no reply waits for the link for as long as the move that it is meant for. */
  afterEvent(): void {
    for (const write of this.open.atNode) {
      if (write.stage !== 'awaitsLink' || !write.stop) continue;
      if (this.moves.current && !this.context.node.linked) continue;
      if (this.moves.current && this.isStillNeeded(write.stop)) {
        write.stage = 'queued';
        write.stop.repeats++;
        this.context.emit({ kind: 'send', id: write.request.id, go: false });
      } else this.stopFailed(write, STOP_LOST);
    }
  }

  cancelStarting(): void {
    const writes = [...this.open.starting];
    for (const write of writes) write.cancelled = true;
    const ids = writes.map(({ request }) => request.id);
    if (ids.length > 0) this.context.emit({ kind: 'withdraw', ids });
  }

  /** Ends every wait now, and leaves the equipment alone. */
  dismiss(verdict: Verdict): void {
    this.moves.endIfFailing();
    const { running } = this.moves;
    const writes = [...this.open.starting];
    for (const write of writes) write.dismissed = true;
    for (const { request } of writes) this.moves.written.add(request.source);
    if (this.moves.current) this.moves.current.shows = 'nothing';
    this.moves.conclude(verdict, running);
    for (const write of writes) if (write.request.notify) this.end(write, verdict);
  }

  /** The module is no longer served. */
  abandon(verdict: Verdict): void {
    const { running } = this.moves;
    const writes = [...this.open.byId.values()];
    this.context.emit({ kind: 'withdraw', ids: writes.map(({ request }) => request.id) });
    for (const write of writes) this.open.remove(write);
    this.moves.finish(verdict, running);
    for (const write of writes) this.end(write, verdict);
  }

  private joinsAdopted({ notify, target }: WriteRequest): boolean {
    const move = this.moves.current;
    if (!notify || target === undefined || move?.origin.id !== Move.ADOPTED || this.open.blocking)
      return false;
    if (!this.context.node.busy || move.course !== 'on' || move.shows !== 'both') return false;
    // Exactly the same: a target that is merely near is a new request, and must reach the node.
    return [move.requested, this.context.node.target].every(
      (one) => JSON.stringify(one) === JSON.stringify(target),
    );
  }

  private accepted(write: Write): void {
    const { moves } = this;
    const { kind } = write.request;
    if (startsMove(write.request) && write.move) return this.begin(write, write.move);
    if (kind === 'stop' && !moves.current && !this.context.node.rest) moves.observe('both');
    const halted = this.halt(write);
    const underWay = moves.current !== undefined || this.open.starting.size > 0;
    if (underWay && (halted || kind === 'stop' || write.move?.start === 'seen')) {
      this.hold(write, moves.awaitedTarget());
    } else this.end(write, DONE);
  }

  /** What a command that the node has accepted does to the running move. True if that ends as Stopped. */
  private halt({ request: { id, kind }, found }: Write): boolean {
    const { current, waiters } = this.moves;
    if (kind === 'hold' && found?.course === 'on') found.course = 'held';
    if (kind === 'shutdown' && current) current.fault = 'shutdown';
    const move = kind === 'stop' ? current : kind === 'reset' || kind === 'shutdown' ? found : undefined;
    if (!move || move.origin.id > id) return false;
    move.course = 'stopped';
    waiters.stopped();
    return true;
  }

  /** The queue answers a stop only after every earlier write of the module. */
  private stopAnswered(write: Write, stop: StopFacts, answer: Answer): void {
    if (answer.kind === 'accepted') {
      this.open.remove(write);
      for (const earlier of this.withdrawnBefore(write)) this.neverStarted(earlier);
      return this.accepted(write);
    }
    const mayRepeat = !this.context.node.linked && this.moves.current && stop.repeats < MOST_STOP_REPEATS;
    if (mayRepeat) write.stage = 'awaitsLink';
    else this.stopFailed(write, failureOf(answer));
  }

  /** With the link back. A module that has another target now is on somebody else's move. */
  private isStillNeeded({ target, overtook }: StopFacts): boolean {
    const { node, facts } = this.context;
    const same =
      target === node.target ||
      [target, this.moves.current?.requested].some((one) => facts.near(one, node.target));
    return same && (node.busy || overtook);
  }

  /** The moves that it took back fail with it, unless a later stop may yet be answered. */
  private stopFailed(write: Write, verdict: Verdict): void {
    this.open.remove(write);
    for (const earlier of this.withdrawnBefore(write)) {
      if (this.hasStopBehind(earlier)) continue;
      this.open.remove(earlier);
      this.fail(earlier, { ...verdict, message: `withdrawn by a stop that failed: ${verdict.message}` });
    }
    this.fail(write, verdict);
  }

  /** A stop or a time-out has kept this write from starting its move. */
  private withdrawn(write: Write): void {
    write.stage = 'withdrawn';
    this.open.atNode.delete(write);
    if (!write.dismissed && this.hasStopBehind(write)) return;
    this.open.remove(write);
    this.fail(write, TAKEN_BACK);
  }

  private hasStopBehind({ request: { id } }: Write): boolean {
    return this.open.stops.some(({ request }) => request.id > id);
  }

  private withdrawnBefore({ request: { id } }: Write): Write[] {
    return [...this.open.starting].filter(({ stage, request }) => stage === 'withdrawn' && request.id < id);
  }

  /** It ends as Stopped, once what is left of an earlier move has come to rest. */
  private neverStarted(write: Write): void {
    this.open.remove(write);
    if (write.dismissed) return this.fail(write, TAKEN_BACK);
    const move = this.moves.current ?? this.moves.observe('busy', write.request);
    move.shows = 'both';
    move.course = 'stopped';
    this.hold(write, undefined, STOPPED);
  }

  /** The link went down with a target or `go` unanswered. It is never sent again. */
  private lost(write: Write, move: Move): void {
    const changed = !this.context.facts.near(move.requested, move.origin.earlier[0]);
    // A new target will tell by itself whether the node had it.
    if (move.start !== 'seen' && !(write.request.kind === 'target' && changed)) move.doubt = NO_REPLY;
    this.begin(write, move);
  }

  private begin(write: Write, move: Move): void {
    if (write.dismissed) move.shows = 'nothing';
    this.moves.begin(move);
    this.hold(write, move.goal);
  }

  private hold(write: Write, target: Json | undefined, verdict?: Verdict): void {
    const { id, kind, source, notify } = write.request;
    if (kind !== 'stop' && !write.dismissed) this.moves.written.add(source);
    const anyRest = !startsMove(write.request) && kind !== 'other';
    if (!notify) this.end(write, { outcome: 'Running', message: '' });
    else if (write.open) this.moves.addWaiter(id, { target, anyRest, verdict });
  }

  /** Fails one write, and leaves a running move as it is. */
  private fail(write: Write, verdict: Verdict): void {
    const { context, moves } = this;
    const { request } = write;
    context.emit({ kind: 'alarm', source: request.source });
    context.emit({ kind: 'message', text: verdict.message });
    // Where `failOn` lets the callback succeed, OUTCOME is all that tells.
    const passes = request.notify && !context.facts.settings.failOn.includes(verdict.outcome);
    if ((startsMove(request) || passes) && !write.dismissed && !moves.running)
      moves.refused(verdict.outcome, verdict.message, request);
    this.end(write, verdict);
  }

  private end(write: Write, verdict: Verdict): void {
    if (write.open) this.context.emit({ kind: 'end', id: write.request.id, ...verdict });
    write.open = false;
  }
}

function failureOf({ kind, reason }: Exclude<Answer, { kind: 'accepted' }>): Verdict {
  if (kind === 'lost')
    return { outcome: 'LinkLost', message: `no reply before the link went down: ${reason}` };
  return { outcome: kind === 'timeout' ? 'Timeout' : 'Refused', message: reason };
}
