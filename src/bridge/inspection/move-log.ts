// The record of a module's moves: one log line and one row for each that ends, whoever began it.
import type { Logger } from 'pino';
import type { Ended } from '../../completion/events.js';
import type { Completion } from '../../completion/machine.js';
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

  add(record: MoveRecord, log: Logger, module: string): void {
    (this.ring ??= new Ring(MOST_MOVES)).push(record);
    // The servers send their replies at the end of this turn, and a scan should not wait for the log.
    setImmediate(() => {
      const given = Object.entries(record).filter(
        ([key, value]) => key !== 't' && value !== null && value !== '',
      );
      const level = record.row === 'unconfirmed' || FAILURES.includes(record.outcome) ? 'warn' : 'info';
      log[level]({ module, ...Object.fromEntries(given) }, 'Move ended');
    });
  }

  /** Oldest first. */
  list(): MoveRecord[] {
    return this.ring?.list() ?? [];
  }
}

/** The record of a move that ends at `now`, with the reports that the machine has then. */
export function recordOf(move: Ended, { facts, node }: Completion, now: number): MoveRecord {
  const cut = (text = ''): string => text.slice(0, MOST_CHARACTERS);
  const text = (value: Json | undefined): string | null =>
    value === undefined ? null : cut(facts.text(value));
  const tolerance =
    facts.within > 0 ? { size: facts.within, source: 'within' } : facts.tolerance(move.target);
  return {
    t: Date.now() / 1000 - (now - move.began),
    duration: Number((now - move.began).toFixed(4)),
    by: cut(move.by?.client),
    address: cut(move.by?.address),
    pv: cut(move.by?.pv),
    from: text(move.from),
    target: text(move.target),
    value: text(node.value),
    tolerance: text(tolerance?.size),
    unit: cut(facts.unit),
    toleranceSource: tolerance?.source ?? null,
    row: move.verdict.row ?? null,
    outcome: move.verdict.outcome,
    status: cut(node.status?.text),
    message: cut(move.verdict.message),
  };
}
