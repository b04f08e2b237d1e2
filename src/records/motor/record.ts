// A motor record over a module that is no motor. See docs/motor.md.
import type { ClientIdentity, PendingPut, Pv, Value } from '../../pv/pv.js';
import { type Alarm, INVALID, NO_ALARM, NO_VALUE, WRITE_FAILED, alarm, worse } from '../base/alarm.js';
import type { RecordDefinition } from '../base/definition.js';
import type { FieldTable } from '../base/field.js';
import { linkedPut } from '../base/linked-put.js';
import { type Follower, ValueRecord } from '../values/record.js';
import { MOTOR_FIELDS } from './fields.js';
import { Origin } from './origin.js';
import { Velocity } from './velocity.js';

/** What a client can tell a module to do. `command` is any other, such as `hold` or a homing run. */
export type OrderKind = 'target' | 'go' | 'stop' | 'command';

export interface MotorParts {
  readonly value: ValueRecord;
  readonly target: ValueRecord;
  readonly busy: ValueRecord;
  readonly outcome: ValueRecord;
  /** Whatever label a site has given it. */
  outcomeName(): string;
  readonly ramp: ValueRecord | undefined;
  readonly rampWritable: boolean;
  /** The ramp that a VELO of 1 stands for. */
  readonly rampPerVelocity: number;
  readonly stop: ValueRecord | undefined;
  /** How near counts as at the target. */
  readonly deadband: number;
  /** Sets the target and starts the move. */
  move(position: number, put: PendingPut): void;
}

const MAJOR = alarm('MAJOR', 'STATE').severity;
// ophyd-async takes a callback that a disconnect has ended for an arrival, unless RBV is in alarm.
const ORPHANED = alarm('MINOR', 'COMM');

export class MotorRecord extends ValueRecord implements Follower {
  /** DMOV, TDIR and LVIO. */
  done = true;
  upwards = true;
  limitViolated = false;
  /** SPMG is at Stop. */
  halted = false;
  readonly velocity = new Velocity(this);
  private readonly origin = new Origin();
  /** Counts the positions that were written, so that an older one's fate cannot hide a newer one's. */
  private writes = 0;
  /** The write that was refused, perhaps while an earlier move goes on. */
  private refused: number | undefined;
  /** The newest position, until the node has answered. */
  private pending: { readonly write: number; readonly position: number } | undefined;
  /** The running move may have lost a callback: to a broken circuit, or with an earlier bridge. */
  private orphaned = true;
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

  attach(parts: MotorParts): void {
    this.detach();
    this.parts = parts;
    for (const part of this.followed) part.addFollower(this);
    this.follow();
  }

  detach(): void {
    for (const part of this.followed) part.removeFollower(this);
  }

  needsValues(record: ValueRecord): boolean {
    return record !== this.parts.value || this.showsPosition;
  }

  recordChanged(record: ValueRecord): void {
    // A new position changes neither DMOV nor VAL, and is by far the most frequent news.
    if (record === this.parts.value) this.postChanges();
    else this.follow();
  }

  override field(field: string): Pv | undefined {
    // What was let pass while nobody looked.
    if (!this.showsPosition) this.postChanges();
    const pv = super.field(field);
    this.parts.value.addFollower(this);
    return pv;
  }

  protected override reconfigure(): void {
    super.reconfigure();
    this.parts.value.addFollower(this);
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
    if (this.halted) return this.refuse(put, 'SPMG is at Stop');
    // The target checks its own limits, and tells of them in MESSAGE.
    if (this.limitViolated && position >= target.low && position <= target.high)
      return this.refuse(put, `${position} is outside the limits of ${this.low} and ${this.high}`);
    const write = ++this.writes;
    const { rises } = this;
    let taken = false;
    const answered = (): void => {
      if (this.pending?.write === write) this.pending = undefined;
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
        // With `failOn` emptied, a refusal too ends in a reply: of the target, or of the `go` after it.
        if (put.notify && target.writeFailed && !(taken && this.done)) this.showRefusal(write, rises);
        put.reply();
      },
      fail: (reason) => {
        answered();
        // For a callback too: pyepics and ophyd-async both overlook its status.
        this.showRefusal(write, rises);
        put.fail(reason);
      },
      objection: () => put.objection?.(),
    });
    put.onCancel = () => {
      answered();
      this.orphaned ||= put.notify;
      inner.onCancel?.();
      this.follow();
    };
    this.upwards = position >= this.position;
    this.pending = { write, position };
    this.parts.move(position, inner);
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

  setHalted(halted: boolean, put: PendingPut): void {
    const stopped = this.halted && this.done;
    this.halted = halted;
    this.refreshFields();
    if (halted && !stopped) this.stop(put);
    else put.reply();
  }

  /**
   * ophyd fails a move on any alarm of RBV, so only what should fail one gets through: not WARN, not
   * the limits that an operator has set on the value, and not a target that cannot be read.
   */
  get readbackAlarm(): Alarm {
    const { value, busy, outcome } = this.parts;
    const state = value.stateAlarm.severity >= MAJOR ? value.stateAlarm : NO_ALARM;
    // OUTCOME is MINOR for a move that is Done but unconfirmed, which is no failure.
    const failed =
      this.refused !== undefined || outcome.stateAlarm.severity >= MAJOR ? WRITE_FAILED : NO_ALARM;
    const orphaned = this.orphaned && busy.reading.value === 1 ? ORPHANED : NO_ALARM;
    return worse(worse(worse(value.quality, state), worse(failed, orphaned)), this.levelAlarm(this.position));
  }

  protected override alarmFor(): Alarm {
    return worse(this.readbackAlarm, this.parts.target.quality);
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

  /** DMOV goes last: whoever sees it rise must already hold the final RBV and its alarm. */
  private follow(): void {
    const { target, busy } = this.parts;
    const moving = busy.reading.value === 1;
    this.origin.follow(moving, this.parts.outcomeName() === 'Done', {
      target: Number(target.reading.value),
      position: this.position,
      deadband: this.parts.deadband,
    });
    if (moving && this.done) this.refused = undefined;
    if (moving) this.setDone(false);
    else if (busy.quality === NO_ALARM) this.orphaned = false;
    // On a standby: the next move that it sees may be another bridge's.
    else if (busy.quality === NO_VALUE) this.orphaned = true;
    const known = !this.undefinedValue && target.reading.value === this.reading.value;
    if (known || target.undefinedValue) this.postChanges();
    else this.update(target.reading.value);
    this.narrow(target.low, target.high);
    if (!moving) this.setDone(true);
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
    if (done) this.rises++;
    this.postChanges();
  }

  /** Fields take the record's stamp, which would otherwise be that of the last target. */
  private postChanges(): void {
    this.store(this.reading.value, this.alarmFor(), 0);
  }
}
