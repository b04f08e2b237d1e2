// The rule for a module at rest: which row of the table in docs/completion.md decides, and when.
import type { CompletionSettings } from '../config/completion.js';
import type { StatusGroup } from '../secop/status.js';

/** Where the value is. All numbers are in one unit. */
export interface Position {
  readonly value: number;
  readonly target: number;
  /** The value when the request left. */
  readonly from: number;
  /** 0 if none is known. */
  readonly tolerance: number;
  /** A miss up to this is no miss at all. */
  readonly resolution: number;
  readonly limits: Limits | undefined;
  readonly status: StatusGroup;
  /** The node had this target already. */
  readonly sameTarget: boolean;
  /** Another target that the node now has, and that is not an earlier one of ours. */
  readonly otherTarget?: number | undefined;
  /** How often the readings at rest have crossed the target. */
  readonly crossings: number;
}

export interface Limits {
  readonly min: number;
  readonly max: number;
}

/** What else the rule knows of a move. Times are in seconds. */
export interface MoveFacts {
  /** The target before the request, and those of the unfinished moves that this one has replaced. */
  readonly fromTarget: number;
  readonly replacedTargets: readonly number[];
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

export type Row = 'arrived' | 'approached' | 'elsewhere' | 'unconfirmed' | 'missed';

export const AT_ONCE = -Infinity;

/** The first row that fits decides. It holds from the time `at`, if nothing changes. `why` tells of the value. */
export function decide(
  position: Position,
  move: MoveFacts,
  settings: CompletionSettings,
): { row: Row; at: number; why: string } {
  const { startWindow } = settings;
  const startLimit = Math.max(settings.startLimit, startWindow);
  const pause = Math.min(startLimit, Math.max(startWindow, 2 * move.longestWait));
  const afterPause = move.quietSince + pause;
  const afterLimit = move.quietSince + startLimit;
  const proven =
    move.awaitsBusy || isAtReplacedTarget(position, move) ? move.repliedAt + startLimit : AT_ONCE;
  const near = whyNear(position);

  if (near && !move.wasOffAtRest) return { row: 'arrived', at: proven, why: near };
  if (near) {
    const at = Math.max(proven, move.nearSince + startWindow, position.tolerance > 0 ? AT_ONCE : afterPause);
    return { row: 'approached', at, why: `came near only at rest, and ${near}` };
  }
  if (isAtOtherTarget(position)) {
    // Some nodes report a setpoint that ramps as their target, and may have yet to say BUSY.
    const mayRamp =
      !move.wasBusy && Math.abs(Number(position.otherTarget) - position.from) < stepOf(position);
    const at = mayRamp ? afterLimit : Math.max(afterPause, move.otherTargetSince + pause);
    return { row: 'elsewhere', at, why: 'rests at another target that the node now has' };
  }
  if (position.tolerance === 0 && position.status === 'IDLE') {
    const moved = whyMovedEnough(position, move);
    const at = moved && move.wasBusy ? Math.max(proven, afterPause) : afterLimit;
    if (moved) return { row: 'unconfirmed', at, why: `is not near, but ${moved}` };
    if (isSmall(position)) return { row: 'unconfirmed', at, why: 'is not near, but its miss is small' };
  }
  return { row: 'missed', at: afterLimit, why: 'is not near, and gets no nearer' };
}

/** Undefined if the value is not near. */
export function whyNear(position: Position): string | undefined {
  const { tolerance, status } = position;
  if (isExact(position)) return tolerance > 0 ? 'is within the tolerance' : 'is at the target';
  if (tolerance > 0) return undefined;

  const doubted = status === 'WARN' || position.otherTarget !== undefined;
  const inLastTenth = isWithin(missOf(position), stepOf(position) / 10);
  if (inLastTenth && (isSmall(position) || !doubted)) return 'is within a tenth of the step';
  if (position.sameTarget && isSmall(position)) return 'has a small miss, at a target that has not changed';
  if (status === 'IDLE' && position.crossings >= 2) return 'has crossed the target twice';
  return undefined;
}

function isAtOtherTarget({ otherTarget, ...position }: Position): boolean {
  if (otherTarget === undefined) return false;
  return whyNear({ ...position, target: otherTarget, sameTarget: true, crossings: 0 }) !== undefined;
}

/** A node that starts late carries out two quick targets one after the other, and rests in between. */
function isAtReplacedTarget(position: Position, { replacedTargets }: MoveFacts): boolean {
  if (isExact(position) || isSmall(position)) return false;
  return replacedTargets.some((target) => Math.abs(position.value - target) < missOf(position));
}

function whyMovedEnough(position: Position, move: MoveFacts): string | undefined {
  if (isWithin(missOf(position), stepOf(position) / 2)) return 'came half way';
  const valueMoved = position.value - position.from;
  const targetMoved = position.target - move.fromTarget;
  const followed =
    targetMoved !== 0 && isWithin(Math.abs(valueMoved - targetMoved), Math.abs(targetMoved) / 2);
  return followed && !move.lastMoveFailed ? 'moved as far as the target did' : undefined;
}

export function missOf({ value, target }: Pick<Position, 'value' | 'target'>): number {
  return Math.abs(value - target);
}

export function stepOf({ from, target }: Pick<Position, 'from' | 'target'>): number {
  return Math.abs(from - target);
}

/** Near beyond doubt: within the tolerance or the resolution. */
export function isExact(position: Position): boolean {
  return isWithin(missOf(position), Math.max(position.tolerance, position.resolution));
}

/** Under a thousandth of the range and, unless the range goes below zero, under 1 % of the target. */
export function isSmall({ value, target, limits }: Pick<Position, 'value' | 'target' | 'limits'>): boolean {
  const miss = Math.abs(value - target);
  const underOnePercent = miss < Math.abs(target) / 100;
  if (!limits) return underOnePercent;
  return miss < (limits.max - limits.min) / 1000 && (limits.min < 0 || underOnePercent);
}

/** In binary, 20 - 19.9 is a little more than 0.1. */
function isWithin(distance: number, bound: number): boolean {
  return distance <= bound * (1 + 1e-9);
}
