// A module's latest moves. The black box would not do: it has no end for the move of a plain put,
// and nothing of one that somebody started at the node.
import type { Outcome } from '../../config/completion.js';
import type { Json } from '../../secop/json.js';
import { isSmall } from './history.js';
import { Ring } from './ring.js';

export interface LoggedMove {
  /** When it began, or when this bridge took it over, in seconds since the Unix epoch. */
  readonly t: number;
  /** The last that a client of the bridge asked for, in SECoP's form. */
  readonly target: Json | undefined;
  readonly outcome: Outcome;
  readonly message: string;
  /** Seconds, so far if it still runs. */
  readonly duration: number;
}

const MOST_MOVES = 20;

/** A move lasts for as long as OUTCOME reads Running. */
export class MoveLog {
  private ended: Ring<LoggedMove> | undefined;
  private running: { readonly t: number; readonly began: number; target: Json | undefined } | undefined;

  note(outcome: Outcome, message: string): void {
    if (outcome === 'Running') {
      this.running ??= { t: Date.now() / 1000, began: performance.now(), target: undefined };
      return;
    }
    for (const move of this.present(outcome, message)) (this.ended ??= new Ring(MOST_MOVES)).push(move);
    this.running = undefined;
  }

  aim(target: Json | undefined): void {
    if (this.running && target !== undefined && isSmall(target)) this.running.target = target;
  }

  /** Oldest first. */
  list(): LoggedMove[] {
    return [...(this.ended?.list() ?? []), ...this.present('Running', '')];
  }

  private present(outcome: Outcome, message: string): LoggedMove[] {
    if (!this.running) return [];
    const { t, began, target } = this.running;
    return [{ t, target, outcome, message, duration: (performance.now() - began) / 1000 }];
  }
}
