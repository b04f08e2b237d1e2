// The record of a module's moves: one log line and one row for each that ends, whoever began it.
import type { Logger } from 'pino';
import type { ModuleFacts, MoveSummary } from '../../completion/events.js';
import type { Row } from '../../completion/rule.js';
import { FAILURES, type Outcome } from '../../config/completion.js';
import type { Json } from '../../secop/json.js';
import { Ring } from './ring.js';

export interface MoveRecord {
  /** When it began, or when this bridge took it over, in seconds since the Unix epoch. */
  readonly t: number;
  /** Seconds, so far if it still runs. */
  readonly duration: number;
  /** As `user@host`. These three are empty for a move that was begun at the node. */
  readonly by: string;
  readonly address: string;
  readonly pv: string;
  /** The value at the start, the target, the final value and the tolerance, all in `unit`. */
  readonly from: string | null;
  readonly target: string | null;
  readonly value: string | null;
  readonly tolerance: string | null;
  readonly unit: string;
  readonly toleranceSource: string | null;
  /** Null if something else than the rule's table ended the move. */
  readonly row: Row | null;
  readonly outcome: Outcome;
  /** The node's own text. */
  readonly status: string;
  readonly message: string;
}

const MOST_MOVES = 20;
const MOST_CHARACTERS = 1000;

export class MoveLog {
  private ring: Ring<MoveRecord> | undefined;

  ended(move: MoveSummary, facts: ModuleFacts, log: Logger, module: string): void {
    const record = recordOf(move, facts);
    (this.ring ??= new Ring(MOST_MOVES)).push(record);
    const given = Object.entries(record).filter(
      ([key, value]) => key !== 't' && value !== null && value !== '',
    );
    const level = move.unconfirmed || FAILURES.includes(move.outcome) ? 'warn' : 'info';
    log[level]({ module, ...Object.fromEntries(given) }, 'Move ended');
  }

  /** Oldest first. */
  list(): MoveRecord[] {
    return this.ring?.list() ?? [];
  }
}

export function recordOf(move: MoveSummary, facts: ModuleFacts): MoveRecord {
  const cut = (text = ''): string => text.slice(0, MOST_CHARACTERS);
  const text = (value: Json | undefined): string | null =>
    value === undefined ? null : cut(facts.text(value));
  return {
    t: Date.now() / 1000 - move.duration,
    duration: Number(move.duration.toFixed(4)),
    by: cut(move.by?.client),
    address: cut(move.by?.address),
    pv: cut(move.by?.pv),
    from: text(move.from),
    target: text(move.target),
    value: text(move.value),
    tolerance: text(move.tolerance?.size),
    unit: cut(facts.unit),
    toleranceSource: move.tolerance?.source ?? null,
    row: move.row ?? null,
    outcome: move.outcome,
    status: cut(move.status),
    message: cut(move.message),
  };
}
