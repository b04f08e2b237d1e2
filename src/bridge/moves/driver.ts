// Runs one module's completion machine: it turns puts into events, and effects into requests,
// timers, posts and callbacks.
import type { PendingPut, Value } from '../../pv/pv.js';
import { FAILURES, OUTCOMES } from '../../config/completion.js';
import { NO_VALUE } from '../../records/base/alarm.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import { Deadline } from '../../secop/deadline.js';
import type { Module } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { SavedModule } from '../../store/state.js';
import type { Roles } from '../../catalogue/roles.js';
import type { Effect, Event, ModuleFacts, TimerName, WriteKind } from '../../completion/events.js';
import { Completion } from '../../completion/machine.js';
import { HighTimer, secondsUntil } from '../../records/busy/high-timer.js';
import { Handshake } from '../ioc-requests/handshake.js';
import { ticketOf } from '../ioc-requests/ticket.js';
import { ModulePuts, type PutNote } from './puts.js';
import { type ClientWrite, Sender, actionFor } from './sender.js';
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

// A move may have ended in time while no bridge served, so an overdue one gets a first look.
const FIRST_LOOK_SECONDS = 1;

export class MoveDriver implements Device {
  readonly display: MoveDisplay;
  readonly handshake = new Handshake(
    () => this.parts.facts,
    () => this.saveIfChanged(),
  );
  private readonly puts: ModulePuts;
  private readonly sender: Sender;
  private readonly high = new HighTimer(() => this.handle({ kind: 'timer', name: 'high' }));
  /** Absent on a standby. */
  private machine: Completion | undefined;
  private readonly written = new Map<string, ValueRecord>();
  private readonly timers = new Map<TimerName, Deadline>();
  private readonly events: Event[] = [];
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
    this.puts = new ModulePuts(link, (id) => this.handle({ kind: 'left', id }));
    this.sender = new Sender(link, (event) => this.handle(event));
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
      const secondsLeft = deadline === undefined ? undefined : secondsUntil(deadline);
      this.handle({ kind: 'adopt', move: saved.move, secondsLeft });
      this.high.resume(deadline, FIRST_LOOK_SECONDS);
    }
    if (waiter) this.write(this.parts.busy, 1, waiter);
    for (const event of this.parts.reports()) this.handle(event);
    if (this.link.connected) this.handle({ kind: 'linkUp' });
    display.showAll();
  }

  stop(reason: string): void {
    this.handle({ kind: 'gone', reason });
    this.machine = undefined;
    this.sender.clear();
  }

  /** The move goes on under another bridge, so no `failOn` may turn this into a success. */
  abandon(reason: string): void {
    this.handshake.stop();
    this.abandoning = true;
    this.stop(reason);
    this.abandoning = false;
    this.parts.busy.invalidate(NO_VALUE);
  }

  /** The callbacks that would be lost with this bridge. */
  callbacks(): PutNote[] {
    return this.puts.callbacks();
  }

  snapshot(): SavedModule {
    const { outcome, message } = this.display;
    const move = this.machine?.snapshot();
    const ticket = this.handshake.snapshot();
    const { deadline } = this.high;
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
      const id = this.puts.hold(put, record, 'wait', value);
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
    const id = this.puts.hold(put, record, `${actionFor(accessible)} ${accessible.specifier}`, write.value);
    const target = kind === 'target' || kind === 'targetThenGo' ? data : undefined;
    ticketOf(put)?.requested(target);
    this.sender.add(id, write, kind);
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
        if (id !== undefined && !machine.isOpen(id)) this.sender.close(id);
      }
    } finally {
      events.length = 0;
      this.parts.muteValue(!machine.followsMove);
    }
    if (worthSaving) this.saveIfChanged();
  }

  private kindOf({ accessible, alwaysGo = false }: ClientWrite): WriteKind {
    const { roles, facts } = this.parts;
    const { name } = accessible;
    if (name === roles.stop?.name) return 'stop';
    if (accessible.kind === 'command') return name === 'go' || name === roles.customGo?.name ? 'go' : 'other';
    if (name !== roles.target?.name) return 'other';
    if (!roles.go) return 'target';
    return facts.settings.autoGo || alwaysGo ? 'targetThenGo' : 'other';
  }

  private perform(effect: Effect): void {
    switch (effect.kind) {
      case 'send':
        return this.sender.send(effect.id, effect.go, this.parts.roles.go);
      case 'withdraw':
        return this.sender.withdraw(effect.ids);
      case 'taken':
        this.sender.get(effect.id)?.record.setWriteFailed(false);
        return this.puts.accept(effect.id);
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
      case 'end': {
        const failOn = this.abandoning ? FAILURES : this.parts.facts.settings.failOn;
        return this.puts.end(effect.id, effect.outcome, effect.message, failOn);
      }
      case 'timer':
        return this.setTimer(effect.name, effect.seconds);
      case 'lateBusy':
        return this.warnOfLateBusy(effect.seconds, effect.missed);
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

  private setTimer(name: TimerName, seconds: number | undefined): void {
    if (name === 'high') return this.high.set(seconds);
    this.timers.get(name)?.cancel();
    this.timers.delete(name);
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
