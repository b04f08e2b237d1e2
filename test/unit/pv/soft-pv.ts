// PVs that hold a value and nothing more, and a directory of them.
import { DBE, NO_METADATA, Pv } from '../../../src/pv/pv.js';
import type { Metadata, NativeType, PendingPut, Reading, Value } from '../../../src/pv/pv.js';

export const STAMP = 1_700_000_000_123_456;

export class SoftPv extends Pv {
  capacity = 1;
  recordType = 'ao';
  writable = true;
  accessGroup = 'DEFAULT';
  reading: Reading;
  metadata: Metadata;
  /** With this set, puts are left in `held` for the test to end. */
  holds = false;
  readonly held: PendingPut[] = [];

  constructor(
    readonly name: string,
    readonly type: NativeType,
    value: Value,
    { metadata = {}, ...rest }: Partial<Omit<SoftPv, 'metadata'>> & { metadata?: Partial<Metadata> } = {},
  ) {
    super();
    this.reading = { value, status: 0, severity: 0, stamp: STAMP };
    this.metadata = { ...NO_METADATA, ...metadata };
    // Defined and not assigned, because some of these are getters in Pv.
    Object.defineProperties(this, Object.getOwnPropertyDescriptors(rest));
  }

  set(value: Value, mask: number = DBE.VALUE | DBE.LOG) {
    this.reading = { ...this.reading, value, stamp: this.reading.stamp + 1 };
    this.post(mask);
  }

  put(value: Value, put: PendingPut) {
    if (this.holds) {
      this.held.push(put);
    } else {
      this.set(value);
      put.reply();
    }
  }
}

export function directoryOf(pvs: Pv[]) {
  const open = (name: string) => pvs.find((pv) => pv.name === name.replace(/\.VAL$/, ''));
  return { open, has: (name: string) => open(name) !== undefined };
}
