// Who last told a module what to do. A write that waits outside the bridge's queue, in an IOC or in a
// paused MOTOR, must not be sent once somebody else has had their say.
import type { WriteKind } from '../../completion/events.js';
import type { PendingPut } from '../../pv/pv.js';
import type { OrderKind } from '../../records/motor/record.js';
import type { Accessible } from '../../secop/description.js';

export class Orders {
  /** Each listener has one slot, so that a new mapping replaces it. */
  readonly listeners = new Map<'handshake' | 'motor', (kind: OrderKind, put: PendingPut) => void>();

  /** A client's write has arrived. It counts even if it is then refused. */
  heard(write: WriteKind, accessible: Accessible, put: PendingPut): void {
    const kind = orderKindOf(write, accessible);
    if (kind) for (const listener of this.listeners.values()) listener(kind, put);
  }
}

function orderKindOf(write: WriteKind, { kind, name }: Accessible): OrderKind | undefined {
  if (kind === 'parameter') return name === 'target' ? 'target' : undefined;
  if (write === 'stop' || write === 'go') return write;
  return 'command';
}
