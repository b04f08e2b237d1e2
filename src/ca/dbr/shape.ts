// How a channel presents its PV.
import type { NativeType, Pv } from '../../pv/pv.js';

/** Fixed when the channel is created, because the client has been told. */
export interface Shape {
  readonly pv: Pv;
  readonly type: NativeType;
  readonly capacity: number;
  /** A scalar STRING served as a CHAR array. */
  readonly longString: boolean;
}

export function shapeOf(pv: Pv, longString: boolean): Shape {
  return longString
    ? { pv, type: 'CHAR', capacity: pv.longStringCapacity, longString }
    : { pv, type: pv.type, capacity: pv.capacity, longString };
}
