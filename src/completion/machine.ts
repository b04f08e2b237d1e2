// Completion for one module: events in, effects out, with no socket and no clock of its own.
import { FAILURES, type Outcome, raisesAlarm } from '../config/completion.js';
import { type Json, excerpt } from '../secop/json.js';
import type { Answer } from '../secop/requests.js';
import type { Status } from '../secop/status.js';
import type { SavedMove } from './saved-move.js';
import type { Effect, Event, ModuleFacts, TimerName, WriteRequest } from './events.js';
import {
  type Evidence,
  type Move,
  isAtTarget,
  isFalseStart,
  isOver,
  isResting,
  newMove,
  same,
} from './move.js';
import { Observed } from './observed.js';
import { adoptMove, saveMove } from './saved-move.js';
import { Timers } from './timers.js';
import { ENDINGS, type Verdict, failureOf, restVerdict } from './verdicts.js';
import { Waiters } from './waiters.js';
import { OpenWrites, type Write, moveOf, newWrite, startsMove } from './writes.js';

/** The last steps of a move. A `failure` stands whatever the status does during the last read. */
type Closing =
  | { readonly step: 'settling' }
  /** For the next poll, after a last read that could not be made. */
  | { readonly step: 'waiting' }
  | { readonly step: 'reading'; readonly token: number; readonly failure: Verdict | undefined };

const POLL_SECONDS = 1;
const LINK_DOWN = 'the link to the node is down';

export class Completion {
  /** BUSY.HIGH: the time limit for moves from now on. */
  high = 0;
  private readonly node = new Observed(() => this.facts);
  private readonly writes = new OpenWrites();
  private readonly waiters = new Waiters();
  private readonly written = new Set<string>();
  private readonly timers = new Timers((effect) => this.effects.push(effect));
  private move: Move | undefined;
  private closing: Closing | undefined;
  private limit: { readonly seconds: number } | undefined;
  private pollToken: number | undefined;
  private tokens = 0;
  /** The reply time of the last move, if that was ended without ever starting. */
  private unstartedAt: number | undefined;
  private shownBusy = false;
  private effects: Effect[] = [];
  private now = 0;

  constructor(
    public facts: ModuleFacts,
    private outcome: Outcome = 'None',
  ) {}

  /** `now` is in seconds, and only measures how late BUSY is. */
  handle(event: Event, now: number): Effect[] {
    this.now = now;
    this.apply(event);
    this.advance();
    this.showBusy();
    this.keepTimers();
    const { effects } = this;
    this.effects = [];
    return effects;
  }

  /** While it is not, it needs the module's value only just before each other event. */
  get followsMove(): boolean {
    return this.move !== undefined;
  }

  /** Whether the node's answer to this write is still awaited. */
  isOpen(id: number): boolean {
    return this.writes.byId.has(id);
  }

  /** What a successor needs to adopt the running move. */
  snapshot(): SavedMove | undefined {
    const write = [...this.writes.atNode].findLast((one) => startsMove(one) && !one.dismissed);
    if (write) return saveMove({ ...moveOf(write, this.facts), doubtful: true, ending: 'Done' });
    return this.move?.shows === 'both' ? saveMove(this.move) : undefined;
  }

  private apply(event: Event): void {
    switch (event.kind) {
      case 'write':
        return this.onWrite(event.write, event.refusal);
      case 'sent':
        return this.onSent(event.id, event.data);
      case 'answer':
        return this.onAnswer(event.id, event.answer);
      case 'wait':
        return this.onWait(event.id);
      case 'release':
        return this.dismiss({ outcome: 'Released', message: 'a client wrote 0 to BUSY' });
      case 'left':
        return this.onLeft(event.id);
      case 'status':
        return this.onStatus(event.status, event.pushed);
      case 'value':
        this.node.value = event.value;
        return;
      case 'target':
        return this.onTarget(event.target);
      case 'control':
        return this.onControl(event.by, event.held, event.reason);
      case 'read':
        return this.onRead(event.token, event.complete);
      case 'timer':
        return this.onTimer(event.name);
      case 'linkUp':
        return this.onLinkUp();
      case 'linkDown':
        return this.onLinkDown();
      case 'gone':
        return this.onGone(event.reason);
      case 'adopt':
        return this.onAdopt(event.move, event.secondsLeft);
    }
  }

  // Writes

  private onWrite(request: WriteRequest, refusal: string | undefined): void {
    const write = newWrite(request);
    this.endIfFailing();
    if (refusal === undefined && this.joinsAdopted(request)) {
      this.effects.push({ kind: 'taken', id: request.id });
      return this.hold(write, request.target);
    }
    if (refusal !== undefined || !this.node.linked) {
      return this.fail(write, { outcome: 'Refused', message: refusal ?? LINK_DOWN });
    }
    // A target that is still queued would start the module again right after the stop.
    if (request.kind === 'stop') this.cancelStarting();
    this.writes.add(write);
    if (startsMove(write)) this.showRunning();
    this.effects.push({ kind: 'send', id: request.id, go: false });
  }

  private joinsAdopted({ notify, target }: WriteRequest): boolean {
    const { move } = this;
    if (!notify || !move?.adopted || move.ending !== 'Done' || move.shows !== 'both') return false;
    // Exactly the same: a target that is merely near is a new request, and must reach the node.
    const repeated = target !== undefined && JSON.stringify(target) === JSON.stringify(move.target);
    return repeated && !this.writes.blocking;
  }

  private onSent(id: number, data: Json | undefined): void {
    const write = this.writes.byId.get(id);
    if (!write) return;
    this.writes.atNode.add(write);
    write.sent = true;
    write.started = write.faulted = false;
    write.turnOwed = startsMove(write) && this.awaitsStart();
    if (write.going) return;
    write.previousTarget = this.node.target;
    write.from = this.node.value;
    write.requested = write.request.kind === 'go' ? this.node.target : data;
  }

  private onAnswer(id: number, answer: Answer): void {
    const write = this.writes.take(id);
    if (!write) return;
    if (answer.kind === 'accepted') return this.onAccepted(write, answer.value);
    if (answer.kind === 'unsent' && write.cancelled) return this.onCancelled(write);
    if (answer.kind === 'lost') return this.onUnanswered(write, answer.reason);
    this.fail(write, { outcome: answer.kind === 'timeout' ? 'Timeout' : 'Refused', message: answer.reason });
  }

  private onAccepted(write: Write, value: Json | undefined): void {
    const { id, kind } = write.request;
    if (!write.going) {
      this.effects.push({ kind: 'taken', id });
      write.accepted = kind === 'go' ? undefined : value;
    }
    if (kind === 'targetThenGo' && !write.going) {
      if (write.cancelled) return this.onCancelled(write);
      write.going = true;
      write.sent = false;
      this.writes.add(write);
      this.effects.push({ kind: 'send', id, go: true });
    } else if (kind === 'stop') {
      this.onStopped(write);
    } else if (kind !== 'other') {
      this.begin(write, { ...moveOf(write, this.facts), repliedAt: write.started ? undefined : this.now });
    } else if (write.started && (this.move ?? this.writes.starting.size > 0)) {
      this.hold(write, this.node.target);
    } else {
      this.endPut(write, { outcome: 'Done', message: '' });
    }
  }

  private onStopped(stop: Write): void {
    if (!this.move && !isResting(this.node.status, this.facts)) this.observe('both');
    const { move } = this;
    if (!move && this.writes.starting.size === 0) return this.endPut(stop, { outcome: 'Done', message: '' });
    if (move && move.id < stop.request.id) {
      move.ending = 'Stopped';
      move.started ||= this.node.busy;
      this.waiters.stopped();
    }
    this.hold(stop, undefined);
  }

  /** A write that a stop or a time-out kept from starting its move. */
  private onCancelled(write: Write): void {
    if (write.dismissed) return this.fail(write, { outcome: 'Refused', message: 'taken back unsent' });
    if (this.move?.shows !== 'both') {
      // What is left of an earlier move, if anything, says when the module rests.
      this.move ??= newMove({ started: true });
      this.move.shows = 'both';
    }
    this.move.ending = 'Stopped';
    this.hold(write, undefined, ENDINGS.Stopped);
  }

  /** The link went down with the request out. It is never sent again. */
  private onUnanswered(write: Write, reason: string): void {
    const { kind } = write.request;
    if (kind === 'stop') {
      this.waiters.stopped();
      if (this.move) this.move.ending = 'Stopped';
    }
    if (kind === 'target' || kind === 'go' || write.going) {
      const targetWillTell = kind === 'target' && !same(write.requested, write.previousTarget, this.facts);
      this.begin(write, { ...moveOf(write, this.facts), doubtful: !write.started && !targetWillTell });
    } else {
      this.fail(write, { outcome: 'LinkLost', message: `no reply before the link went down: ${reason}` });
    }
  }

  private begin(write: Write, move: Move): void {
    if (move.target !== undefined) this.waiters.superseded((its) => !same(its, move.target, this.facts));
    // A released write may be answered after a later one, whose move must stay in view.
    if (this.move?.shows === 'both') move.shows = 'both';
    // As on a busy record, every write that processes it starts HIGH again.
    if (this.move && !write.dismissed) this.limit = this.newLimit();
    this.move = move;
    this.closing = undefined;
    this.hold(write, move.target, ENDINGS[move.ending]);
    if (!this.node.linked || move.started || this.isOver(move)) return;
    this.effects.push({ kind: 'read', token: ++this.tokens, status: true, values: true });
  }

  private hold(write: Write, target: Json | undefined, verdict?: Verdict): void {
    const { id, kind, source, notify } = write.request;
    if (kind !== 'stop' && !write.dismissed) this.written.add(source);
    if (!notify) this.endPut(write, { outcome: 'Running', message: '' });
    else if (write.open) this.waiters.add(id, { target, anyRest: kind === 'stop', verdict });
    if (notify && write.open) this.limit ??= this.newLimit();
  }

  /** Fails one write, and leaves a running move as it is. */
  private fail(write: Write, verdict: Verdict): void {
    this.effects.push({ kind: 'alarm', source: write.request.source });
    this.effects.push({ kind: 'message', message: verdict.message });
    if (startsMove(write) && !write.dismissed && !this.running()) {
      this.showOutcome(verdict.outcome);
      // The node may have turned BUSY before it found that it could not go on.
      if (!this.move && this.node.busy) this.observe('busy');
      this.showBusy();
    }
    this.endPut(write, verdict);
  }

  private endPut(write: Write, verdict: Verdict): void {
    if (write.open) this.effects.push({ kind: 'end', id: write.request.id, ...verdict });
    write.open = false;
  }

  private cancelStarting(): void {
    const writes = [...this.writes.starting];
    for (const write of writes) write.cancelled = true;
    const ids = writes.filter(({ sent }) => !sent).map(({ request }) => request.id);
    if (ids.length > 0) this.effects.push({ kind: 'withdraw', ids });
  }

  // The busy record

  private onWait(id: number): void {
    this.endIfFailing();
    const { status, linked } = this.node;
    if (!this.move && this.writes.starting.size === 0) {
      if (!linked) return this.endWait(id, { outcome: 'Refused', message: LINK_DOWN });
      if (isResting(status, this.facts)) return this.endWait(id, restVerdict(status));
      this.observe('both');
    }
    const { move } = this;
    for (const write of this.writes.starting) write.dismissed = false;
    if (move?.shows === 'nothing') move.shows = 'both';
    if (this.running()) this.showRunning();
    this.limit ??= this.newLimit();
    const newest = [...this.writes.starting].at(-1);
    const verdict = move && !newest ? ENDINGS[move.ending] : undefined;
    this.waiters.add(id, { target: newest?.requested ?? move?.target, anyRest: false, verdict });
  }

  private endWait(id: number, verdict: Verdict): void {
    this.effects.push({ kind: 'end', id, ...verdict });
  }

  private onLeft(id: number): void {
    this.waiters.remove(id);
    const write = this.writes.byId.get(id);
    if (write) write.open = false;
  }

  /** Ends every wait now, and leaves the equipment alone. */
  private dismiss(verdict: Verdict): void {
    this.endIfFailing();
    const reported = this.running();
    const writes = [...this.writes.starting];
    for (const write of writes) write.dismissed = true;
    for (const { request } of writes) this.written.add(request.source);
    if (this.move) this.move.shows = 'nothing';
    this.conclude(verdict, reported);
    for (const write of writes) if (write.request.notify) this.endPut(write, verdict);
  }

  // What the node reports

  private onStatus(status: Status | undefined, pushed: boolean): void {
    const { toBusy, toFault } = this.node.setStatus(status, pushed);
    for (const evidence of this.underWay()) {
      evidence.started ||= toBusy && !evidence.turnOwed;
      evidence.turnOwed &&= !toBusy;
      evidence.faulted ||= toFault;
    }
    if (!toBusy) return;
    const { move } = this;
    const repliedAt = move ? move.repliedAt : this.writes.byId.size === 0 ? this.unstartedAt : undefined;
    if (repliedAt !== undefined) {
      this.effects.push({ kind: 'lateBusy', seconds: this.now - repliedAt, missed: !move });
    }
    this.unstartedAt = undefined;
    if (move) {
      move.repliedAt = undefined;
      move.doubtful = false;
    } else if (this.node.linked && this.node.busy && this.writes.starting.size === 0) {
      this.observe('both');
    }
  }

  private onTarget(target: Json | undefined): void {
    this.node.target = target;
    if (this.move?.targetUnchecked && this.node.linked) this.checkTarget(this.move);
  }

  private onControl(by: string, held: boolean, reason: string): void {
    if (this.node.setControl(by, held)) {
      for (const evidence of this.underWay()) evidence.controlLost ??= reason;
      if (this.move) this.waiters.controlLost(reason);
    } else if (this.node.inControl) {
      // Before its reply a node may pass control about; only the result counts.
      for (const write of this.writes.atNode) write.controlLost = undefined;
    }
  }

  /** Follows a move that is not ours. */
  private observe(shows: Move['shows']): void {
    this.move = newMove({ started: true, shows });
    if (shows === 'both') this.showOutcome('Running', '');
  }

  /** With no write of ours open, a new target at the node is someone else's, or the work of a stop. */
  private followTarget(move: Move): Move {
    const { target } = this.node;
    if (target === undefined || same(target, move.target, this.facts)) return move;
    if (move.target === undefined || move.ending === 'Stopped' || same(target, move.requested, this.facts)) {
      return Object.assign(move, { target, echoed: false });
    }
    // A node turns BUSY before it announces the target, so a move that is only seen learns it late.
    if (move.accessible === 'status' && this.waiters.size === 0) return Object.assign(move, { target });
    this.waiters.superseded((its) => !same(its, target, this.facts));
    this.closing = undefined;
    const { id, accessible, controlLost, shows } = move;
    this.move = newMove({
      id,
      accessible,
      controlLost,
      shows,
      target,
      turnOwed: this.awaitsStart(),
      ending: 'Superseded',
    });
    return this.move;
  }

  // The link

  private onLinkDown(): void {
    this.endIfFailing();
    this.node.linkDown();
    this.closing = this.pollToken = this.unstartedAt = undefined;
  }

  private onLinkUp(): void {
    const { node, move } = this;
    node.linked = true;
    if (!move) {
      if (node.busy) this.observe(FAILURES.includes(this.outcome) ? 'busy' : 'both');
    } else {
      // A node that has restarted may be about to take the move up again.
      move.started &&= node.busy;
      move.windowOver = false;
      move.repliedAt = undefined;
      const anyTarget =
        move.ending === 'Stopped' || (move.accessible === 'status' && this.waiters.size === 0);
      move.targetUnchecked = move.target !== undefined && !anyTarget;
      if (move.targetUnchecked) this.checkTarget(move);
    }
  }

  /** The target may come only after `activate`, in reply to a read, or never. */
  private checkTarget(move: Move): void {
    const { target, busy } = this.node;
    if (target === undefined) return;
    move.targetUnchecked = false;
    if (same(target, move.target, this.facts) || same(target, move.requested, this.facts)) return;
    this.finish({ outcome: 'LinkLost', message: `the node came back with target ${excerpt(target)}` });
    if (busy) this.observe('busy');
  }

  private onGone(message: string): void {
    this.onLinkDown();
    const writes = [...this.writes.byId.values()];
    this.effects.push({ kind: 'withdraw', ids: writes.map(({ request }) => request.id) });
    const reported = this.running();
    for (const { request } of writes) this.writes.take(request.id);
    this.move = undefined;
    this.conclude({ outcome: 'LinkLost', message }, reported);
    for (const write of writes) this.endPut(write, { outcome: 'LinkLost', message });
  }

  private onAdopt(saved: SavedMove, secondsLeft: number | undefined): void {
    this.move = adoptMove(saved);
    this.limit = secondsLeft === undefined ? undefined : { seconds: Math.max(0, secondsLeft) };
    this.showOutcome('Running', '');
  }

  // The end of a move

  private advance(): void {
    if (this.closing?.step === 'reading' && this.closing.failure) return;
    // Those who joined a write that came to nothing still wait for the module to rest.
    if (!this.move && this.waiters.size > 0 && this.writes.starting.size === 0) this.observe('busy');
    if (!this.move || !this.node.linked || this.writes.blocking) {
      this.closing = undefined;
      return;
    }
    const move = this.followTarget(this.move);
    const over = this.isOver(move);
    const failure = failureOf(move, over ? this.node.status : undefined, this.node.value, this.facts);
    if (failure) this.readLast(move, failure);
    else if (!over) this.closing = undefined;
    else if (this.closing) return;
    else if (this.facts.settings.settle > 0) this.closing = { step: 'settling' };
    else this.readLast(move, undefined);
  }

  private isOver(move: Move): boolean {
    const { status, value } = this.node;
    return isResting(status, this.facts) && isOver(move, status, value, this.facts);
  }

  private readLast(move: Move, failure: Verdict | undefined): void {
    const token = ++this.tokens;
    this.closing = { step: 'reading', token, failure };
    const sure = failure !== undefined || (move.started && this.node.restPushed);
    this.effects.push({ kind: 'read', token, status: !sure, values: true });
  }

  private onRead(token: number, complete: boolean): void {
    if (token === this.pollToken) this.pollToken = undefined;
    const { closing, move } = this;
    const { status } = this.node;
    if (closing?.step !== 'reading' || closing.token !== token || !move) return;
    if (closing.failure) return this.finish(closing.failure);
    if (!complete || !status) {
      this.closing = { step: 'waiting' };
      return;
    }
    if (move.started && this.facts.canBeBusy && isFalseStart(move, this.node.value, this.facts)) {
      move.started = false;
      this.closing = undefined;
      return;
    }
    if (!move.started && !isAtTarget(move, this.node.value, this.facts)) this.unstartedAt = move.repliedAt;
    const verdict = restVerdict(status);
    this.finish(verdict, verdict.outcome === 'Done' ? ENDINGS[move.ending] : undefined);
  }

  /** A failure does not wait for its last read once something else is about to happen. */
  private endIfFailing(): void {
    if (this.closing?.step === 'reading' && this.closing.failure) this.finish(this.closing.failure);
  }

  private finish(verdict: Verdict, shown?: Verdict): void {
    const reported = this.move?.shows === 'both';
    this.move = this.closing = undefined;
    this.conclude(verdict, reported, shown);
    // Someone else may have started the module during a failure's last read.
    if (verdict.outcome === 'Error' && this.node.busy) this.observe('busy');
  }

  /** Alarms, MESSAGE, OUTCOME, BUSY and only then the callbacks: clients rely on that order. */
  private conclude(verdict: Verdict, reported: boolean, shown: Verdict = verdict): void {
    if (raisesAlarm(shown.outcome, this.facts.settings.failOn)) {
      for (const source of this.written) this.effects.push({ kind: 'alarm', source });
    }
    this.written.clear();
    this.limit = undefined;
    if (reported) this.showOutcome(shown.outcome, shown.message);
    this.showBusy();
    for (const end of this.waiters.end(verdict, verdict.outcome !== 'Done')) this.effects.push(end);
  }

  // Timers

  private onTimer(name: TimerName): void {
    if (!this.timers.fired(name)) return;
    const { move, closing } = this;
    if (name === 'high') {
      this.cancelStarting();
      this.dismiss({ outcome: 'Timeout', message: 'not at rest within BUSY.HIGH seconds' });
    } else if (name === 'linkGrace') {
      const message = `the link to the node stayed down for ${this.facts.settings.linkGrace} s`;
      this.finish({ outcome: 'LinkLost', message });
    } else if (name === 'startWindow' && move) {
      move.windowOver = true;
    } else if (name === 'settle' && move) {
      this.readLast(move, undefined);
    } else if (name === 'poll' && this.pollToken === undefined) {
      if (closing?.step === 'waiting') this.closing = undefined;
      this.pollToken = ++this.tokens;
      this.effects.push({ kind: 'read', token: this.pollToken, status: true, values: false });
    }
  }

  private keepTimers(): void {
    const { move, timers, closing } = this;
    const { linked } = this.node;
    const { startWindow, settle, linkGrace } = this.facts.settings;
    if (!this.running() && this.waiters.size === 0) this.limit = undefined;
    timers.keep('startWindow', linked && move && !move.windowOver && move, startWindow);
    timers.keep('poll', linked && move !== undefined, POLL_SECONDS);
    timers.keep('settle', closing?.step === 'settling' && closing, settle);
    timers.keep('linkGrace', !linked && move !== undefined, linkGrace);
    timers.keep('high', this.limit, this.limit?.seconds ?? 0);
  }

  private newLimit(): { seconds: number } | undefined {
    return this.high > 0 ? { seconds: this.high } : undefined;
  }

  // Views

  private awaitsStart(): boolean {
    const { move } = this;
    if (!move || move.started || move.windowOver) return false;
    return this.node.busy || !isAtTarget(move, this.node.value, this.facts);
  }

  private underWay(): Evidence[] {
    return this.move ? [...this.writes.atNode, this.move] : [...this.writes.atNode];
  }

  /** Whether OUTCOME is at Running. */
  private running(): boolean {
    return this.move?.shows === 'both' || this.writes.showing;
  }

  private showRunning(): void {
    if (this.outcome !== 'Running') this.showOutcome('Running', '');
    this.limit ??= this.newLimit();
    this.showBusy();
  }

  private showOutcome(outcome: Outcome, message?: string): void {
    this.outcome = outcome;
    if (message !== undefined) this.effects.push({ kind: 'message', message });
    this.effects.push({ kind: 'outcome', outcome });
  }

  private showBusy(): void {
    const busy = this.running() || this.move?.shows === 'busy';
    if (busy !== this.shownBusy) this.effects.push({ kind: 'busy', busy });
    this.shownBusy = busy;
  }
}
