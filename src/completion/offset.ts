// How far from its target a healthy readback rests.
import { trifle } from './claim.js';
import type { Context } from './observed.js';

/** The value less the target, at one rest. It is `steady` if it was the same at another target. */
export interface Offset {
  readonly size: number;
  readonly target: number;
  readonly steady: boolean;
}

/** One rest may be of a module that is simply off. Only a real change of target can tell it from an offset. */
export function isTelling({ habits }: Context, change: number, size: number): boolean {
  return change > Math.max(8 * habits.noise.size, Math.abs(size) / 20);
}

/** The miss of a module at rest, unless that is more likely a stall, a limit or a slipped axis. */
export function likelyOffset(context: Context): Offset | undefined {
  const { offsets, last } = context.habits;
  const seen = presentOffset(context);
  if (!seen || !last || (last.arrival && last.arrival.miss <= last.arrival.step / 10)) return seen;
  const most = Math.max(10 * trifle(seen.target, context.facts), Math.abs(seen.target) / 10);
  return offsets[0]?.steady || Math.abs(seen.size) > most ? undefined : seen;
}

/** Called at rest. The first guess stands until a rest agrees with it, or with the one `before`. */
export function learnOffset(context: Context, before?: Offset): void {
  const { facts, habits } = context;
  const seen = presentOffset(context);
  const [known] = habits.offsets;
  if (!seen) return;
  // At first, its noise or its rounding may not be known either.
  const unknown = known?.steady ? 0 : trifle(seen.target, facts);
  const slack = Math.max(6 * habits.noise.size, Math.abs(seen.size) / 10, unknown);
  const agrees = ({ size, target }: Offset): boolean => {
    const change = facts.near(seen.target, target) ? 0 : Math.abs(seen.target - target);
    return isTelling(context, change, size) && Math.abs(seen.size - size) <= Math.min(change / 4, slack);
  };
  if (habits.offsets.some(agrees)) habits.offsets = [{ ...seen, steady: true }];
  // Two stalls may agree by chance, so what was known is kept until a third rest decides.
  else if (before && agrees(before))
    habits.offsets = [{ ...seen, steady: true }, ...habits.offsets.slice(-1)];
  else if (!known) habits.offsets = [seen];
}

/** After an arrival, the node's own word on its target may be stale. */
function presentOffset({ node, habits: { last } }: Context): Offset | undefined {
  const target = Number((last?.arrival && last.setpoint) ?? node.target);
  const size = Number(node.value) - target;
  return Number.isNaN(size) ? undefined : { size, target, steady: false };
}
