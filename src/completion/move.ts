// A running move, and the rule that says when it is over.
import type { Json } from '../secop/json.js';
import { type Status, isFinalizing, statusGroup } from '../secop/status.js';
import type { ModuleFacts } from './events.js';

export type Ending = 'Done' | 'Stopped' | 'Superseded';

/** What has happened to the module since a request was sent. */
export interface Evidence {
  /** The status turned from not busy to busy. */
  started: boolean;
  /** An earlier target had yet to turn the status busy, so the next turn may be that one's. */
  turnOwed: boolean;
  /** The status turned to ERROR or DISABLED. */
  faulted: boolean;
  /** How the module lost control. */
  controlLost: string | undefined;
}

/** Follows the newest target. A new target makes a new one, and the waiters stay. */
export interface Move extends Evidence {
  /** The write that began it; 0 if that was not ours. */
  id: number;
  /** `status` for a move that was only seen. */
  accessible: 'target' | 'go' | 'status';
  target: Json | undefined;
  requested: Json | undefined;
  /** The value when the request was sent. */
  from: Json | undefined;
  /** The reply gave the previous target back, so that being there proves nothing. */
  echoed: boolean;
  ending: Ending;
  windowOver: boolean;
  /** The request may never have been acted on, and the node's target cannot tell. */
  doubtful: boolean;
  /** The link has been down, and the node has not yet shown that it still has the target. */
  targetUnchecked: boolean;
  adopted: boolean;
  /** Whether it drives BUSY and OUTCOME. A released move is still followed, for those who wait again. */
  shows: 'both' | 'busy' | 'nothing';
  /** When the reply came, in seconds, until the module is seen to start. */
  repliedAt: number | undefined;
}

export function newMove(fields: Partial<Move>): Move {
  return {
    id: 0,
    accessible: 'status',
    target: undefined,
    requested: undefined,
    from: undefined,
    echoed: false,
    ending: 'Done',
    started: false,
    turnOwed: false,
    faulted: false,
    controlLost: undefined,
    windowOver: false,
    doubtful: false,
    targetUnchecked: false,
    adopted: false,
    shows: 'both',
    repliedAt: undefined,
    ...fields,
  };
}

export function isBusy({ code }: Status, { settings }: ModuleFacts): boolean {
  return statusGroup(code) === 'BUSY' && !(settings.finalizing === 'done' && isFinalizing(code));
}

export function isFault({ code }: Status): boolean {
  const group = statusGroup(code);
  return group === 'ERROR' || group === 'DISABLED';
}

/** Whether this status lets a waiter go. One that cannot be read does not. */
export function isResting(status: Status | undefined, facts: ModuleFacts): status is Status {
  if (!status || isBusy(status, facts)) return false;
  return !(facts.settings.onError === 'hold' && statusGroup(status.code) === 'ERROR');
}

export function same(a: Json | undefined, b: Json | undefined, facts: ModuleFacts): boolean {
  return a !== undefined && b !== undefined && facts.near(a, b);
}

export function isAtTarget(move: Move, value: Json | undefined, facts: ModuleFacts): boolean {
  return !move.echoed && same(value, move.target, facts);
}

/** A resting status alone is not enough: many nodes turn BUSY only some time after their reply. */
export function isOver(move: Move, status: Status, value: Json | undefined, facts: ModuleFacts): boolean {
  return (
    move.started ||
    isAtTarget(move, value, facts) ||
    !facts.canBeBusy ||
    (move.faulted && isFault(status)) ||
    move.windowOver
  );
}

/**
 * Some nodes announce BUSY with their reply, but give IDLE at the next look at the hardware, which
 * has not started yet. Frappy's demo magnet does. The value, still where it was, gives that away.
 */
export function isFalseStart(move: Move, value: Json | undefined, facts: ModuleFacts): boolean {
  const { from, target } = move;
  if (move.windowOver || move.ending === 'Stopped' || isAtTarget(move, value, facts)) return false;
  if (from === undefined || target === undefined || value === undefined) return false;
  return facts.nearerToFirst(value, from, target);
}
