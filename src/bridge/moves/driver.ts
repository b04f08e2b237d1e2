// Runs one module's completion machine: it turns puts into events, and effects into requests,
// timers, posts and callbacks.
import type { PendingPut, Value } from '../../pv/pv.js';
import { FAILURES, OUTCOMES, type Outcome } from '../../config/completion.js';
import { NO_VALUE } from '../../records/base/alarm.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import { Deadline } from '../../secop/deadline.js';
import type { Accessible, Module } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { Request } from '../../secop/requests.js';
import type { SavedModule } from '../../store/state.js';
import type { OpenEntry } from '../inspection/black-box.js';
import type { Roles } from '../../catalogue/roles.js';
import type { Effect, Event, ModuleFacts, TimerName, WriteKind } from '../../completion/events.js';
import { Completion } from '../../completion/machine.js';
import { Handshake, ticketOf } from '../ioc-requests/handshake.js';
import { MoveDisplay, type MoveRecords } from './display.js';
import type { NodeLink } from '../node/node-link.js';
import type { ServedParameter } from '../module/parameter.js';

export interface DriverParts extends MoveRecords {
  readonly module: Module;
  readonly roles: Roles;
  readonly facts: ModuleFacts;
  /** Asked when they are needed, since acquisition channels are other modules. */
  status(): ServedParameter | undefined;
  values(): readonly ServedParameter[];
  valueEvent(): Event;
  /** Readings of a module at rest are by far the most frequent reports, and can cause nothing. */
  muteValue(muted: boolean): void;
  /** What the node has last reported, for a machine that starts late. */
  reports(): readonly Event[];
}

export interface ClientWrite {
  readonly accessible: Accessible;
  readonly record: ValueRecord;
  readonly value: Value | undefined;
  readonly put: PendingPut;
  /** Builds and checks what is to be sent: once on arrival, and again when its turn comes. */
  data(): Json | undefined;
  accepted?(result: Json | undefined): void;
  /** Sends `go` after a target, whatever `autoGo` says. */
  readonly alwaysGo?: boolean;
}

export interface HeldPut {
  readonly put: PendingPut;
  readonly record: ValueRecord;
  readonly entry: OpenEntry;
}

// A move may have ended in time while no bridge served, so an overdue one gets a first look.
const FIRST_LOOK_SECONDS = 1;

export class MoveDriver implements Device {
  readonly display: MoveDisplay;
  readonly handshake = new Handshake(
    () => this.parts.facts,
    () => this.saveIfChanged(),
  );
  readonly puts = new Map<number, HeldPut>();
  /** Absent on a standby. */
  private machine: Completion | undefined;
  private readonly writes = new Map<number, ClientWrite>();
  private readonly requests = new Map<number, Request>();
  private readonly written = new Map<string, ValueRecord>();
  private readonly timers = new Map<TimerName, Deadline>();
  private readonly events: Event[] = [];
  private ids = 0;
  private deadline: number | undefined;
  private lastSaved = '';
  private abandoning = false;
  private readonly warned = new Set<boolean>();

  constructor(
    private readonly link: NodeLink,
    public parts: DriverParts,
  ) {
    this.display = new MoveDisplay(
      parts,
      () => link.connected,
      () => this.parts.facts.settings.failOn,
    );
    this.attach(parts);
  }

  get running(): boolean {
    return this.machine !== undefined;
  }

  attach(parts: DriverParts): void {
    this.parts = this.display.records = parts;
    parts.busy.device = this;
    if (!this.machine) return;
    this.machine.facts = parts.facts;
    this.display.showAll();
  }

  /** Takes over from what was saved, so that BUSY never reads 0 in the middle of a move. */
  start(saved: SavedModule | undefined): void {
    const { display } = this;
    const outcome = OUTCOMES.find((name) => name === saved?.outcome && name !== 'Running') ?? 'None';
    this.machine = new Completion(this.parts.facts, outcome);
    Object.assign(display, { outcome, message: saved?.message ?? '', busy: false });
    const waiter = this.handshake.start(saved);
    if (saved?.move) {
      const { deadline } = saved.move;
      const secondsLeft =
        deadline === undefined ? undefined : Math.max(FIRST_LOOK_SECONDS, (deadline - Date.now()) / 1000);
      this.handle({ kind: 'adopt', move: saved.move, secondsLeft });
      // To the millisecond, however many bridges pass it on.
      this.deadline = deadline;
    }
    if (waiter) this.write(this.parts.busy, 1, waiter);
    for (const event of this.parts.reports()) this.handle(event);
    if (this.link.connected) this.handle({ kind: 'linkUp' });
    display.showAll();
  }

  stop(reason: string): void {
    this.handle({ kind: 'gone', reason });
    this.machine = undefined;
    this.writes.clear();
  }

  /** The move goes on under another bridge, so no `failOn` may turn this into a success. */
  abandon(reason: string): void {
    this.handshake.stop();
    this.abandoning = true;
    this.stop(reason);
    this.abandoning = false;
    this.parts.busy.invalidate(NO_VALUE);
  }

  /** The callbacks that would be lost with this bridge. A ticket is not, once the node has replied. */
  callbacks(): HeldPut[] {
    return [...this.puts]
      .filter(([id, { put }]) => put.notify && (!ticketOf(put)?.detached || this.writes.has(id)))
      .map(([, held]) => held);
  }

  snapshot(): SavedModule {
    const { outcome, message } = this.display;
    const move = this.machine?.snapshot();
    const ticket = this.handshake.snapshot();
    const { deadline } = this;
    return {
      outcome,
      message,
      ...(move && { move: { ...move, ...(deadline !== undefined && { deadline }) } }),
      ...(ticket && { ticket }),
    };
  }

  linkChanged(): void {
    if (!this.machine) return;
    this.handle({ kind: this.link.connected ? 'linkUp' : 'linkDown' });
    this.display.showBusy(this.display.busy);
  }

  /** A put to BUSY. */
  write(record: ValueRecord, value: Value, put: PendingPut): void {
    if (value !== 0 && put.notify) {
      const id = this.hold(put, record, 'wait', value);
      put.accept();
      return this.handle({ kind: 'wait', id });
    }
    if (value === 0) {
      this.link.blackBox.open(put.client, record.name, 'release', value).close('Done', '');
      this.handle({ kind: 'release' });
    }
    put.reply();
  }

  request(write: ClientWrite): void {
    const { accessible, record, put } = write;
    if (!this.machine) return put.fail('this bridge does not serve the node');
    const kind = this.kindOf(write);
    let data: Json | undefined;
    let refusal: string | undefined;
    try {
      data = write.data();
    } catch (error) {
      refusal = (error as Error).message;
    }
    const id = this.hold(put, record, `${actionFor(accessible)} ${accessible.specifier}`, write.value);
    const target = kind === 'target' || kind === 'targetThenGo' ? data : undefined;
    const ticket = ticketOf(put);
    if (ticket) ticket.target = target;
    this.writes.set(id, write);
    this.written.set(record.name, record);
    this.handle({
      kind: 'write',
      write: { id, kind, source: record.name, notify: put.notify, target },
      refusal,
    });
  }

  /** A write that is bad before it is built still shows in OUTCOME, MESSAGE and its PV's alarm. */
  refuseWrite(write: Omit<ClientWrite, 'data'>, reason: string): void {
    const data = (): never => {
      throw new Error(reason);
    };
    this.request({ ...write, data });
  }

  /** Effects can cause events, which wait until the earlier event's effects are all done. */
  handle(event: Event): void {
    const { machine, events } = this;
    if (!machine || events.push(event) > 1) return;
    let worthSaving = false;
    try {
      for (const next of events) {
        if (next.kind === 'write' || next.kind === 'wait' || next.kind === 'answer') {
          machine.high = this.parts.busy.numberSetting('HIGH');
        }
        const now = performance.now() / 1000;
        const effects = machine.followsMove ? [] : machine.handle(this.parts.valueEvent(), now);
        for (const effect of machine.handle(next, now)) effects.push(effect);
        worthSaving ||= effects.length > 0 || next.kind !== 'value';
        for (const effect of effects) this.perform(effect);
        const id = next.kind === 'write' ? next.write.id : next.kind === 'answer' ? next.id : undefined;
        if (id !== undefined && !machine.isOpen(id)) this.answered(id);
      }
    } finally {
      events.length = 0;
      this.parts.muteValue(!machine.followsMove);
    }
    if (worthSaving) this.saveIfChanged();
  }

  private answered(id: number): void {
    this.writes.delete(id);
    const held = this.puts.get(id);
    const ticket = held && ticketOf(held.put);
    if (!ticket) return;
    // Also where it joined an adopted move, and nothing was sent.
    ticket.forwarded = true;
    this.link.putEnded();
  }

  private kindOf({ accessible, alwaysGo = false }: ClientWrite): WriteKind {
    const { roles, facts } = this.parts;
    const { name } = accessible;
    if (name === roles.stop?.name) return 'stop';
    if (accessible.kind === 'command') return name === 'go' || name === roles.go?.name ? 'go' : 'other';
    if (name !== roles.target?.name) return 'other';
    if (!roles.go) return 'target';
    return facts.settings.autoGo || alwaysGo ? 'targetThenGo' : 'other';
  }

  private hold(put: PendingPut, record: ValueRecord, request: string, value: Value | undefined): number {
    const id = ++this.ids;
    this.puts.set(id, {
      put,
      record,
      entry: this.link.blackBox.open(put.client, record.name, request, value),
    });
    put.onCancel = () => {
      this.release(id, 'Left', 'the client went away');
      this.handle({ kind: 'left', id });
    };
    return id;
  }

  private release(id: number, outcome: string, message: string): void {
    this.puts.get(id)?.entry.close(outcome, message);
    this.puts.delete(id);
    this.link.putEnded();
  }

  private perform(effect: Effect): void {
    switch (effect.kind) {
      case 'send':
        return this.send(effect.id, effect.go);
      case 'withdraw': {
        const requests = new Set(effect.ids.map((id) => this.requests.get(id)));
        return this.link.withdraw((request) => requests.has(request), 'it was taken back before it was sent');
      }
      case 'taken':
        this.writes.get(effect.id)?.record.setWriteFailed(false);
        return this.puts.get(effect.id)?.put.accept();
      case 'read':
        return this.read(effect.token, effect.status, effect.values);
      case 'alarm':
        return this.written.get(effect.source)?.setWriteFailed(true);
      case 'message':
        return this.display.showMessage(effect.message);
      case 'outcome':
        for (const value of this.parts.values()) for (const { record } of value.parts.tree) record.flush();
        return this.display.showOutcome(effect.outcome);
      case 'busy':
        return this.display.showBusy(effect.busy);
      case 'end':
        return this.end(effect.id, effect.outcome, effect.message);
      case 'timer':
        return this.setTimer(effect.name, effect.seconds);
      case 'lateBusy':
        return this.warnOfLateBusy(effect.seconds, effect.missed);
    }
  }

  private send(id: number, go: boolean): void {
    const write = this.writes.get(id);
    const accessible = go ? this.parts.roles.go : write?.accessible;
    if (!write || !accessible)
      return this.handle({
        kind: 'answer',
        id,
        answer: { kind: 'unsent', reason: 'the module has changed' },
      });
    const ticket = ticketOf(write.put);
    let data: Json | undefined;
    const request: Request = {
      action: actionFor(accessible),
      accessible,
      urgent: accessible.name === this.parts.roles.stop?.name,
      size: go || write.value === undefined || typeof write.value === 'number' ? 0 : write.value.length,
      prepare: () => {
        if (!this.link.mayWrite()) throw new Error('this bridge may have lost its lease on the node');
        ticket?.checkInTime();
        return (data = go ? undefined : write.data());
      },
      sent: () => {
        if (ticket) ticket.forwarded = go || this.kindOf(write) !== 'targetThenGo';
        this.handle({ kind: 'sent', id, data });
      },
      answered: (answer) => {
        this.requests.delete(id);
        if (answer.kind === 'accepted' && !go) write.accepted?.(answer.value);
        const reply = answer.kind === 'accepted' ? this.normalised(answer.value, accessible) : answer;
        if (ticket && reply.kind === 'accepted') ticket.target = reply.value ?? ticket.target;
        this.handle({ kind: 'answer', id, answer: reply });
      },
    };
    this.requests.set(id, request);
    this.link.submit(request);
  }

  /** A reply that makes no sense still says that the node took the request. */
  private normalised(
    value: Json | undefined,
    accessible: Accessible,
  ): { kind: 'accepted'; value: Json | undefined } {
    try {
      const usable = accessible.kind === 'parameter' && value !== undefined && !Number.isNaN(value);
      return { kind: 'accepted', value: usable ? accessible.datatype.accept(value) : undefined };
    } catch {
      return { kind: 'accepted', value: undefined };
    }
  }

  private read(token: number, withStatus: boolean, withValues: boolean): void {
    const status = withStatus ? this.parts.status() : undefined;
    const parameters = [...(status ? [status] : []), ...(withValues ? this.parts.values() : [])];
    let open = parameters.length;
    let complete = true;
    if (open === 0) this.handle({ kind: 'read', token, complete });
    for (const parameter of parameters) {
      parameter.read(({ kind }) => {
        complete &&= kind === 'accepted' || kind === 'rejected';
        if (--open === 0) this.handle({ kind: 'read', token, complete });
      });
    }
  }

  private end(id: number, outcome: Outcome, message: string): void {
    const held = this.puts.get(id);
    if (!held) return;
    const { put, record } = held;
    const failed = FAILURES.includes(outcome);
    put.onCancel = undefined;
    ticketOf(put)?.end(outcome);
    if (put.notify && !this.abandoning ? this.parts.facts.settings.failOn.includes(outcome) : failed) {
      put.fail(`${outcome}: ${message}`);
    } else {
      // The write log hears only of callbacks that fail.
      if (failed)
        this.link.log.warn(
          { pv: record.name, outcome, cause: message },
          'Write failed, but failOn lets it pass',
        );
      put.reply();
    }
    this.release(id, outcome === 'Running' ? 'Accepted' : outcome, message);
  }

  private setTimer(name: TimerName, seconds: number | undefined): void {
    this.timers.get(name)?.cancel();
    this.timers.delete(name);
    if (name === 'high') this.deadline = seconds === undefined ? undefined : Date.now() + seconds * 1000;
    if (seconds === undefined) return;
    const fire = (): void => {
      this.setTimer(name, undefined);
      this.handle({ kind: 'timer', name });
    };
    this.timers.set(name, new Deadline(seconds, fire));
  }

  private warnOfLateBusy(seconds: number, missed: boolean): void {
    if (this.warned.has(missed)) return;
    this.warned.add(missed);
    const late = { module: this.parts.module.name, delay: Number(seconds.toFixed(3)) };
    const advice = missed
      ? ', when its move had been ended: if that was the same move, raise startWindow'
      : '';
    this.link.log.warn(late, `Module turned BUSY ${late.delay} s after its reply${advice}`);
  }

  private saveIfChanged(): void {
    const saved = JSON.stringify(this.snapshot());
    if (saved !== this.lastSaved) this.link.changed();
    this.lastSaved = saved;
  }
}

function actionFor({ kind }: Accessible): 'change' | 'do' {
  return kind === 'parameter' ? 'change' : 'do';
}
