// One client's connection to one PV or module.
import type { Rights } from '../pv/access/policy.js';
import type { Shape } from '../pv/channel-name.js';
import type { ClientPut } from '../pv/server/client-put.js';
import type { HeldReads } from '../pv/server/held-reads.js';
import type { ModulePv } from '../pv/structure.js';
import type { Circuit } from './circuit.js';
import type { Plan } from './nt/layout.js';
import type { Sample } from './nt/sample.js';
import type { Operation } from './operations/operation.js';
import { RequestError } from './protocol.js';
import type { Target, View } from './view.js';

export class Channel implements Target {
  readonly shape: Shape;
  readonly module: ModulePv | undefined;
  readonly operations = new Set<Operation>();
  view: View;
  rights: Rights;
  /** Puts and calls that have not ended. */
  puts: Set<ClientPut> | undefined;
  heldGets: HeldReads | undefined;

  constructor(
    readonly circuit: Circuit,
    readonly name: string,
    target: Target,
    readonly cid: number,
    readonly sid: number,
  ) {
    this.shape = target.shape;
    this.module = target.module;
    this.view = circuit.context.viewOf(target);
    this.rights = this.currentRights();
  }

  /** A module is read only by a client that may read every part of it. */
  currentRights(): Rights {
    const { circuit, name, view } = this;
    if (!this.module) return circuit.rightsTo(view.pv, name);
    return {
      read: [view.pv, ...view.parts].every((pv) => circuit.rightsTo(pv, name).read),
      write: false,
      trap: false,
    };
  }

  checkReadable(): void {
    if (!this.rights.read) throw new RequestError('no read access');
  }

  encode(sample: Sample, plan: Plan): Uint8Array {
    const encoded = sample.encoded(plan);
    if (encoded.length <= this.circuit.context.limits.messageBytes) return encoded;
    throw new RequestError(`${encoded.length} bytes is ${this.circuit.overLimit('messageBytes')}`);
  }

  /** Lets go of the PV. Updates and replies that are already queued stay queued. */
  close(): void {
    this.circuit.channels.delete(this.sid);
    for (const operation of this.operations) operation.release();
    this.heldGets?.cancel();
    this.puts?.forEach((put) => put.cancel());
  }
}
