// A move as it is saved, and as a successor takes it up.
import type { Json } from '../secop/json.js';
import { Move } from './move.js';
import type { Context } from './observed.js';

/** The store's schema has the same keys. */
export interface SavedMove {
  readonly accessible: string;
  readonly target?: Json | undefined;
  readonly from?: Json | undefined;
  readonly replied: boolean;
  readonly started: boolean;
  readonly ending: 'Done' | 'Stopped' | 'Superseded';
  readonly paused?: boolean | undefined;
  readonly earlier?: number[] | undefined;
  readonly overlaps?: number | undefined;
}

export const NO_REPLY = 'the reply was lost, and the module shows no sign of a move';

export function saveMove({ node }: Context, move: Move, replied: boolean): SavedMove {
  const { origin, goal, start, course, claim } = move;
  const { accessible, from, overlaps } = origin;
  const earlier = [...new Set(origin.earlier)].filter((target) => typeof target === 'number');
  return {
    accessible,
    ...(goal !== undefined && { target: goal }),
    ...(typeof from === 'number' && { from }),
    ...(earlier.length > 0 && { earlier }),
    ...(overlaps > 0 && { overlaps }),
    replied,
    // Its successor takes a rest with another target for a restart only if it was busy.
    started: start === 'seen' && (node.busy || !replied),
    ending: course === 'stopped' ? 'Stopped' : claim === 'foreign' ? 'Superseded' : 'Done',
    ...(course === 'held' && { paused: true }),
  };
}

export function adoptMove(context: Context, saved: SavedMove): Move {
  const { target, from, ending, earlier = [], overlaps = 0 } = saved;
  const accessible = saved.accessible === 'target' || saved.accessible === 'go' ? saved.accessible : 'status';
  const move = new Move(context, { id: Move.ADOPTED, accessible, from, earlier, overlaps }, target);
  if (saved.started) move.start = 'seen';
  if (saved.paused) move.course = 'held';
  if (ending !== 'Done') move.course = ending === 'Stopped' ? 'stopped' : 'superseded';
  if (!saved.replied && !saved.started) move.doubt = NO_REPLY;
  return move;
}
