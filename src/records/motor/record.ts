// A motor record over a module that is no motor. See docs/motor.md.
import type { PendingPut, Value } from '../../ca/pv.js';
import { type Alarm, INVALID, NO_ALARM, WRITE_FAILED, alarm, worse } from '../alarm.js';
import type { RecordDefinition } from '../definition.js';
import type { FieldTable } from '../field.js';
import { linkedPut } from '../linked-put.js';
import { ValueRecord } from '../value-record.js';
import { MOTOR_FIELDS } from './fields.js';

export interface MotorParts {
  readonly value: ValueRecord;
  readonly target: ValueRecord;
  readonly busy: ValueRecord;
  readonly outcome: ValueRecord;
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

export class MotorRecord extends ValueRecord {
  /** DMOV, TDIR and LVIO. */
  done = true;
  upwards = true;
  limitViolated = false;
  /** SPMG is at Stop. */
  halted = false;
  /** A write that came through this record was refused, perhaps while an earlier move goes on. */
  private refused = false;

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
    this.parts = parts;
    for (const part of [parts.value, parts.target, parts.busy, parts.outcome, parts.ramp]) {
      if (part) part.observer = () => this.follow();
    }
    this.follow();
  }

  override put(value: Value, put: PendingPut): void {
    this.moveTo(Number(value), put);
  }

  override process(put: PendingPut): void {
    this.parts.value.process(put);
  }

  moveTo(position: number, put: PendingPut): void {
    const { target } = this.parts;
    this.limitViolated = position < target.low || position > target.high;
    if (this.halted) return this.refuse(put, 'SPMG is at Stop');
    this.upwards = position >= this.position;
    let taken = false;
    const inner = linkedPut(put.client, put.notify, {
      accept: () => {
        taken = true;
        this.refused = false;
        this.follow();
        put.accept();
      },
      reply: () => {
        // With `failOn` emptied, a refusal too ends in a reply.
        if (!taken && target.writeFailed) this.showRefusal();
        put.reply();
      },
      fail: (reason) => (taken ? put.fail(reason) : this.refuse(put, reason)),
    });
    put.onCancel = () => inner.onCancel?.();
    this.parts.move(position, inner);
    this.refreshFields();
  }

  /** A relative move counts from the target, as on a real motor. */
  moveBy(distance: number, put: PendingPut): void {
    const { target } = this.parts;
    if (distance === 0) put.reply();
    else if (target.quality.severity === INVALID) this.refuse(put, 'the present target is not known');
    else this.moveTo(Number(target.reading.value) + distance, put);
  }

  stop(put: PendingPut): void {
    const { stop } = this.parts;
    if (stop) stop.put(1, put);
    else put.fail('the module has no stop command');
  }

  setHalted(halted: boolean, put: PendingPut): void {
    this.halted = halted;
    this.refreshFields();
    if (halted && this.parts.stop) this.stop(put);
    else put.reply();
  }

  /**
   * ophyd fails a move on any alarm of RBV, so only what should fail one gets through: not WARN,
   * and not the limits that an operator has set on the value.
   */
  protected override alarmFor(): Alarm {
    const { value, outcome } = this.parts;
    const state = value.stateAlarm.severity >= MAJOR ? value.stateAlarm : NO_ALARM;
    const failed = this.refused || outcome.stateAlarm.severity > 0 ? WRITE_FAILED : NO_ALARM;
    return worse(worse(worse(value.quality, state), failed), this.levelAlarm(this.position));
  }

  private refuse(put: PendingPut, reason: string): void {
    this.showRefusal();
    put.fail(reason);
  }

  /** A client that makes a plain put watches DMOV go to 0 and back, so a refusal must do that too. */
  private showRefusal(): void {
    this.refused = true;
    this.setDone(false);
    this.follow();
  }

  /** DMOV goes last: whoever sees it rise must already hold the final RBV and its alarm. */
  private follow(): void {
    const { target, busy } = this.parts;
    const moving = busy.reading.value === 1;
    if (moving && this.done) this.refused = false;
    if (moving) this.setDone(false);
    this.narrow(target.low, target.high);
    const known = !this.undefinedValue && target.reading.value === this.reading.value;
    if (known || target.undefinedValue) this.refreshAlarm();
    else this.update(target.reading.value);
    this.refreshFields();
    if (!moving) this.setDone(true);
  }

  private setDone(done: boolean): void {
    if (done === this.done) return;
    this.done = done;
    this.refreshFields();
  }
}
