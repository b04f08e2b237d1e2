// One SECoP parameter behind its records: reports go out to them, and their writes and reads go in.
import type { PendingPut, Value } from '../../pv/pv.js';
import type { Structure } from '../../pv/structure.js';
import { type Alarm, BAD_READING, LINK_DOWN, NO_ALARM, TOO_OLD } from '../../records/base/alarm.js';
import { scanPeriod } from '../../records/base/menus.js';
import type { Device, ValueRecord } from '../../records/values/record.js';
import type { Parameter } from '../../secop/description.js';
import { type Json, excerpt } from '../../secop/json.js';
import type { Report } from '../../secop/messages.js';
import type { Answer } from '../../secop/requests.js';
import { parseStatus } from '../../secop/status.js';
import { History } from '../inspection/history.js';
import type { WriteTaker } from '../moves/sender.js';
import type { NodeLink } from '../node/node-link.js';
import { isWideInteger, structureOf } from '../structures/structure.js';
import {
  type Branch,
  type Change,
  branchOf,
  changeBy,
  isPartial,
  publish,
  stillFitting,
  withinLimits,
} from './value-tree.js';
import { Deadline } from '../../secop/deadline.js';

/** What a parameter needs of its module. */
export interface ParameterOwner {
  readonly link: NodeLink;
  readonly driver: WriteTaker;
  readonly roles: { readonly target: Parameter | undefined };
  targetChangedUnannounced(): void;
  /** A good status has come, and its records do not show it yet. */
  statusComing(status: ServedParameter, report: Json): void;
  /** The records show a new report. `pushed` tells an update from a reply. */
  reported(parameter: ServedParameter, pushed: boolean): void;
}

type StatusCodes = ReadonlyMap<string, number>;

const MOST_ERROR_LENGTH = 500;
const COMPLAINT_MILLISECONDS = 60_000;

/** A node can have 100,000 of these, so what only some of them need is made when it is needed. */
export class ServedParameter implements Device {
  /** The newest good value on this connection. It outlasts an error. */
  known: Json | undefined;
  quality: Alarm = LINK_DOWN;
  readonly history = new History(0);
  /** While it is set, the module is not told of good readings of a double, which saves time at rest. */
  muted = false;
  /** Set if the parameter is a double that can change. Such reports take a shorter path. */
  private plainDouble: ValueRecord | undefined;
  /** What the records of a compound value show. Unlike `known`, it outlasts the link. */
  private shown: Json | undefined;
  private poller: Poller | undefined;
  private complaint: { readonly error: Error; readonly loggedAt: number } | undefined;

  constructor(
    private readonly owner: ParameterOwner,
    public parameter: Parameter,
    public tree: readonly Branch[],
    /** Given for the module's status alone. */
    private statusCodes?: StatusCodes,
  ) {
    this.bind(parameter, tree, statusCodes);
  }

  /** Undefined while it cannot be believed. */
  get current(): Json | undefined {
    return this.quality === NO_ALARM ? this.known : undefined;
  }

  /** The node's words, while its last report is an error. */
  get trouble(): string | undefined {
    return this.quality === BAD_READING ? this.complaint?.error.message : undefined;
  }

  /** Takes the records of a new description or mapping. The value and its history stay. */
  bind(parameter: Parameter, tree: readonly Branch[], statusCodes?: StatusCodes): void {
    if (parameter !== this.parameter) this.shown = stillFitting(parameter.datatype, this.shown);
    this.parameter = parameter;
    // An array that was filled by `push` has room for 17 elements. Its copy has none to spare.
    this.tree = tree.slice();
    this.statusCodes = statusCodes;
    this.muted = false;
    const plain = parameter.datatype.kind === 'double' && parameter.constant === undefined && !statusCodes;
    this.plainDouble = plain ? tree[0]?.record : undefined;
    const depth = tree.reduce((most, { definition }) => Math.max(most, definition.history ?? -1), -1);
    this.history.resize(depth >= 0 ? depth : this.link.settings.history);
    for (const branch of tree) {
      const fresh = branch.record.reading.stamp === 0;
      branch.record.device = this;
      branch.record.readsThrough = this.link.settings.read !== 'cache';
      if (fresh && this.known !== undefined) publish(branch, this.known);
      if (fresh && this.quality !== NO_ALARM) branch.record.degrade(this.quality);
    }
    this.keepPolling();
  }

  report(report: Report, pushed: boolean): void {
    if (this.plainDouble && report.kind === 'data' && typeof report.value === 'number')
      return this.reportDouble(this.plainDouble, report.value, report.t, pushed);
    // Frappy reports nonsense for a constant, and the description has the last word.
    if (this.parameter.constant === undefined) this.take(report, pushed);
  }

  private take(report: Report, pushed: boolean): void {
    const { t } = report;
    const { tree, owner, statusCodes } = this;
    let problem = report.kind === 'error' ? report.text : undefined;
    let value: Json | undefined;
    try {
      if (report.kind === 'data') value = this.accept(report.value);
    } catch (error) {
      problem = (error as Error).message;
    }
    this.poller?.reported();
    if (value === undefined) {
      this.quality = BAD_READING;
      for (const { record } of tree) record.invalidate(BAD_READING, t);
      this.history.addError(this.stamp, this.complain(problem ?? ''));
    } else {
      this.quality = NO_ALARM;
      this.known = this.shown = value;
      if (statusCodes) owner.statusComing(this, value);
      for (const branch of tree) problem = publish(branch, value, t) ?? problem;
      this.history.add(this.stamp, value);
      if (problem !== undefined) this.complain(problem);
    }
    owner.reported(this, pushed);
  }

  /** Its last report held a new value, of which no update had told. */
  changedUnannounced(): void {
    if (this.parameter.specifier === this.owner.roles.target?.specifier)
      this.owner.targetChangedUnannounced();
  }

  /** Some nodes do not send every value on `activate`. */
  linkUp(): void {
    const { constant } = this.parameter;
    if (constant !== undefined) this.take({ kind: 'data', value: constant, t: undefined }, true);
    else if (this.quality === LINK_DOWN) this.read(() => undefined);
    this.keepPolling();
  }

  linkDown(): void {
    this.known = undefined;
    this.degrade(LINK_DOWN);
    this.keepPolling();
  }

  detach(): void {
    this.poller?.stop();
    this.poller = undefined;
  }

  read(done: (answer: Answer) => void): void {
    const { parameter } = this;
    if (parameter.constant !== undefined) done({ kind: 'accepted', value: parameter.constant });
    else this.link.submit({ action: 'read', accessible: parameter, answered: done });
  }

  write(record: ValueRecord, value: Value, put: PendingPut, alwaysGo = false): void {
    this.change(record, value, put, alwaysGo);
  }

  wideInteger(record: ValueRecord): boolean {
    return isWideInteger(branchOf(this.tree, record)?.leaf);
  }

  structure(record: ValueRecord): Structure | undefined {
    return structureOf({
      leaf: () => branchOf(this.tree, record)?.leaf,
      shown: () => this.shown,
      write: (change, logged, put) => this.change(record, logged, put, false, change),
    });
  }

  refuse(record: ValueRecord, put: PendingPut, reason: string): void {
    this.owner.driver.refuseWrite({ accessible: this.parameter, record, value: undefined, put }, reason);
  }

  process(record: ValueRecord, put: PendingPut): void {
    const entry = this.link.blackBox.open(put.client, record.name, `read ${this.parameter.specifier}`);
    this.read((answer) => {
      const accepted = answer.kind === 'accepted';
      entry.close(accepted ? 'Done' : 'Refused', accepted ? '' : answer.reason);
      if (accepted) put.reply();
      else put.fail(answer.reason);
    });
  }

  freshen(): Promise<void> | undefined {
    const { read } = this.link.settings;
    if (!this.link.connected) return undefined;
    if (read === 'cache-then-node' && this.quality === NO_ALARM) return undefined;
    return new Promise((resolve) => this.read(() => resolve()));
  }

  scanChanged(): void {
    this.keepPolling();
  }

  /** Polls at the shortest period that any of its PVs asks for. A standby does not poll. */
  keepPolling(): void {
    const { connected, serving, settings } = this.link;
    const { parameter, tree } = this;
    let period = Infinity;
    for (const { record, definition } of connected && serving && parameter.constant === undefined
      ? tree
      : []) {
      const fromFile = record.clientFields?.SCAN === undefined ? definition.poll : undefined;
      period = Math.min(period, fromFile ?? scanPeriod(String(record.setting('SCAN'))) ?? Infinity);
    }
    const maxAge = period * settings.staleFactor;
    if (period === this.poller?.period && maxAge === this.poller.maxAge) return;
    this.detach();
    if (period === Infinity) return;
    this.poller = new Poller(
      period,
      maxAge,
      (done) => this.read(done),
      () => this.degrade(TOO_OLD),
    );
  }

  private change(
    record: ValueRecord,
    value: Value,
    put: PendingPut,
    alwaysGo: boolean,
    given?: Change,
  ): void {
    const { parameter, tree, owner } = this;
    const branch = branchOf(tree, record);
    if (!branch) return put.fail(`${record.name} is no longer served`);
    const change = given ?? changeBy(branch, value);
    // A structured put can leave members out, and a put to a matrix's elements leaves out its shape.
    const mayBePartial = given !== undefined || parameter.datatype.kind === 'matrix';
    const readFirst = !branch.leaf.whole || (mayBePartial && isPartial(change, this.known));
    const data = (leaving = false): Json => {
      const newest = leaving && readFirst ? this.current : this.known;
      if (newest === undefined && (leaving ? readFirst : !branch.leaf.whole)) {
        throw new Error(`the other members of ${parameter.specifier} are not known`);
      }
      return parameter.datatype.check(withinLimits(tree, branch, change(newest)));
    };
    owner.driver.request({ accessible: parameter, record, value, put, data, readFirst, alwaysGo });
  }

  private get link(): NodeLink {
    return this.owner.link;
  }

  private get stamp(): number {
    return (this.tree[0]?.record.reading.stamp ?? 0) / 1e6;
  }

  /** Most reports are of a plain double, which needs no check and no conversion. */
  private reportDouble(record: ValueRecord, value: number, t: number | undefined, pushed: boolean): void {
    this.poller?.reported();
    this.quality = NO_ALARM;
    this.known = value;
    record.update(value, t);
    this.history.add(record.reading.stamp / 1e6, value);
    if (!this.muted) this.owner.reported(this, pushed);
  }

  private accept(value: Json): Json {
    const { parameter, statusCodes } = this;
    if (!statusCodes) return parameter.datatype.accept(value);
    // A status is not checked against its data type, since nodes send codes that their enum does not list.
    const status = parseStatus(value, statusCodes);
    if (!status) throw new Error(`${excerpt(value)} is not a status`);
    return [status.code, status.text];
  }

  private degrade(quality: Alarm): void {
    this.quality = quality;
    for (const { record } of this.tree) record.degrade(quality);
    this.owner.reported(this, true);
  }

  /** The same trouble is logged once, and changing trouble once a minute. */
  private complain(text: string): Error {
    const message = text.slice(0, MOST_ERROR_LENGTH);
    if (this.complaint?.error.message === message) return this.complaint.error;
    let loggedAt = this.complaint?.loggedAt ?? -Infinity;
    if (performance.now() - loggedAt > COMPLAINT_MILLISECONDS) {
      loggedAt = performance.now();
      this.link.log.warn({ parameter: this.parameter.specifier, cause: message }, 'Bad reading');
    }
    this.complaint = { error: new Error(message), loggedAt };
    return this.complaint.error;
  }
}

/** Reads a parameter at intervals, and says when its value has grown too old. */
class Poller {
  private readonly timer: NodeJS.Timeout;
  private expiry: Deadline | undefined;
  private reportedAt = performance.now();
  private reading = false;

  constructor(
    readonly period: number,
    readonly maxAge: number,
    read: (done: () => void) => void,
    private readonly expired: () => void,
  ) {
    const poll = (): void => {
      // A node that is slower than the period gets no backlog.
      if (this.reading) return;
      this.reading = true;
      read(() => (this.reading = false));
    };
    this.timer = setInterval(poll, period * 1000);
    this.watch();
  }

  reported(): void {
    this.reportedAt = performance.now();
    if (!this.expiry) this.watch();
  }

  stop(): void {
    clearInterval(this.timer);
    this.expiry?.cancel();
  }

  private watch(): void {
    const left = this.maxAge - (performance.now() - this.reportedAt) / 1000;
    this.expiry = left > 0 ? new Deadline(left, () => this.watch()) : undefined;
    if (!this.expiry) this.expired();
  }
}
