// One client's connection to one PV.
import { NO_RIGHTS } from '../pv/access/policy.js';
import type { Circuit } from './circuit.js';
import type { Shape } from './dbr/shape.js';
import type { HeldGets } from './operations/held-gets.js';
import type { Monitor } from './operations/monitor.js';
import type { Put } from './operations/put.js';

export class Channel {
  rights = NO_RIGHTS;
  /** By subscription ID. These three are made on first use, as most channels need one at most. */
  monitors: Map<number, Monitor> | undefined;
  /** Puts that have not ended. */
  puts: Set<Put> | undefined;
  heldGets: HeldGets | undefined;
  /** The client has cleared the channel, and expects nothing more of it. */
  cleared = false;

  constructor(
    readonly circuit: Circuit,
    readonly name: string,
    readonly shape: Shape,
    readonly cid: number,
    readonly sid: number,
  ) {}

  /** Lets go of the PV. Events that are already queued stay queued. */
  close(): void {
    this.circuit.channels.delete(this.sid);
    this.monitors?.forEach((monitor) => monitor.stop());
    this.heldGets?.cancel();
    this.puts?.forEach((put) => put.cancel());
  }
}
