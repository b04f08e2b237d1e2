// The writes that the node has not yet answered in full.
import type { Json } from '../secop/json.js';
import type { WriteRequest } from './events.js';
import type { Move } from './move.js';

export interface Write {
  readonly request: WriteRequest;
  /**
   * `goQueued` and `goSent` are the steps of the `go` after a target. `withdrawn` is a move that a stop took
   * back, until that stop is answered. `awaitsLink` is a stop that got no reply before the link went down.
   */
  stage: 'queued' | 'sent' | 'goQueued' | 'goSent' | 'withdrawn' | 'awaitsLink';
  /** Until its put has ended. */
  open: boolean;
  /** A `stop` or a time-out came after it, so nothing more of it is to be sent. */
  cancelled: boolean;
  /** Released or timed out: its move is not to be shown. */
  dismissed: boolean;
  /** From when it is sent: what the module has done since, and the move that it found unfinished. */
  move?: Move;
  found?: Move | undefined;
  stop?: StopFacts;
}

/** What decides whether a stop is sent again after a loss of the link. */
export interface StopFacts {
  /** The node's target when it came. */
  readonly target: Json | undefined;
  /** A write to the module was unanswered when it came. */
  readonly overtook: boolean;
  repeats: number;
}

export function startsMove({ kind }: WriteRequest): boolean {
  return kind === 'target' || kind === 'targetThenGo' || kind === 'go';
}

/** Indexed, so that a thousand queued writes do not slow every event. */
export class OpenWrites {
  readonly byId = new Map<number, Write>();
  /** Those that start a move, oldest first. */
  readonly starting = new Set<Write>();
  /** Those that the node has had, at least in part, and every `stop`. */
  readonly atNode = new Set<Write>();

  /** Whether one of them could yet change where, or whether, the module comes to rest. */
  get blocking(): boolean {
    if (this.starting.size > 0) return true;
    for (const { request, move } of this.atNode)
      if (request.kind !== 'other' || move?.start === 'seen') return true;
    return false;
  }

  /** Whether one of them is about to start a move that is to be shown. */
  get showing(): boolean {
    for (const { dismissed } of this.starting) if (!dismissed) return true;
    return false;
  }

  /** The newest that starts a move and has reached the node. */
  get underWay(): Write | undefined {
    return [...this.atNode].findLast(({ request }) => startsMove(request));
  }

  get stops(): Write[] {
    return [...this.atNode].filter(({ request }) => request.kind === 'stop');
  }

  add(write: Write): void {
    this.byId.set(write.request.id, write);
    if (startsMove(write.request)) this.starting.add(write);
    if (write.request.kind === 'stop') this.atNode.add(write);
  }

  remove(write: Write): void {
    this.byId.delete(write.request.id);
    this.starting.delete(write);
    this.atNode.delete(write);
  }
}
