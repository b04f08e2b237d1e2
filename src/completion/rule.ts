// The rule for a module at rest: which row of the table in docs/completion.md decides, and when.
import type { StatusGroup } from '../secop/status.js';

/** Where the value is. All distances are in one unit. */
export interface Position {
  /** From the value to the target: now, and when the request left. */
  readonly miss: number;
  readonly step: number;
  /** 0 if none is known. */
  readonly tolerance: number;
  /** A miss up to this is no miss at all. */
  readonly resolution: number;
  /** A miss under this is small. */
  readonly small: number;
  readonly status: StatusGroup;
  /** The node had this target already. */
  readonly sameTarget: boolean;
  /** The node now has another target, which is not an earlier one of ours. */
  readonly otherTarget: boolean;
  /** How often the readings at rest have crossed the target. */
  readonly crossings: number;
}

/** All that the rule knows of a move. Times are in seconds. */
export interface MoveFacts extends Position {
  readonly restsAtOtherTarget: boolean;
  /** How far the value and the target have moved since the request left, with their signs. */
  readonly valueMoved: number;
  readonly targetMoved: number;
  readonly lastMoveFailed: boolean;
  readonly wasBusy: boolean;
  /** A reading at rest was not near. */
  readonly wasOffAtRest: boolean;
  /** An earlier target, or a `go`, has yet to show BUSY. */
  readonly awaitsBusy: boolean;
  readonly repliedAt: number;
  readonly nearSince: number;
  readonly quietSince: number;
  readonly otherTargetSince: number;
  /** This move's longest wait for the miss to reach a new low. */
  readonly longestWait: number;
}

export interface Waits {
  readonly startWindow: number;
  readonly startLimit: number;
}

export const ROWS = ['arrived', 'approached', 'elsewhere', 'unconfirmed', 'missed'] as const;
export type Row = (typeof ROWS)[number];

export interface Decision {
  readonly row: Row;
  /** The time from which it holds, if nothing changes. */
  readonly at: number;
  /** In words that follow "the value". */
  readonly why: string;
}

export const AT_ONCE = -Infinity;

/** The first row that fits decides. */
export function decide(move: MoveFacts, { startWindow, startLimit }: Waits): Decision {
  const limit = Math.max(startLimit, startWindow);
  const pause = Math.min(limit, Math.max(startWindow, 2 * move.longestWait));
  const afterPause = move.quietSince + pause;
  const afterLimit = move.quietSince + limit;
  const proven = move.awaitsBusy ? move.repliedAt + limit : AT_ONCE;
  const near = whyNear(move);

  if (near && !move.wasOffAtRest) {
    return { row: 'arrived', at: proven, why: near };
  }
  if (near) {
    const stayedNear = move.nearSince + startWindow;
    const at = Math.max(proven, stayedNear, move.tolerance > 0 ? AT_ONCE : afterPause);
    return { row: 'approached', at, why: `came near only at rest, and ${near}` };
  }
  if (move.restsAtOtherTarget) {
    const at = Math.max(afterPause, move.otherTargetSince + pause);
    return { row: 'elsewhere', at, why: 'rests at another target that the node now has' };
  }
  if (move.tolerance === 0 && move.status === 'IDLE') {
    const moved = whyMovedEnough(move);
    if (moved) {
      const at = move.wasBusy ? Math.max(proven, afterPause) : afterLimit;
      return { row: 'unconfirmed', at, why: `is not near, but ${moved}` };
    }
    if (move.miss < move.small) {
      return { row: 'unconfirmed', at: afterLimit, why: 'is not near, but its miss is small' };
    }
  }
  const why = move.tolerance > 0 ? 'is outside the tolerance' : 'is not near';
  return { row: 'missed', at: afterLimit, why: `${why}, and gets no nearer` };
}

/** Undefined if the value is not near. */
export function whyNear(position: Position): string | undefined {
  const { miss, step, tolerance, status } = position;
  if (miss <= position.resolution) return 'is at the target';
  if (tolerance > 0) return isWithin(miss, tolerance) ? 'is within the tolerance' : undefined;

  const small = miss < position.small;
  const doubted = status === 'WARN' || position.otherTarget;
  if (isWithin(miss, step / 10) && (small || !doubted)) return 'is within a tenth of the step';
  if (position.sameTarget && small) return 'has a small miss, at a target that has not changed';
  if (status === 'IDLE' && position.crossings >= 2) return 'has crossed the target twice';
  return undefined;
}

function whyMovedEnough({
  miss,
  step,
  valueMoved,
  targetMoved,
  lastMoveFailed,
}: MoveFacts): string | undefined {
  if (isWithin(miss, step / 2)) return 'came half way';
  const followed =
    targetMoved !== 0 && isWithin(Math.abs(valueMoved - targetMoved), Math.abs(targetMoved) / 2);
  return followed && !lastMoveFailed ? 'moved as far as the target did' : undefined;
}

/** A miss under this is small. `limits` are the target's, if it has real ones. */
export function smallMiss(target: number, limits: { min: number; max: number } | undefined): number {
  const share = Math.abs(target) / 100;
  if (!limits) return share;
  const ofRange = (limits.max - limits.min) / 1000;
  return limits.min < 0 ? ofRange : Math.min(ofRange, share);
}

/** Near beyond doubt: within the resolution or the tolerance. */
export function isExact({ miss, resolution, tolerance }: Position): boolean {
  return isWithin(miss, Math.max(resolution, tolerance));
}

/** In binary, 20 - 19.9 is a little more than 0.1. */
export function isWithin(distance: number, bound: number): boolean {
  return distance <= bound * (1 + 1e-9);
}

export { STOPPED, SUPERSEDED } from './events.js';
