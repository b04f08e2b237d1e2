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
}

export const NO_REPLY = 'the reply was lost, and the module shows no sign of a move';

export function saveMove({ origin, goal, start, course, claim }: Move, replied: boolean): SavedMove {
  const { accessible, from } = origin;
  return {
    accessible,
    ...(goal !== undefined && { target: goal }),
    ...(typeof from === 'number' && { from }),
    replied,
    started: start === 'seen',
    ending: course === 'stopped' ? 'Stopped' : claim === 'foreign' ? 'Superseded' : 'Done',
    ...(course === 'held' && { paused: true }),
  };
}

export function adoptMove(context: Context, saved: SavedMove): Move {
  const { target, from, ending } = saved;
  const accessible = saved.accessible === 'target' || saved.accessible === 'go' ? saved.accessible : 'status';
  const move = new Move(context, { id: Move.ADOPTED, accessible, from, earlier: [], overlaps: 0 }, target);
  if (saved.paused) move.course = 'held';
  if (ending !== 'Done') move.course = ending === 'Stopped' ? 'stopped' : 'superseded';
  if (!saved.replied && !saved.started) move.doubt = NO_REPLY;
  return move;
}
