import type { PendingPut } from '../../pv/pv.js';
import { type Alarm, NO_ALARM } from '../base/alarm.js';
import type { FieldValue } from '../base/definition.js';
import type { MotorParts } from './record.js';

/** Whether a write only repeats what a field reads. Restore tools round, at worst to a 32-bit float. */
export function isReadBack(written: FieldValue, read: FieldValue): boolean {
  if (typeof written !== 'number' || typeof read !== 'number') return written === read;
  return Math.abs(written - read) <= Math.abs(read) * 1e-6;
}

/** VELO, which is the module's ramp per second. */
export class Velocity {
  constructor(private readonly motor: { readonly parts: MotorParts }) {}

  get value(): number {
    const { ramp, rampPerVelocity } = this.motor.parts;
    const velocity = Math.abs(Number(ramp?.reading.value)) / rampPerVelocity;
    // A ramp of 0 means "as fast as it goes", but a VELO of 0 makes ophyd-async raise.
    return velocity > 0 ? velocity : 1;
  }

  /** Infinity if the ramp has no upper limit. */
  get maximum(): number {
    const { ramp, rampPerVelocity } = this.motor.parts;
    return (ramp?.high ?? Infinity) / rampPerVelocity;
  }

  get alarm(): Alarm {
    return this.motor.parts.ramp?.quality ?? NO_ALARM;
  }

  write(velocity: number, put: PendingPut): void {
    const { ramp, rampWritable, rampPerVelocity } = this.motor.parts;
    const same = isReadBack(velocity, this.value);
    if (same && !this.motor.parts.rampMayChange()) return put.reply();
    if (!(velocity > 0)) return put.fail('VELO must be above 0');
    if (!rampWritable || !ramp?.writable)
      return put.fail('VELO cannot be changed: the module has no writable ramp');
    ramp.put(same ? ramp.reading.value : Number((velocity * rampPerVelocity).toPrecision(15)), put);
  }
}
