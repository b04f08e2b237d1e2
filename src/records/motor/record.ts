// A motor record over a module that is no motor. See docs/motor.md.
import type { ClientIdentity, PendingPut, Pv, Value } from '../../pv/pv.js';
import { type Alarm, INVALID, NO_ALARM, WRITE_FAILED, alarm, worse } from '../base/alarm.js';
import type { RecordDefinition } from '../base/definition.js';
import type { FieldTable } from '../base/field.js';
import { linkedPut } from '../base/linked-put.js';
import { type Follower, ValueRecord } from '../values/record.js';
import { MOTOR_FIELDS } from './fields.js';
import { PausedMove } from './pause.js';
import { Velocity } from './velocity.js';

/** What a client can tell a module to do. `command` is any other, such as `hold` or a homing run. */
export type OrderKind = 'target' | 'go' | 'stop' | 'command';

/** The choices of SPMG that are taken. */
export type MotorMode = 'Stop' | 'Pause' | 'Go';

/** What a MOTOR uses of its module. */
export interface MotorParts {
  readonly value: ValueRecord;
  readonly target: ValueRecord;
  readonly busy: ValueRecord;
  readonly outcome: ValueRecord;
  /** The outcome's own name, whatever label a site has given it. */
  outcomeName(): string;
  readonly ramp: ValueRecord | undefined;
  readonly rampWritable: boolean;
  /** A write to the ramp is queued or unanswered. */
  rampMayChange(): boolean;
  /** The ramp that a VELO of 1 stands for. */
  readonly rampPerVelocity: number;
  readonly stop: ValueRecord | undefined;
  /** The smallest difference in position that the node can tell. */
  readonly resolution: number;
  /** How near counts as at the target. */
  readonly deadband: number;
  /** Sets the target and starts the move. */
  move(position: number, put: PendingPut): void;
  /** Where the running move goes. `foreign` if no client of the bridge gave it a target. */
  destination(): number | 'foreign' | undefined;
  /** `listener` hears of each target and command for the module, by whatever PV it comes. */
  onOrder(listener: (kind: OrderKind, put: PendingPut) => void): void;
  /** Why the client may not write to the PV now. */
  objectionTo(pv: Pv, client: ClientIdentity): string | undefined;
  /** What `snapshot` gives has changed. */
  changed(): void;
}

const MAJOR = alarm('MAJOR', 'STATE').severity;
// ophyd-async takes a callback that a disconnect has ended for an arrival, unless RBV is in alarm.
const CALLBACK_LOST = alarm('MINOR', 'COMM');

export class MotorRecord extends ValueRecord implements Follower {
  /** DMOV, TDIR, LVIO and SPMG. */
  done = true;
  upwards = true;
  limitViolated = false;
  mode: MotorMode = 'Go';
  readonly velocity = new Velocity(this);
  private readonly origin = new Origin();
  private paused: PausedMove | undefined;
  /** Counts the positions that were written, so that an older one's failure cannot hide a newer one's. */
  private writes = 0;
  /** The number of the write that was refused, perhaps while an earlier move goes on. */
  private refused: number | undefined;
  /** Why the last paused move was dropped. Callbacks to earlier writes may still wait for the module to stop. */
  private dropped: { readonly write: number; readonly reason: string } | undefined;
  /** The newest position, until the node has answered. */
  private pending: { readonly write: number; readonly position: number } | undefined;
  /** A put callback has waited for the running move. */
  private awaited = false;
  /** The running move may have lost a callback: to a broken circuit, or with an earlier bridge. */
  private callbackLost = true;
  /** The node's target has changed since DMOV last rose. */
  private newTarget = false;
  /** How often DMOV has risen. */
  private rises = 0;
  /** Clients that asked for SET mode. Their next position is meant as a new name for this one. */
  private readonly calibrating = new WeakSet<ClientIdentity>();

  constructor(
    definition: RecordDefinition,
    public parts: MotorParts,
  ) {
    super(definition);
    this.attach(parts);
  }

  protected override get fieldTable(): FieldTable<this> {
    return MOTOR_FIELDS;
  }

  get position(): number {
    return Number(this.parts.value.reading.value);
  }

  /** MOVN. A paused move is not done, and does not move. */
  get moving(): boolean {
    return !this.done && this.paused?.stage !== 'resting';
  }

  get resolution(): number {
    return this.numberSetting('MRES', this.parts.resolution);
  }

  /**
   * ophyd and NICOS fail a move on any alarm of RBV, so only what should fail one gets through. That
   * leaves out WARN, the limits that an operator has set on the value, a target that cannot be read,
   * and the MINOR of a move that is Done but unconfirmed.
   */
  get readbackAlarm(): Alarm {
    const { value, busy, outcome } = this.parts;
    const state = value.stateAlarm.severity >= MAJOR ? value.stateAlarm : NO_ALARM;
    const moveFailed = outcome.stateAlarm.severity >= MAJOR && !this.paused;
    const failed = this.refused !== undefined || moveFailed ? WRITE_FAILED : NO_ALARM;
    const lost = this.callbackLost && (busy.reading.value === 1 || this.paused) ? CALLBACK_LOST : NO_ALARM;
    return worse(worse(worse(value.quality, state), worse(failed, lost)), this.levelAlarm(this.position));
  }

  attach(parts: MotorParts): void {
    this.detach();
    this.parts = parts;
    for (const part of this.followed) part.addFollower(this);
    parts.onOrder((kind, put) => this.ordered(kind, put));
    this.follow();
  }

  detach(): void {
    for (const part of this.followed) part.removeFollower(this);
  }

  /** What a successor must know of the move that DMOV shows. */
  snapshot(): 'plain' | 'callback' | 'paused' | undefined {
    if (this.done) return undefined;
    if (this.paused) return 'paused';
    return this.awaited || this.callbackLost ? 'callback' : 'plain';
  }

  /** This bridge starts to serve. A move of which nothing was saved may have lost a callback. */
  adopt(saved: string | undefined): void {
    this.callbackLost = saved !== 'plain';
    // The paused target is not handed over, so that move has failed.
    this.refused = saved === 'paused' ? ++this.writes : undefined;
  }

  needsValues(record: ValueRecord): boolean {
    return record !== this.parts.value || this.showsPosition;
  }

  recordChanged(record: ValueRecord): void {
    // A new position changes neither DMOV nor VAL, and is by far the most frequent news.
    if (record === this.parts.value && !this.paused) this.postChanges();
    else this.follow();
  }

  override field(field: string): Pv | undefined {
    // Positions were not followed while no field was open.
    if (!this.showsPosition) this.postChanges();
    const pv = super.field(field);
    this.parts.value.addFollower(this);
    return pv;
  }

  override put(value: Value, put: PendingPut): void {
    this.moveTo(Number(value), put);
  }

  override process(put: PendingPut): void {
    this.parts.value.process(put);
  }

  moveTo(position: number, put: PendingPut): void {
    const { target } = this.parts;
    this.limitViolated = position < this.low || position > this.high;
    if (this.calibrating.delete(put.client)) return this.refuse(put, 'the position cannot be redefined');
    if (this.mode !== 'Go') {
      // Its writer no longer wants the paused target, and may not see this refusal before pressing Go.
      this.failPausedMove('another position was written');
      return this.refuse(put, `SPMG is at ${this.mode}`);
    }
    // The target checks its own limits, and tells of them in MESSAGE.
    if (this.limitViolated && position >= target.low && position <= target.high)
      return this.refuse(put, `${position} is outside the limits of ${this.low} and ${this.high}`);
    const write = ++this.writes;
    this.upwards = position >= this.position;
    this.pending = { write, position };
    if (put.notify && !this.awaited) {
      this.awaited = true;
      this.parts.changed();
    }
    this.parts.move(position, this.targetPut(write, put));
    this.refreshFields();
  }

  moveBy(distance: number, put: PendingPut): void {
    const { target, value } = this.parts;
    const aim = this.pending?.position ?? Number(target.reading.value);
    if (distance === 0) this.stay(put);
    else if (target.quality.severity === INVALID) this.refuse(put, 'the present target is not known');
    else if (this.pending || !this.done || this.origin.isAt(aim)) this.moveTo(aim + distance, put);
    else if (value.quality.severity === INVALID) this.refuse(put, 'the present position is not known');
    else this.moveTo(this.position + distance, put);
  }

  /** Turns down a request to move that never reaches the module. */
  override refuse(put: PendingPut, reason: string): void {
    this.showRefusal(++this.writes, this.rises);
    put.fail(reason);
  }

  /** pyepics and ophyd overlook that SET was refused, and would drive to the position that follows. */
  setCalibrating(wanted: boolean, put: PendingPut): void {
    if (wanted) {
      this.calibrating.add(put.client);
      put.fail('the position cannot be redefined');
    } else {
      this.calibrating.delete(put.client);
      put.reply();
    }
  }

  stop(put: PendingPut): void {
    const { stop } = this.parts;
    if (stop) stop.put(1, put);
    // bluesky stops every motor at the end of a plan.
    else if (this.done) put.reply();
    else put.fail('the module has no stop command');
  }

  /** SPMG. */
  setMode(mode: MotorMode, put: PendingPut): void {
    if (mode === 'Go') return this.go(put);
    const alreadyStopped = this.mode !== 'Go' && this.done;
    this.mode = mode;
    this.refreshFields();
    if (alreadyStopped) put.reply();
    else if (mode === 'Stop') this.stop(put);
    else if (this.paused) put.reply();
    else this.pause(put);
  }

  protected override reconfigure(): void {
    super.reconfigure();
    this.parts.value.addFollower(this);
  }

  protected override alarmFor(): Alarm {
    return worse(this.readbackAlarm, this.parts.target.quality);
  }

  private pause(put: PendingPut): void {
    const target = this.done ? undefined : (this.pending?.position ?? this.destination());
    if (target === undefined || !this.parts.stop) return this.stop(put);
    const inner: PendingPut = linkedPut(put.client, put.notify, {
      accept: () => put.accept(),
      reply: () => put.reply(),
      fail: (reason) => {
        // `failOn` can fail a stop that has worked.
        if (this.paused === paused && paused.stage === 'stopping') this.failPausedMove(reason);
        put.fail(reason);
      },
      objection: () => put.objection?.(),
    });
    put.onCancel = () => inner.onCancel?.();
    const paused = new PausedMove(target, inner, () => this.clientLeft());
    this.paused = paused;
    this.stop(inner);
    this.parts.changed();
  }

  /** Another SECoP client's move may be a homing run, so it counts only if it came with a new target. */
  private destination(): number | undefined {
    const destination = this.parts.destination();
    if (destination !== 'foreign') return destination;
    return this.newTarget ? Number(this.parts.target.reading.value) : undefined;
  }

  private go(put: PendingPut): void {
    const { paused } = this;
    // The right to SPMG is the right to stop. To send a target takes the right to VAL.
    const objection = (): string | undefined => this.parts.objectionTo(this, put.client);
    const refusal = paused && objection();
    if (refusal !== undefined) return put.fail(refusal);
    this.mode = 'Go';
    if (!paused) {
      this.refreshFields();
      return put.reply();
    }
    paused.stage = 'resuming';
    this.moveTo(paused.target, paused.resumedBy(put, objection));
    this.paused = undefined;
    this.follow();
    this.parts.changed();
  }

  private ordered(kind: OrderKind, put: PendingPut): void {
    const { paused } = this;
    if (!paused || paused.stage === 'resuming' || put === paused.stop) return;
    if (kind !== 'stop') return this.failPausedMove('the module was given something else to do');
    this.paused = undefined;
    this.follow();
    paused.end();
    this.parts.changed();
  }

  /** Go will send nothing. SPMG stays at Pause. */
  private failPausedMove(reason: string): void {
    const { paused } = this;
    if (!paused) return;
    this.paused = undefined;
    this.refused = ++this.writes;
    this.dropped = { write: this.refused, reason: `the paused move was dropped: ${reason}` };
    this.follow();
    paused.end(this.dropped.reason);
    this.parts.changed();
  }

  /** Keeps the paused target only while the module does nothing but come to rest and stay there. */
  private followPause(paused: PausedMove, busy: boolean, targetChanged: boolean): void {
    const { value, target } = this.parts;
    if (paused.stage === 'resuming') return;
    if (this.parts.busy.quality !== NO_ALARM || target.quality !== NO_ALARM)
      return this.failPausedMove('the module could not be watched');
    if (value.stateAlarm.severity >= MAJOR) return this.failPausedMove('the module has a fault');
    if (paused.stage === 'resting') {
      if (busy || targetChanged) this.failPausedMove('another client has moved the module');
    } else if (!busy) {
      // After any other outcome the move is over, and shows its own result.
      if (this.parts.outcomeName() === 'Stopped') paused.stage = 'resting';
      else this.paused = undefined;
    }
  }

  /** The put to the module's target that carries a client's put to this record. */
  private targetPut(write: number, put: PendingPut): PendingPut {
    const { rises } = this;
    let taken = false;
    const answered = (): void => {
      if (this.pending?.write === write) this.pending = undefined;
    };
    const waitsForGo = (failure?: string): boolean => {
      if (!put.notify || this.paused?.stage !== 'resting') return false;
      this.paused.hold(put, failure);
      return true;
    };
    const inner = linkedPut(put.client, put.notify, {
      accept: () => {
        taken = true;
        answered();
        if (write > (this.refused ?? 0)) this.refused = undefined;
        this.follow();
        put.accept();
      },
      reply: () => {
        answered();
        if (waitsForGo()) return;
        const { dropped } = this;
        if (put.notify && dropped && write < dropped.write && this.parts.outcomeName() !== 'Done')
          return put.fail(dropped.reason);
        // With `failOn` emptied, a refusal too ends in a reply: of the target, or of the `go` after it.
        const refused = put.notify && this.parts.target.writeFailed && !(taken && this.done);
        if (refused) this.showRefusal(write, rises);
        put.reply();
      },
      fail: (reason) => {
        answered();
        if (waitsForGo(reason)) return;
        if (this.paused?.stage === 'stopping') this.failPausedMove(reason);
        // For a callback too: pyepics and ophyd-async both overlook its status.
        this.showRefusal(write, rises);
        put.fail(reason);
      },
      objection: () => put.objection?.(),
    });
    put.onCancel = () => {
      answered();
      inner.onCancel?.();
      if (put.notify) this.clientLeft();
    };
    return inner;
  }

  private clientLeft(): void {
    this.callbackLost = true;
    this.follow();
  }

  /** RLV reads 0, so a step of 0 sends nothing. To its client it is a move all the same. */
  private stay(put: PendingPut): void {
    if (!this.done) return this.parts.busy.put(1, put);
    this.setDone(false);
    this.setDone(true);
    put.reply();
  }

  /**
   * A client that makes a plain put watches DMOV go to 0 and back, so a refusal must do that too. But
   * only once: a second pulse would end the client's next move.
   */
  private showRefusal(write: number, risesBefore: number): void {
    this.refused = Math.max(write, this.refused ?? 0);
    if (this.rises === risesBefore) this.setDone(false);
    this.follow();
  }

  /** Brings the record in line with its module. DMOV rises last, after the final RBV and its alarm. */
  private follow(): void {
    const { target } = this.parts;
    const busy = this.parts.busy.reading.value === 1;
    const targetChanged = !target.undefinedValue && target.reading.value !== this.reading.value;
    if (this.paused) this.followPause(this.paused, busy, targetChanged);
    this.origin.follow(busy, this.parts.outcomeName() === 'Done', {
      target: Number(target.reading.value),
      position: this.position,
      deadband: this.parts.deadband,
    });
    const over = !busy && !this.paused;
    if (busy && this.done) this.refused = undefined;
    if (busy) this.setDone(false);
    if (over && this.parts.busy.quality === NO_ALARM) this.callbackLost = false;
    this.newTarget ||= targetChanged && !this.undefinedValue;
    if (targetChanged || (this.undefinedValue && !target.undefinedValue)) this.update(target.reading.value);
    else this.postChanges();
    this.narrow(target.low, target.high);
    if (over) this.setDone(true);
  }

  /** Most motors are never used, and then only a change of the value's alarm can show. */
  private get showsPosition(): boolean {
    return this.hasOpenFields || this.levels !== undefined;
  }

  private get followed(): ValueRecord[] {
    const { value, target, busy, outcome, ramp } = this.parts;
    return [value, target, busy, outcome, ramp].filter((part) => part !== undefined);
  }

  private setDone(done: boolean): void {
    if (done === this.done) return;
    this.done = done;
    if (done) {
      this.rises++;
      this.awaited = false;
      this.newTarget = false;
    }
    this.postChanges();
  }

  /** Fields take the record's stamp, which would otherwise be that of the last target. */
  private postChanges(): void {
    this.store(this.reading.value, this.alarmFor(), 0);
  }
}

// Where a relative move at rest counts from. That is the target only if a move was seen to arrive there.
// Otherwise it is the position: after a stall, the smallest step would send the equipment all the way.

interface Place {
  readonly target: number;
  readonly position: number;
  /** How near counts as at the target. */
  readonly deadband: number;
}

class Origin {
  /** `slack` is the miss with which a later, smaller step still counts as having arrived. */
  private arrival: { readonly target: number; readonly slack: number } | undefined;
  /** Where the running move began. */
  private start: number | undefined;

  isAt(target: number): boolean {
    return this.arrival?.target === target;
  }

  /** Done is not enough for an arrival: another client's move, or a command, is Done by the status alone. */
  follow(moving: boolean, done: boolean, { target, position, deadband }: Place): void {
    const { start, arrival } = this;
    this.start = moving ? (start ?? position) : undefined;
    if (moving || start === undefined) return;
    this.arrival = undefined;
    if (!done) return;
    const miss = Math.abs(target - position);
    const step = Math.abs(target - start);
    if (miss <= Math.max(deadband, step / 10)) this.arrival = { target, slack: 2 * miss };
    else if (arrival && miss <= arrival.slack) this.arrival = { target, slack: arrival.slack };
  }
}
