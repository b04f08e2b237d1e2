// How a move is judged when it ends.
import type { Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import type { ModuleFacts } from './events.js';
import { type Ending, type Move, isAtTarget, isFault } from './move.js';

export interface Verdict {
  readonly outcome: Outcome;
  readonly message: string;
}

export const ENDINGS: Readonly<Record<Ending, Verdict | undefined>> = {
  Done: undefined,
  Stopped: { outcome: 'Stopped', message: 'stopped' },
  Superseded: { outcome: 'Superseded', message: 'another write set a different target' },
};

export function restVerdict(status: Status): Verdict {
  if (!isFault(status)) return { outcome: 'Done', message: status.text };
  return { outcome: 'Error', message: status.text || statusGroup(status.code) };
}

/** A failure that nothing can undo. `rest` is the status if the move is over. */
export function failureOf(
  move: Move,
  rest: Status | undefined,
  value: Json | undefined,
  facts: ModuleFacts,
): Verdict | undefined {
  if (move.controlLost !== undefined) return { outcome: 'ControlLost', message: move.controlLost };
  if (!rest) return undefined;
  // An ERROR from before the request may yet give way to BUSY, so it gets the last read to do so.
  if (isFault(rest) && (move.started || move.faulted)) return restVerdict(rest);
  if (isAtTarget(move, value, facts)) return undefined;
  if (move.doubtful) {
    return { outcome: 'LinkLost', message: 'the reply was lost, and the module shows no sign of a move' };
  }
  if (move.targetUnchecked && !move.started) {
    return { outcome: 'LinkLost', message: 'the node came back with no target' };
  }
  return undefined;
}
