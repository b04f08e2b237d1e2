// Whose target a node reports in the middle of a move.
import type { Json } from '../secop/json.js';
import type { ModuleFacts } from './events.js';
import type { Move } from './move.js';
import type { Context } from './observed.js';

/** `old` is an earlier target. `onTheWay` is a setpoint that ramps, or another client's `stop`. */
export type Claim = 'ours' | 'rounded' | 'old' | 'onTheWay' | 'foreign';

const GRIDS = [1, 0.1, 0.01, 0.001, 1e-4].flatMap((unit) => [unit, unit / 2, unit / 4, unit / 5]);

export function claimOf({ facts, habits }: Context, move: Move): Claim {
  const { requested, reported, origin } = move;
  if (requested === undefined || reported === undefined || facts.near(reported, requested)) return 'ours';
  if (origin.earlier.some((target) => facts.near(reported, target))) return 'old';
  const replied = facts.near(reported, move.accepted);
  if (facts.targetType !== 'number') return replied ? 'ours' : 'foreign';
  const [own, other] = [Number(requested), Number(reported)];
  const [from, previous] = [Number(origin.from), Number(origin.earlier[0])];
  const gap = Math.abs(own - other);
  // A setpoint that has only just begun to ramp may be in the reply too.
  const starts = [from, from - (habits.offsets[0]?.size ?? 0), previous];
  const begun = starts.some((start) => Math.abs(other - start) < gap / 10);
  if (replied && gap >= Math.max(Math.abs(own - from), Math.abs(own) / 10)) return 'old';
  if (replied && !begun) return 'ours';
  // A module that has rested at a target between two points of a grid does not round to that grid.
  const fits = (grid: number): boolean => !(Math.abs(from - previous) < offGrid(previous, grid) / 2);
  // One where the module already was may be a stop before the start, unless the node has rounded ours to it before.
  const again = facts.near(requested, habits.last?.target) && facts.near(reported, habits.last?.setpoint);
  const coarse = (again || !begun) && gap <= Math.abs(own) / 10 && gridsOf(own, other).some(fits);
  if (coarse || isFinelyRounded(facts, move)) return 'rounded';
  const way = [own, ...starts, ...origin.earlier.map(Number)].filter((place) => !Number.isNaN(place));
  return begun || (other >= Math.min(...way) && other <= Math.max(...way)) ? 'onTheWay' : 'foreign';
}

/** The reported target is so near to ours that it does not matter whose it is. */
export function isFinelyRounded(facts: ModuleFacts, { requested, reported, origin }: Move): boolean {
  const [own, other] = [Number(requested), Number(reported)];
  const gap = Math.abs(own - other);
  if (gap <= Math.abs(own - Number(origin.from)) / 100) return true;
  return gap < trifle(own, facts) && gridsOf(own, other).length > 0;
}

/** A miss that is never OffTarget. */
export function trifle(target: Json | undefined, { targetType, range }: ModuleFacts): number {
  return targetType === 'number' ? (range || Math.abs(Number(target))) / 1000 : 0;
}

/** Those of 1, 0.5, 0.25, 0.2, 0.1, 0.05 and so on, to the nearest of which `exact` is `rounded`. */
function gridsOf(exact: number, rounded: number): number[] {
  return GRIDS.filter((grid) => Math.abs(exact - rounded) <= 0.501 * grid && offGrid(rounded, grid) === 0);
}

function offGrid(number: number, grid: number): number {
  const share = Math.abs(number / grid - Math.round(number / grid));
  return share < 1e-6 ? 0 : share * grid;
}
