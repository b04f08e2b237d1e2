// A move as it is saved, and as a successor takes it up.
import type { Json } from '../secop/json.js';
import { type Ending, type Move, newMove } from './move.js';

/** The store's schema has the same keys. */
export interface SavedMove {
  readonly accessible: string;
  readonly target?: Json | undefined;
  readonly replied: boolean;
  readonly started: boolean;
  readonly ending: Ending;
}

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
