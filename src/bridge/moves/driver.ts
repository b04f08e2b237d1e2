// Runs one module's completion machine: puts become its events, and its effects are carried out.
import type { Effect, Event } from '../../completion/events.js';
import { Completion } from '../../completion/machine.js';
import { startsMove } from '../../completion/open-writes.js';
import { FAILURES } from '../../config/completion.js';
import type { PendingPut, Value } from '../../pv/pv.js';
import { NO_VALUE } from '../../records/base/alarm.js';
import { HighTimer } from '../../records/busy/high-timer.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import { Deadline } from '../../secop/deadline.js';
import type { Json } from '../../secop/json.js';
import type { SavedModule } from '../../store/state.js';
import { MoveLog } from '../inspection/move-log.js';
import { Handshake } from '../ioc-requests/handshake.js';
import { ticketOf } from '../ioc-requests/ticket.js';
import type { NodeLink } from '../node/node-link.js';
import { MoveDisplay } from './display.js';
import { ModulePuts, type PutNote } from './puts.js';
import { MutedValue, read } from './readings.js';
import { type ClientWrite, Sender, actionFor, kindOf } from './sender.js';
import type { DriverParts } from './wiring.js';

// A move may have ended in time while no bridge served, so an overdue one gets a first look.
const FIRST_LOOK_SECONDS = 1;

export class MoveDriver implements Device {
  readonly display: MoveDisplay;
  readonly handshake = new Handshake(
    () => this.parts.facts,
    () => this.saveIfChanged(),
  );
  readonly moves = new MoveLog();
  /** Absent on a standby. */
  private machine: Completion | undefined;
  private readonly puts: ModulePuts;
  private readonly sender: Sender;
  private readonly value = new MutedValue(() => this.parts);
  private readonly high = new HighTimer(() => this.handle({ kind: 'timeout' }));
  private wake: Deadline | undefined;
  private readonly written = new Map<string, ValueRecord>();
  private readonly events: Event[] = [];
  private lastSaved = '';
  private abandoning = false;

  constructor(
    private readonly link: NodeLink,
    public parts: DriverParts,
  ) {
    this.display = new MoveDisplay(link, parts);
    this.puts = new ModulePuts(link, (id) => this.handle({ kind: 'left', id }));
    this.sender = new Sender(link, (event) => this.handle(event));
    this.attach(parts);
  }

  get running(): boolean {
    return this.machine !== undefined;
  }

  attach(parts: DriverParts): void {
    this.parts = this.display.parts = parts;
    parts.busy.device = this;
    if (!this.machine) return;
    this.machine.facts = parts.facts;
    this.display.showAll();
  }

  /** Takes over from what was saved, so that BUSY never reads 0 in the middle of a move. */
  start(saved: SavedModule | undefined): void {
    this.display.restore(saved);
    this.machine = new Completion(this.parts.facts, this.display.outcome);
    this.machine.habits.offsets = saved?.offsets ?? [];
    const waiter = this.handshake.start(saved);
    if (saved?.move) this.handle({ kind: 'adopt', move: saved.move });
    if (waiter) this.write(this.parts.busy, 1, waiter);
    if (saved?.move) this.high.resume(saved.move.deadline, FIRST_LOOK_SECONDS);
    // With the link down, what the node last said is from before this bridge's term.
    if (this.link.connected) {
      for (const event of [...this.parts.feeds().values()].flatMap((feed) => feed(false) ?? []))
        this.handle(event);
      this.handle({ kind: 'linkUp' });
    }
    this.display.showAll();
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
    const move = this.machine?.snapshot();
    const ticket = this.handshake.snapshot();
    const offsets = this.machine?.habits.offsets ?? [];
    const { deadline } = this.high;
    return {
      ...this.display.snapshot(),
      ...(move && { move: { ...move, ...(deadline !== undefined && { deadline }) } }),
      ...(offsets.length > 0 && { offsets }),
      ...(ticket && { ticket }),
    };
  }

  linkChanged(): void {
    if (!this.machine) return;
    const { connected, restarted } = this.link;
    if (connected) this.catchUp();
    this.handle(connected ? { kind: 'linkUp' } : { kind: 'linkDown', restarted });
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

  /** Holds `put` for a target that another bridge has sent, and may not have saved. Nothing is sent. */
  join(target: Json, put: PendingPut): void {
    this.catchUp();
    this.handle({
      kind: 'adopt',
      move: { accessible: 'target', target, replied: true, started: false, ending: 'Done' },
    });
    this.write(this.parts.busy, 1, put);
  }

  request(write: ClientWrite): void {
    const { accessible, record, put } = write;
    if (!this.machine) return put.fail('this bridge does not serve the node');
    const kind = kindOf(write, this.parts);
    let data: Json | undefined;
    let refusal: string | undefined;
    try {
      data = write.data();
    } catch (error) {
      refusal = (error as Error).message;
    }
    const id = this.puts.hold(put, record, `${actionFor(accessible)} ${accessible.specifier}`, write.value);
    const target = kind === 'target' || kind === 'targetThenGo' ? data : undefined;
    const request = { id, kind, source: record.name, notify: put.notify, target };
    ticketOf(put)?.requested(target);
    this.sender.add(id, write, kind);
    this.written.set(record.name, record);
    if (startsMove(request)) this.catchUp();
    this.handle({ kind: 'write', write: request, refusal });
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
        const news = isNews(next, machine);
        if (news && next.kind === 'target') this.value.disturbed();
        const effects = machine.handle(next, performance.now() / 1000);
        for (const effect of effects) this.perform(effect);
        worthSaving ||= news || effects.some(({ kind }) => kind === 'outcome');
        const id = next.kind === 'write' ? next.write.id : next.kind === 'answer' ? next.id : undefined;
        if (id !== undefined && !machine.isOpen(id)) this.sender.close(id);
      }
    } finally {
      events.length = 0;
      this.value.mute(!machine.followsMove);
    }
    if (worthSaving) this.saveIfChanged();
  }

  private catchUp(): void {
    for (const event of this.value.catchUp()) this.handle(event);
  }

  private perform(effect: Effect): void {
    const { parts, display } = this;
    switch (effect.kind) {
      case 'send':
        return this.sender.send(effect.id, effect.go, parts.roles.go);
      case 'withdraw':
        return this.sender.withdraw(effect.ids);
      case 'taken':
        this.sender.taken(effect.id, effect.target);
        return this.puts.accept(effect.id);
      case 'read':
        return read(parts, effect.what, (trouble) =>
          this.handle({ kind: 'read', token: effect.token, trouble }),
        );
      case 'alarm':
        return this.written.get(effect.source)?.setWriteFailed(true);
      case 'message':
        return display.showMessage(effect.text);
      case 'waiting':
        return display.showWaiting(effect.text);
      case 'outcome':
        for (const value of parts.parameters('values'))
          for (const { record } of value.parts.tree) record.flush();
        this.moves.note(effect.outcome, display.message);
        return display.showOutcome(effect.outcome);
      case 'busy':
        return display.showBusy(effect.busy);
      case 'end': {
        const failOn = this.abandoning ? FAILURES : parts.facts.settings.failOn;
        return this.puts.end(effect.id, effect.outcome, effect.message, failOn);
      }
      case 'wake':
        this.wake?.cancel();
        if (effect.seconds < Infinity)
          this.wake = new Deadline(effect.seconds, () => this.handle({ kind: 'wake' }));
        return;
      case 'high':
        if (effect.action === 'run' && this.high.deadline !== undefined) return;
        return this.high.set((effect.action !== 'stop' && parts.busy.numberSetting('HIGH')) || undefined);
      case 'lateBusy':
        return display.warnOfLateBusy(effect.seconds, effect.missed);
    }
  }

  private saveIfChanged(): void {
    const snapshot = this.snapshot();
    const saved = JSON.stringify(snapshot);
    this.moves.aim(snapshot.move?.target);
    if (saved !== this.lastSaved) this.link.changed();
    this.lastSaved = saved;
  }
}

/** Polls and readings are most events, and by themselves change nothing that is saved. */
function isNews(event: Event, { node, facts }: Completion): boolean {
  if (event.kind === 'status') return event.status?.code !== node.status?.code;
  if (event.kind === 'target') return !facts.near(event.target, node.target);
  return (
    event.kind !== 'value' && event.kind !== 'readings' && event.kind !== 'read' && event.kind !== 'wake'
  );
}
