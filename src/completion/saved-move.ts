// What is saved of a module's moves, and how a successor takes it up.
import type { Json } from '../secop/json.js';
import type { SavedModule, SavedMove } from '../store/state.js';
import { Move } from './move.js';
import type { ModuleContext } from './observed.js';

/** All that passes from one move to the next: whether the last failed, and where it began if it ended Done. */
export type Memory = Pick<SavedModule, 'arrival'> & { readonly failed: boolean };

export const NO_REPLY = 'the reply was lost, and the module shows no sign of a move';

export function arrivalOf(move: Move): Memory['arrival'] {
  const { requested, origin } = move;
  const { from, fromTarget } = origin;
  if (requested === undefined) return undefined;
  const reported = move.claim === 'earlier' ? move.goal : move.reported;
  const other = reported === requested ? undefined : reported;
  return {
    target: requested,
    reported: ifNumber(other),
    from: ifNumber(from),
    fromTarget: ifNumber(fromTarget),
  };
}

export function saveMove({ node }: ModuleContext, move: Move, replied: boolean): SavedMove {
  const { origin, requested, start, course, superseded } = move;
  const target = (superseded ? move.reported : undefined) ?? move.goal;
  const earlier = [...new Set([origin.fromTarget, ...origin.earlier])].filter(
    (one) => typeof one === 'number',
  );
  return {
    accessible: origin.accessible,
    target,
    requested: requested === target || superseded ? undefined : ifNumber(requested),
    from: ifNumber(origin.from),
    by: origin.by,
    earlier: earlier.length > 0 ? earlier : undefined,
    overlaps: origin.overlaps && start === 'awaited' ? 1 : undefined,
    replied,
    // Its successor takes a rest with another target for a restart only if it was busy.
    started: start === 'seen' && (node.busy || !replied),
    ending: course === 'stopped' ? 'Stopped' : superseded ? 'Superseded' : 'Done',
    paused: course === 'held' || undefined,
  };
}

/** Other values can be large, and have no step. */
function ifNumber(value: Json | undefined): number | undefined {
  return typeof value === 'number' ? value : undefined;
}

export function adoptMove(context: ModuleContext, saved: SavedMove): Move {
  const { target, requested = target, from, by, ending, earlier = [] } = saved;
  const move = new Move(
    context,
    {
      id: Move.ADOPTED,
      accessible: saved.accessible === 'target' || saved.accessible === 'go' ? saved.accessible : 'status',
      by,
      at: context.now,
      from,
      fromTarget: earlier[0],
      lastGoal: target,
      sameTarget: saved.accessible !== 'go' && context.facts.same(earlier[0], target),
      earlier,
      overlaps: Boolean(saved.overlaps),
    },
    requested,
  );
  if (saved.requested !== undefined) move.accepted = target;
  if (saved.started) move.start = 'seen';
  if (saved.paused) move.course = 'held';
  if (ending !== 'Done') move.course = ending === 'Stopped' ? 'stopped' : 'superseded';
  if (!saved.replied && !saved.started) move.doubt = NO_REPLY;
  return move;
}
