// One client's connection to one PV.
import { NO_RIGHTS } from '../pv/access/policy.js';
import type { NativeType, Pv } from '../pv/pv.js';
import type { Circuit } from './circuit.js';
import type { Shape } from '../pv/channel-name.js';
import type { ClientPut } from '../pv/server/client-put.js';
import type { HeldReads } from '../pv/server/held-reads.js';
import type { Monitor } from './operations/monitor.js';

export class Channel {
  // What a get needs comes first, and without the way through `shape`, so that it lies together in memory.
  readonly sid: number;
  readonly circuit: Circuit;
  readonly pv: Pv;
  readonly type: NativeType;
  readonly capacity: number;
  rights = NO_RIGHTS;
  /** These three are made on first use, as most channels need one at most. */
  heldGets: HeldReads | undefined;
  /** By subscription ID. */
  monitors: Map<number, Monitor> | undefined;
  /** Puts that have not ended. */
  puts: Set<ClientPut> | undefined;
  /** The client has cleared the channel, and expects nothing more of it. */
  cleared = false;
  readonly name: string;
  readonly shape: Shape;
  readonly cid: number;

  constructor(circuit: Circuit, name: string, shape: Shape, cid: number, sid: number) {
    this.sid = sid;
    this.circuit = circuit;
    this.pv = shape.pv;
    this.type = shape.type;
    this.capacity = shape.capacity;
    this.name = name;
    this.shape = shape;
    this.cid = cid;
  }

  /** Lets go of the PV. Events that are already queued stay queued. */
  close(): void {
    this.circuit.channels.delete(this.sid);
    this.monitors?.forEach((monitor) => monitor.stop());
    this.heldGets?.cancel();
    this.puts?.forEach((put) => put.cancel());
  }
}
