// Runs one module's completion machine: puts become its events, and its effects are carried out.
import type { Effect, Event, ModuleFacts } from '../../completion/events.js';
import { Completion } from '../../completion/machine.js';
import { standingArrival } from '../../completion/move.js';
import { isFault } from '../../completion/observed.js';
import { positionOf } from '../../completion/progress.js';
import { whyNear } from '../../completion/rule.js';
import { FAILURES } from '../../config/completion.js';
import { completionFor } from '../../config/schema.js';
import type { PendingPut, Value } from '../../pv/pv.js';
import { NO_VALUE } from '../../records/base/alarm.js';
import { HighTimer } from '../../records/busy/high-timer.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import { isNumeric } from '../../secop/datainfo.js';
import { Deadline } from '../../secop/deadline.js';
import type { Parameter } from '../../secop/description.js';
import type { Json } from '../../secop/json.js';
import type { SavedModule } from '../../store/state.js';
import { MoveLog, type MoveRecord, recordOf } from '../inspection/move-log.js';
import { ticketOf } from '../ioc-requests/ticket.js';
import { MoveDisplay } from './display.js';
import { LateBusy } from './late-busy.js';
import { type OwnTolerance, factsOf, ownTolerance } from './module-facts.js';
import { Orders, ModulePuts, type PutNote } from './puts.js';
import { type Driven, presentEvents, read, reportEvent } from './reports.js';
import { type ClientWrite, Sender, actionFor, kindOf } from './sender.js';
import { Trace } from './trace.js';

// A move may have ended in time while no bridge served, so an overdue one gets a first look.
const FIRST_LOOK_SECONDS = 1;
/** A client chooses its own names, and they are saved with its move. */
const MOST_NAME_LENGTH = 200;

export class MoveDriver implements Device {
  readonly display: MoveDisplay;
  readonly orders = new Orders();
  readonly log = new MoveLog();
  readonly trace = new Trace();
  facts: ModuleFacts;
  /** Of the writes other than `stop`. */
  writeCount = 0;
  /** Absent on a standby. */
  private machine: Completion | undefined;
  private ownTolerance: OwnTolerance | undefined;
  private readonly lateBusy = new LateBusy();
  private readonly puts: ModulePuts;
  private readonly sender: Sender;
  private readonly high = new HighTimer(() => this.handle({ kind: 'timeout' }));
  private wake: Deadline | undefined;
  private readonly written = new Map<string, ValueRecord>();
  private readonly events: Event[] = [];
  private abandoning = false;

  constructor(private readonly owner: Driven) {
    this.facts = factsOf(owner.roles, completionFor(owner.link.settings, owner.module.name));
    this.display = new MoveDisplay(owner);
    this.puts = new ModulePuts(owner.link, (id) => this.handle({ kind: 'left', id }));
    this.sender = new Sender(owner.link, (event) => this.handle(event));
  }

  get running(): boolean {
    return this.machine !== undefined;
  }

  /** The module has a new description, mapping or records. */
  configure(): void {
    const { link, module, roles } = this.owner;
    this.facts = factsOf(roles, completionFor(link.settings, module.name));
    this.takeSettings(true);
    if (this.machine) this.display.showAll();
  }

  /** Takes over from what was saved, so that BUSY never reads 0 in the middle of a move. `waiter` waits for that move. */
  start(saved: SavedModule | undefined, waiter?: PendingPut): void {
    this.display.restore(saved);
    const memory = { failed: saved?.failed ?? saved?.offTarget ?? false, arrival: saved?.arrival };
    this.machine = new Completion(this.facts, this.display.outcome, memory);
    if (saved?.move) this.handle({ kind: 'adopt', move: saved.move });
    if (waiter) this.wait(waiter);
    if (saved?.move) this.high.resume(saved.move.deadline, FIRST_LOOK_SECONDS);
    // With the link down, what the node last said is from before this bridge's term.
    if (this.owner.link.connected) {
      for (const event of presentEvents(this.owner)) this.handle(event);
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
    this.abandoning = true;
    this.stop(reason);
    this.abandoning = false;
    this.owner.item('BUSY')?.invalidate(NO_VALUE);
  }

  /** The callbacks that would be lost with this bridge. */
  callbacks(): PutNote[] {
    return this.puts.callbacks();
  }

  isWriting(parameter: Parameter | undefined): boolean {
    return parameter !== undefined && this.sender.isWriting(parameter);
  }

  snapshot(): SavedModule {
    const { outcome, message, unconfirmed } = this.display;
    const { failed = false, arrival } = this.machine?.moves.memory ?? {};
    const move = this.machine?.snapshot();
    if (move) move.deadline = this.high.deadline;
    const offTarget = outcome === 'OffTarget';
    return {
      outcome: offTarget ? 'Error' : outcome,
      offTarget: offTarget || undefined,
      unconfirmed: unconfirmed || undefined,
      message,
      // Where this key is missing, OffTarget is taken for a failure, since release 0.2.0 did not save it.
      failed: failed || offTarget ? failed : undefined,
      arrival,
      move,
    };
  }

  /** The moves that have ended, oldest first, and then the one that runs. */
  moves(): MoveRecord[] {
    const { machine } = this;
    if (!machine?.moves.running) return this.log.list();
    const running = machine.moves.ended({ outcome: 'Running', message: '' });
    return [...this.log.list(), recordOf(running, machine, clock())];
  }

  /** Whether the module rests near its target with no move running. Undefined if that cannot be told. */
  isThere(): boolean | undefined {
    const { machine } = this;
    if (!machine) return undefined;
    this.takeSettings();
    const { facts, node } = machine;
    const event = reportEvent(this.owner, this.owner.roles.value, false);
    const value = event?.kind === 'value' ? event.value : undefined;
    if (!node.status || value === undefined || node.target === undefined || !facts.comparable)
      return undefined;
    const position = positionOf(facts, node.status, {
      value,
      target: node.target,
      from: standingArrival(machine)?.from,
    });
    if (!position || node.busy || isFault(node.status) || machine.moves.running) return false;
    return whyNear({ ...position, tolerance: facts.within || position.tolerance }) !== undefined;
  }

  reported(parameter: Parameter | undefined, pushed: boolean): void {
    const event = this.machine && reportEvent(this.owner, parameter, pushed);
    if (event) this.handle(event);
  }

  linkChanged(): void {
    if (!this.machine) return;
    this.handle({ kind: this.owner.link.connected ? 'linkUp' : 'linkDown' });
    this.display.showBusy(this.display.busy);
  }

  /** A put to BUSY. */
  write(record: ValueRecord, value: Value, put: PendingPut): void {
    if (value !== 0 && put.notify) return this.wait(put, value);
    if (value === 0) {
      this.owner.link.blackBox.open(put.client, record.name, 'release', value).close('Done', '');
      this.handle({ kind: 'release' });
    }
    put.reply();
  }

  /** Holds `put` for a target that another bridge has sent, and may not have saved. Nothing is sent. */
  join(target: Json, put: PendingPut): void {
    this.handle({
      kind: 'adopt',
      move: { accessible: 'target', target, replied: true, started: false, ending: 'Done' },
    });
    this.wait(put);
  }

  request(write: ClientWrite): void {
    const { accessible, record, put } = write;
    if (!this.machine) return put.fail('this bridge does not serve the node');
    const kind = kindOf(write, { roles: this.owner.roles, facts: this.facts });
    if (kind !== 'stop') this.writeCount++;
    this.orders.heard(kind, accessible, put);
    let data: Json | undefined;
    let refusal: string | undefined;
    try {
      data = write.data();
    } catch (error) {
      refusal = (error as Error).message;
    }
    const id = this.puts.hold(put, record, `${actionFor(accessible)} ${accessible.specifier}`, write.value);
    const target = kind === 'target' || kind === 'targetThenGo' ? (data ?? refusedNumber(write)) : undefined;
    const { user, host, address } = put.client;
    const by = { client: `${user}@${host}`.slice(0, MOST_NAME_LENGTH), address, pv: record.name };
    const request = { id, kind, source: record.name, notify: put.notify, target, by };
    if (refusal === undefined) ticketOf(put)?.requested(target);
    this.sender.add(id, write, kind);
    this.written.set(record.name, record);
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
    // A module at rest is spared its readings, which are most reports, and gets the latest with any other news.
    const value = this.owner.served(this.owner.roles.value);
    const latest =
      value?.muted && this.owner.link.connected && reportEvent(this.owner, value.parameter, false);
    if (latest) events.unshift(latest);
    let worthSaving = false;
    try {
      this.takeSettings();
      for (const next of events) {
        const news = isNews(next, machine);
        const effects = this.trace.tell(machine, next, clock());
        for (const effect of effects) this.perform(effect, machine);
        this.lateBusy.note(next, effects, machine, this.owner.link.log, this.owner.module.name);
        worthSaving ||= news || effects.some(({ kind }) => kind === 'outcome' || kind === 'ended');
        const id = next.kind === 'write' ? next.write.id : next.kind === 'answer' ? next.id : undefined;
        if (id !== undefined && !machine.requestOf(id)) this.sender.close(id);
      }
    } finally {
      events.length = 0;
      if (value) value.muted = !machine.followsMove;
    }
    if (worthSaving) this.owner.saveIfChanged();
  }

  private wait(put: PendingPut, value: Value = 1): void {
    const busy = this.owner.item('BUSY');
    if (!busy) return put.fail('the module is no longer served');
    const id = this.puts.hold(put, busy, 'wait', value);
    put.accept();
    this.handle({ kind: 'wait', id });
  }

  /** Operators and the node can change these at any time. */
  private takeSettings(always = false): void {
    const { owner } = this;
    const old = this.facts.settings;
    const within = owner.item('WITHIN')?.numberSetting('VAL') ?? old.within;
    const settle = owner.item('SETTLE')?.numberSetting('VAL') ?? old.settle;
    const timeout = owner.item('BUSY')?.numberSetting('HIGH') ?? old.timeout;
    const own = ownTolerance(owner.roles, (parameter) => owner.served(parameter)?.known);
    const sameOwn = own?.size === this.ownTolerance?.size && own?.name === this.ownTolerance?.name;
    if (!always && sameOwn && within === old.within && settle === old.settle && timeout === old.timeout)
      return;
    const settings = { ...old, within, settle, timeout };
    this.ownTolerance = own;
    this.facts = factsOf(owner.roles, settings, own);
    if (this.machine) this.machine.facts = this.facts;
    this.trace.settingsChanged({ kind: 'settings', settings, ownTolerance: own }, clock());
  }

  private perform(effect: Effect, machine: Completion): void {
    const { owner, display } = this;
    switch (effect.kind) {
      case 'send':
        return this.sender.send(effect.id, effect.go, owner.roles.go);
      case 'withdraw':
        return this.sender.withdraw(effect.ids);
      case 'taken':
        this.sender.taken(effect.id, effect.target);
        return this.puts.accept(effect.id);
      case 'read':
        return read(owner, effect.what, (trouble) =>
          this.handle({ kind: 'read', token: effect.token, trouble }),
        );
      case 'alarm':
        return this.written.get(effect.source)?.setWriteFailed(true);
      case 'message':
        return display.showMessage(effect.text);
      case 'waiting':
        return display.showWaiting(effect.text);
      case 'outcome':
        // Monitors get the final values first, whatever their deadbands.
        for (const one of [owner, ...owner.channels])
          for (const { record } of one.served(one.roles.value)?.tree ?? []) record.flush();
        return display.showOutcome(effect.outcome, effect.unconfirmed);
      case 'ended':
        // A move that is left to another bridge has not ended.
        if (this.abandoning) return;
        this.log.add(recordOf(effect, machine, machine.now), owner.link.log, owner.module.name);
        if (effect.verdict.unconfirmed) owner.link.blackBox.unconfirmedMoves++;
        return;
      case 'busy':
        return display.showBusy(effect.busy);
      case 'end': {
        const failOn = this.abandoning ? FAILURES : this.facts.settings.failOn;
        return this.sender.afterReads(effect.id, () => this.puts.end(effect.id, effect, failOn));
      }
      case 'wake':
        this.wake?.cancel();
        if (effect.seconds < Infinity)
          this.wake = new Deadline(effect.seconds, () => this.handle({ kind: 'wake' }));
        return;
      case 'high':
        if (effect.action === 'run' && this.high.deadline !== undefined) return;
        return this.high.set((effect.action !== 'stop' && this.facts.settings.timeout) || undefined);
    }
  }
}

/** A number that was refused, in SECoP's transport form, for the record of its move. */
function refusedNumber({ accessible, value }: ClientWrite): number | undefined {
  const type = accessible.kind === 'parameter' ? accessible.datatype : undefined;
  return isNumeric(type) && typeof value === 'number' && Number.isFinite(value)
    ? value / type.scale
    : undefined;
}

/** Polls and readings are most events, and by themselves change nothing that is saved. */
function isNews(event: Event, { node, facts }: Completion): boolean {
  if (event.kind === 'status') return event.status?.code !== node.status?.code;
  if (event.kind === 'target') return !facts.near(event.target, node.target);
  return event.kind !== 'value' && event.kind !== 'read' && event.kind !== 'wake';
}

function clock(): number {
  return performance.now() / 1000;
}
