// The writes that the node has not yet answered in full.
import type { Json } from '../secop/json.js';
import type { ModuleFacts, WriteRequest } from './events.js';
import { type Evidence, type Move, newMove, same } from './move.js';

export interface Write extends Evidence {
  readonly request: WriteRequest;
  /** Until its put has ended. */
  open: boolean;
  sent: boolean;
  /** At the second request of `targetThenGo`. */
  going: boolean;
  requested: Json | undefined;
  accepted: Json | undefined;
  previousTarget: Json | undefined;
  from: Json | undefined;
  /** A `stop` or a time-out came after it, so nothing more of it is to be sent. */
  cancelled: boolean;
  /** Released or timed out: its move is not to be shown. */
  dismissed: boolean;
}

export function newWrite(request: WriteRequest): Write {
  return {
    request,
    open: true,
    sent: false,
    going: false,
    requested: request.target,
    accepted: undefined,
    previousTarget: undefined,
    from: undefined,
    cancelled: false,
    dismissed: false,
    started: false,
    turnOwed: false,
    faulted: false,
    controlLost: undefined,
  };
}

export function startsMove({ request }: Write): boolean {
  return request.kind !== 'stop' && request.kind !== 'other';
}

/** The move that a write begins, with what has been seen since it was sent. */
export function moveOf(write: Write, facts: ModuleFacts): Move {
  const { request, requested, previousTarget, from, started, turnOwed, faulted, controlLost } = write;
  const target = write.accepted ?? requested;
  return newMove({
    id: request.id,
    accessible: request.kind === 'go' ? 'go' : 'target',
    target,
    requested,
    from,
    echoed: same(target, previousTarget, facts) && !same(target, requested, facts),
    ending: write.cancelled ? 'Stopped' : 'Done',
    shows: write.dismissed ? 'nothing' : 'both',
    started,
    turnOwed,
    faulted,
    controlLost,
  });
}

/** Indexed, so that a thousand queued writes do not slow every event. */
export class OpenWrites {
  readonly byId = new Map<number, Write>();
  /** Those that start a move, oldest first. */
  readonly starting = new Set<Write>();
  /** Those that the node has had, at least in part. */
  readonly atNode = new Set<Write>();
  private readonly stops = new Set<Write>();

  /** Whether one of them could yet change where, or whether, the module comes to rest. */
  get blocking(): boolean {
    if (this.byId.size === 0) return false;
    return this.starting.size > 0 || this.stops.size > 0 || [...this.atNode].some(({ started }) => started);
  }

  /** Whether one of them is about to start a move that is to be shown. */
  get showing(): boolean {
    for (const { dismissed } of this.starting) if (!dismissed) return true;
    return false;
  }

  add(write: Write): void {
    this.byId.set(write.request.id, write);
    if (startsMove(write)) this.starting.add(write);
    if (write.request.kind === 'stop') this.stops.add(write);
    if (write.going) this.atNode.add(write);
  }

  take(id: number): Write | undefined {
    const write = this.byId.get(id);
    this.byId.delete(id);
    if (write) for (const set of [this.starting, this.stops, this.atNode]) set.delete(write);
    return write;
  }
}
