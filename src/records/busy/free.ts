// A free-standing busy record: one client sets it, another clears it. See docs/busy-records.md.
import { type ClientIdentity, DBE, NO_METADATA, type PendingPut, type Pv, type Value } from '../../pv/pv.js';
import { type Alarm, INVALID, NO_ALARM, alarm, worse } from '../base/alarm.js';
import type { RecordDefinition } from '../base/definition.js';
import type { FieldTable } from '../base/field.js';
import { HeldPuts } from '../base/held-puts.js';
import { NO_CLIENT } from '../base/linked-put.js';
import { SEVERITIES, YES_NO, scanPeriod } from '../base/menus.js';
import { DbRecord } from '../base/record.js';
import { DEVICE_TYPES, FREE_BUSY_FIELDS, INVALID_ACTIONS, busyLabels } from './fields.js';
import { HighTimer, secondsUntil } from './high-timer.js';
import { LINK_FIELDS, type DbLink, type LinkTargets, type PvLink, UnservedTarget } from './link.js';
import { checkAccess, inheritedAlarm, parseLink, procOf, readNumber, valueFor, writtenBy } from './link.js';
import { PutNotify } from './put-notify.js';

export interface BusyHost extends LinkTargets {
  /** Every access group that the mapping uses. */
  readonly accessGroups: readonly string[];
  /** VAL, the deadline or the number of held callbacks has changed. */
  changed(): void;
  /** False while this bridge is not sure that it still serves the record. */
  serving(): boolean;
  /** False while another bridge may serve it too, and would repeat what a timer writes. */
  certain(): boolean;
  /** A timer will not follow its links, and an operator should know. */
  timerDropped(record: string, reason: string): void;
  /** A client has changed a link. */
  linkSet(): void;
}

export interface BusyState {
  readonly value: number;
  /** When HIGH clears it, in milliseconds since the Unix epoch. */
  readonly deadline?: number | undefined;
}

const LINK_FAILED = alarm('INVALID', 'LINK');
const RIGHTS_LOST = 'the client that set it may no longer write to what it links to';
const DOUBT_RETRY_SECONDS = 0.1;
const LONGEST_OVERDUE_SECONDS = 30;

export class FreeBusyRecord extends DbRecord {
  undefinedValue = true;
  /** RVAL, OVAL, MLST and LALM. */
  raw = 0;
  startValue = 0;
  lastMonitored = 0;
  lastAlarmed = 0;
  /** The put callbacks that wait for VAL to be 0. */
  readonly held = new HeldPuts(() => this.host.changed());
  started = false;
  /** Its value may no longer be wanted, so no timer processes it until something writes to it. */
  outdated = false;
  private value = 0;
  /** PACT. A link back to a record that is processing writes its VAL, but ends the loop. */
  private active = false;
  /** NSEV and NSTA: the worst alarm so far in this processing. */
  private raised = NO_ALARM;
  /** The last value that each input link gave. */
  private readonly linked = new Map<string, number>();
  /** The client that processed it last. Its timers act for that client. */
  private setBy: ClientIdentity | undefined;
  private lastSaved = '';
  private readonly high = new HighTimer((deadline) => this.highEnded(deadline));
  private scanTimer: NodeJS.Timeout | undefined;

  constructor(
    definition: RecordDefinition,
    public host: BusyHost,
  ) {
    super(definition);
    this.reconfigure();
  }

  get state(): BusyState | undefined {
    if (this.undefinedValue) return undefined;
    const { deadline } = this.high;
    return { value: this.value, ...(deadline !== undefined && { deadline }) };
  }

  get undefinedSeverity(): number {
    return this.setting('UDFS') === undefined ? INVALID : this.choice('UDFS', SEVERITIES);
  }

  /** SIMM and DISA: the last value from their link, or else as set. */
  get simulation(): number {
    return this.fromLink('SIML', 'SIMM') ?? this.choice('SIMM', YES_NO);
  }

  get disabler(): number {
    return this.fromLink('SDIS', 'DISA') ?? this.numberSetting('DISA');
  }

  override get reaches(): readonly Pv[] {
    return LINK_FIELDS.flatMap((field) => {
      const name = writtenBy(field, this.link(field));
      if (name === undefined) return [];
      return this.host.open(name) ?? new UnservedTarget(name, this.host.accessGroups);
    });
  }

  /** Whether a timer may process it now. */
  private get mayAct(): boolean {
    return !this.outdated && this.host.serving() && (this.host.certain() || this.reaches.length === 0);
  }

  /** A reload, or an alias by meaning that has moved, can lead a link to a PV that is closed to that client. */
  private get rightsLost(): boolean {
    return this.setBy !== undefined && this.reaches.length > 0 && !this.host.mayWrite(this, this.setBy);
  }

  /** Whether SCAN, with no client's doing, sends on what a client has set. */
  private get scansClientSettings(): boolean {
    if (scanPeriod(String(this.setting('SCAN'))) === undefined) return false;
    return this.setting('OMSL') !== 'closed_loop' || this.clientFields !== undefined;
  }

  protected get fieldTable(): FieldTable<this> {
    return FREE_BUSY_FIELDS;
  }

  /**
   * Takes its first value. No link is followed: nothing may be written at start-up. `provisional` says
   * that the previous bridge went on serving after it had saved `saved`.
   */
  start(saved: BusyState | undefined, provisional = false): void {
    const dol = this.link('DOL');
    const writes = this.reaches.length > 0;
    const timed = saved?.deadline !== undefined;
    this.outdated = provisional && writes && (timed || this.scansClientSettings);
    const highDropped = timed && (this.outdated || hasLapsed(saved.deadline));
    const first =
      (highDropped ? 0 : saved?.value) ?? (dol.kind === 'constant' ? dol.value : this.setting('VAL'));
    this.started = true;
    this.setBy = undefined;
    this.lastSaved = '';
    this.undefinedValue = first === undefined && this.setting('PINI') !== 'YES';
    this.value = this.startValue = this.lastMonitored = this.lastAlarmed = Number(Boolean(first));
    this.convert();
    this.raised = NO_ALARM;
    this.checkAlarms();
    if (this.outdated) this.dropTimer('the previous bridge did not hand it over');
    else if (highDropped && writes) this.dropTimer('HIGH ran out while no bridge served it');
    this.monitor();
    this.high.resume(highDropped ? undefined : saved?.deadline);
    this.keepScan();
  }

  stop(reason: string): void {
    this.started = false;
    this.high.set(undefined);
    this.keepScan();
    for (const put of this.takeHeld()) put.fail(reason);
  }

  link(field: string): DbLink {
    try {
      return parseLink(String(this.setting(field) ?? ''));
    } catch {
      // Links are checked when they are set, so only a damaged store can hold a bad one.
      return { kind: 'none' };
    }
  }

  setLink(field: string, text: string, put: PendingPut): void {
    try {
      checkAccess(field, parseLink(text), put.client, this.host, (name) => this.target(name));
    } catch (error) {
      return put.fail((error as Error).message);
    }
    this.setByClient(field, text);
    this.host.linkSet();
    put.reply();
  }

  put(value: Value, put: PendingPut): void {
    if (!this.host.serving()) return put.fail('this bridge may have lost its lease');
    this.assign(Number(value));
    // Unlike an IOC's, a periodic record acts at once too: a callback must not end before it has.
    this.process(put);
  }

  process(put: PendingPut | undefined): void {
    if (this.active) return put?.reply();
    if (this.outdated) this.host.changed();
    this.outdated = false;
    if (put && put.client !== NO_CLIENT) this.setBy = put.client;
    const notify = new PutNotify(put);
    this.active = true;
    try {
      this.read('SDIS', notify);
      if (this.disabler === this.numberSetting('DISV', 1)) this.skip(notify);
      else this.run(notify);
    } finally {
      this.active = false;
    }
    this.saveIfChanged();
    notify.processed();
  }

  protected reconfigure(): void {
    this.setMetadata({ ...NO_METADATA, labels: busyLabels(this) });
    this.keepScan();
  }

  protected fieldSet(field: string): void {
    if (field === 'SIMM' || field === 'DISA') this.linked.delete(field === 'SIMM' ? 'SIML' : 'SDIS');
    this.refreshFields();
  }

  private assign(value: number): void {
    this.value = Number(value !== 0);
    this.undefinedValue = false;
    this.reading = { ...this.reading, value: this.value };
  }

  private saveIfChanged(): void {
    const state = JSON.stringify(this.state);
    if (state !== this.lastSaved) this.host.changed();
    this.lastSaved = state;
  }

  /** The record is disabled. */
  private skip(notify: PutNotify): void {
    this.raised = NO_ALARM;
    const { status } = alarm('INVALID', 'DISABLE');
    this.store(this.value, { status, severity: this.choice('DISS', SEVERITIES) }, 0);
    if (this.value === 0) {
      this.high.set(undefined);
      for (const put of this.takeHeld()) notify.add(put);
    }
    // An IOC reports success here, for something that has not happened.
    notify.fail(`${this.name} is disabled`);
  }

  private run(notify: PutNotify): void {
    if (this.setting('OMSL') === 'closed_loop') {
      const desired = this.read('DOL', notify);
      if (desired !== undefined) this.assign(desired);
    }
    this.convert();
    this.startValue = this.value;
    this.checkAlarms();
    // The callbacks that waited for 0 also wait for whatever the links now start.
    if (this.value === 0) for (const put of this.takeHeld()) notify.add(put);
    const action = INVALID_ACTIONS[this.raised.severity < INVALID ? 0 : this.choice('IVOA', INVALID_ACTIONS)];
    if (action === 'Set output to IVOV') {
      this.assign(this.numberSetting('IVOV'));
      this.convert();
    }
    if (action !== "Don't drive outputs") this.writeValue(notify);
    const high = this.numberSetting('HIGH');
    this.high.set(this.value === 1 && high > 0 ? high : undefined);
    this.monitor();
    if (this.value === 1 && this.startValue === 1) return this.hold(notify);
    for (const put of this.takeHeld()) notify.add(put);
    const forward = this.link('FLNK');
    if (forward.kind === 'pv')
      this.write({ ...forward, name: procOf(forward) }, 1, notify, forward.process !== 'CA');
  }

  private convert(): void {
    this.raw = this.value * (this.numberSetting('MASK') || 1);
  }

  private checkAlarms(): void {
    if (this.undefinedValue) this.raise(alarm(this.undefinedSeverity, 'UDF'));
    this.raise(alarm(this.choice(this.value === 0 ? 'ZSV' : 'OSV', SEVERITIES), 'STATE'));
    if (this.value !== this.lastAlarmed) this.raise(alarm(this.choice('COSV', SEVERITIES), 'COS'));
    this.lastAlarmed = this.value;
  }

  private writeValue(notify: PutNotify): void {
    if (this.link('SIML').kind === 'pv' && this.read('SIML', notify) === undefined) return;
    const { simulation } = this;
    if (simulation !== 0 && simulation !== 1) return this.raise(alarm('INVALID', 'SOFT'));
    const link = this.link(simulation ? 'SIOL' : 'OUT');
    const raw = !simulation && DEVICE_TYPES[this.choice('DTYP', DEVICE_TYPES)] === 'Raw Soft Channel';
    if (link.kind === 'pv') this.write(link, raw ? this.raw : this.value, notify, link.process === 'PP');
    if (simulation) this.raise(alarm(this.choice('SIMS', SEVERITIES), 'SIMM'));
  }

  private monitor(): void {
    const { raised } = this;
    const mask = this.value === this.lastMonitored ? 0 : DBE.VALUE | DBE.LOG;
    this.raised = NO_ALARM;
    this.lastMonitored = this.value;
    this.store(this.value, raised, mask);
  }

  private hold(notify: PutNotify): void {
    if (notify.waited) this.held.hold(notify.branch(true));
  }

  private takeHeld(): PendingPut[] {
    const puts = this.held.takeAll().map(({ put }) => put);
    if (puts.length > 0) this.host.changed();
    return puts;
  }

  private raise(next: Alarm): void {
    this.raised = worse(this.raised, next);
  }

  private fromLink(field: string, overruledBy: string): number | undefined {
    const link = this.link(field);
    if (link.kind === 'constant' && this.clientFields?.[overruledBy] === undefined) return link.value;
    return link.kind === 'pv' ? this.linked.get(field) : undefined;
  }

  private target(name: string): Pv {
    const pv = this.host.open(name);
    if (!pv) throw new Error(`${this.name} links to ${name}, which this bridge does not serve`);
    return pv;
  }

  private read(field: string, notify: PutNotify): number | undefined {
    const link = this.link(field);
    if (link.kind !== 'pv') return undefined;
    const pv = this.host.open(link.name);
    if (link.process === 'PP' && pv instanceof FreeBusyRecord && pv.barred === undefined)
      pv.process(notify.branch(true));
    const value = pv && readNumber(pv);
    if (!pv || value === undefined) {
      this.raise(LINK_FAILED);
      return undefined;
    }
    this.raise(inheritedAlarm(link, pv.reading));
    this.linked.set(field, value);
    return value;
  }

  private write(link: PvLink, number: number, notify: PutNotify, wait: boolean): void {
    const objection = (): string | undefined => {
      const pv = this.host.open(link.name);
      return pv?.writable ? pv.barred : `${link.name} cannot be written`;
    };
    const failed = (): void => {
      if (this.active) this.raise(LINK_FAILED);
      else this.store(this.value, worse(this.reading, LINK_FAILED), 0);
    };
    const put = notify.branch(wait, failed, objection);
    try {
      const pv = this.target(link.name);
      const refusal = objection();
      if (refusal !== undefined) throw new Error(refusal);
      if (pv instanceof FreeBusyRecord) {
        pv.raise(inheritedAlarm(link, this.raised));
        if (link.process === 'NPP') {
          pv.assign(number);
          pv.saveIfChanged();
          return put.reply();
        }
      }
      // To a busy record, a raw value such as a MASK is as good as 1.
      pv.put(pv instanceof FreeBusyRecord ? number : valueFor(pv, number), put);
    } catch (error) {
      put.fail((error as Error).message);
    }
  }

  private highEnded(deadline: number): void {
    const { mayAct, rightsLost } = this;
    if (!mayAct && !hasLapsed(deadline)) return this.high.resume(deadline, DOUBT_RETRY_SECONDS);
    this.assign(0);
    if (mayAct && !rightsLost) return this.process(undefined);
    this.convert();
    const reason = rightsLost ? RIGHTS_LOST : 'HIGH ran out while this bridge was not sure of its lease';
    this.dropTimer(reason);
    this.monitor();
    this.saveIfChanged();
    for (const put of this.takeHeld()) put.fail(reason);
  }

  private dropTimer(reason: string): void {
    this.raise(LINK_FAILED);
    this.host.timerDropped(this.name, reason);
  }

  private keepScan(): void {
    clearInterval(this.scanTimer);
    const period = scanPeriod(String(this.setting('SCAN')));
    if (!this.started || period === undefined) return;
    this.scanTimer = setInterval(() => {
      if (!this.mayAct) return;
      if (!this.rightsLost) return this.process(undefined);
      this.outdated = true;
      this.dropTimer(RIGHTS_LOST);
      this.monitor();
      this.host.changed();
    }, period * 1000);
  }
}

/** Whether HIGH ran out so long ago that nobody would expect its links to be followed now. */
function hasLapsed(deadline: number): boolean {
  return secondsUntil(deadline) < -LONGEST_OVERDUE_SECONDS;
}
