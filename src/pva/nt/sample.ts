// What a channel showed at one moment. It is encoded once, however many clients get it.
import { writeDatum } from '../wire/encode.js';
import type { Datum, Fields } from '../wire/field.js';
import { Writer } from '../wire/writer.js';
import type { Plan } from './layout.js';

const SCRATCH_BYTES = 4096;
let scratch = new Writer(SCRATCH_BYTES);

export class Sample {
  private plan: Plan | undefined;
  private bytes: Uint8Array | undefined;

  /** `weight` is about the bytes that it takes. */
  constructor(
    readonly data: Fields,
    readonly weight: number,
  ) {}

  /** The bit set and its fields. Never changed once made. */
  encoded(plan: Plan): Uint8Array {
    if (this.bytes && plan === this.plan) return this.bytes;
    const out = scratch;
    out.rewind();
    out.raw(plan.bitSet);
    for (const { path, field } of plan.leaves) {
      let datum: Datum = this.data;
      for (const name of path) datum = (datum as Fields | undefined)?.[name];
      writeDatum(out, field, datum);
    }
    this.plan = plan;
    if (out.bytes.length === SCRATCH_BYTES) return (this.bytes = new Uint8Array(out.contents()));
    // It has grown for a large value, which keeps it.
    scratch = new Writer(SCRATCH_BYTES);
    return (this.bytes = out.contents());
  }
}
