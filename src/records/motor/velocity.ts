import type { PendingPut } from '../../pv/pv.js';
import { linkedPut } from '../base/linked-put.js';
import { isReadBack } from './read-back.js';
import type { MotorRecord } from './record.js';

/** VELO, which is the module's ramp per second. */
export class Velocity {
  /** Writes that have yet to change what VELO reads. */
  private underWay = 0;

  constructor(private readonly motor: MotorRecord) {}

  get value(): number {
    const { ramp, rampPerVelocity } = this.motor.parts;
    const velocity = Math.abs(Number(ramp?.reading.value)) / rampPerVelocity;
    // A ramp of 0 means "as fast as it goes", but a VELO of 0 makes ophyd-async raise.
    return velocity > 0 ? velocity : 1;
  }

  write(velocity: number, put: PendingPut): void {
    const { ramp, rampWritable, rampPerVelocity } = this.motor.parts;
    const same = isReadBack(velocity, this.value);
    if (same && this.underWay === 0) return put.reply();
    if (!(velocity > 0)) return put.fail('VELO must be above 0');
    if (!rampWritable || !ramp?.writable)
      return put.fail('VELO cannot be changed: the module has no writable ramp');
    ramp.put(
      same ? ramp.reading.value : Number((velocity * rampPerVelocity).toPrecision(15)),
      this.counted(put),
    );
  }

  private counted(put: PendingPut): PendingPut {
    let open = true;
    const settle = (then: () => void): void => {
      if (open) this.underWay--;
      open = false;
      then();
    };
    const inner = linkedPut(put.client, put.notify, {
      accept: () => settle(() => put.accept()),
      reply: () => settle(() => put.reply()),
      fail: (reason) => settle(() => put.fail(reason)),
      objection: () => put.objection?.(),
    });
    put.onCancel = () => settle(() => inner.onCancel?.());
    this.underWay++;
    return inner;
  }
}
