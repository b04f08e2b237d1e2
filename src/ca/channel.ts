// One client's connection to one PV.
import { NO_RIGHTS } from '../pv/access/policy.js';
import type { Circuit } from './circuit.js';
import type { Shape } from '../pv/channel-name.js';
import type { ClientPut } from '../pv/server/client-put.js';
import type { HeldReads } from '../pv/server/held-reads.js';
import type { Monitor } from './operations/monitor.js';

export class Channel {
  rights = NO_RIGHTS;
  /** By subscription ID. These three are made on first use, as most channels need one at most. */
  monitors: Map<number, Monitor> | undefined;
  /** Puts that have not ended. */
  puts: Set<ClientPut> | undefined;
  heldGets: HeldReads | undefined;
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
