// A client's write, from its arrival to the node's answer.
import type { Json } from '../secop/json.js';
import type { Answer } from '../secop/requests.js';
import type { Verdict, WriteRequest } from './events.js';
import { Move } from './move.js';
import { LINK_DOWN, type Moves } from './moves.js';
import type { Context } from './observed.js';
import { type OpenWrites, type Write, startsMove } from './open-writes.js';
import { STOPPED, SUPERSEDED } from './rule.js';
import { NO_REPLY } from './saved-move.js';

const DONE: Verdict = { outcome: 'Done', message: '' };

export class Writes {
  constructor(
    private readonly context: Context,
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
    // A target that is still queued would start the module again right after the stop.
    if (request.kind === 'stop') this.cancelStarting();
    this.open.add(write);
    if (startsMove(request)) moves.showRunning();
    context.emit({ kind: 'send', id: request.id, go: false });
  }

  sent(write: Write, data: Json | undefined): void {
    const { id, kind } = write.request;
    if (write.move) {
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
    this.open.remove(write);
    // Without its `go`, the target moves nothing.
    const whole = kind !== 'targetThenGo' || write.stage === 'goSent';
    if (answer.kind === 'accepted') return whole ? this.accepted(write) : this.cancelled(write);
    if (answer.kind === 'replaced') return this.end(write, SUPERSEDED);
    if (answer.kind === 'unsent' && write.cancelled) return this.cancelled(write);
    if (answer.kind === 'lost') return this.lost(write, whole, answer.reason);
    this.fail(write, { outcome: answer.kind === 'timeout' ? 'Timeout' : 'Refused', message: answer.reason });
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

  /** What a command that the node has had does to the running move. True if that ends as Stopped. */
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

  /** A write that a stop or a time-out kept from starting its move. */
  private cancelled(write: Write): void {
    if (write.dismissed) return this.fail(write, { outcome: 'Refused', message: 'taken back unsent' });
    // What is left of an earlier move, if anything, says when the module rests.
    const move = this.moves.current ?? this.moves.observe('busy');
    [move.shows, move.course] = ['both', 'stopped'];
    this.hold(write, undefined, STOPPED);
  }

  /** The link went down with the request out. It is never sent again. */
  private lost(write: Write, whole: boolean, reason: string): void {
    const { move, request } = write;
    if (move && whole && startsMove(request)) {
      const changed = !this.context.facts.near(move.requested, move.origin.earlier[0]);
      // A new target will tell by itself whether the node had it.
      if (move.start !== 'seen' && !(request.kind === 'target' && changed)) move.doubt = NO_REPLY;
      return this.begin(write, move);
    }
    this.halt(write);
    this.fail(write, { outcome: 'LinkLost', message: `no reply before the link went down: ${reason}` });
  }

  private begin(write: Write, move: Move): void {
    if (write.cancelled) move.course = 'stopped';
    if (write.dismissed) move.shows = 'nothing';
    this.moves.begin(move);
    this.hold(write, move.goal, move.course === 'stopped' ? STOPPED : undefined);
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
    if ((startsMove(request) || passes) && !write.dismissed && !moves.running) moves.refused(verdict.outcome);
    this.end(write, verdict);
  }

  private end(write: Write, verdict: Verdict): void {
    if (write.open) this.context.emit({ kind: 'end', id: write.request.id, ...verdict });
    write.open = false;
  }
}
