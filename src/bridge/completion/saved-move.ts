// A move as it is saved, and as a successor takes it up.
import type { SavedMove } from '../../store/state.js';
import { type Move, newMove } from './move.js';

export function saveMove({ accessible, target, doubtful, started, ending }: Move): SavedMove {
  return { accessible, ...(target !== undefined && { target }), replied: !doubtful, started, ending };
}

export function adoptMove({ accessible, target, replied, started, ending }: SavedMove): Move {
  return newMove({
    accessible: accessible === 'target' || accessible === 'go' ? accessible : 'status',
    target,
    started,
    ending,
    doubtful: !replied && !started,
    adopted: true,
  });
}
