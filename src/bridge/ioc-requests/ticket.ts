// One request of an IOC, and how far it has got. The driver of the module's moves reports each step.
import type { Outcome } from '../../config/completion.js';
import type { PendingPut } from '../../pv/pv.js';
import type { Json } from '../../secop/json.js';
import type { SavedTicket } from '../../store/state.js';

/** From `sent` on, its last request has left for the node, so the running move is its own. */
type Stage = 'queued' | 'sent' | 'answered';

const tickets = new WeakMap<PendingPut, Ticket>();

export function ticketOf(put: PendingPut): Ticket | undefined {
  return tickets.get(put);
}

export class Ticket {
  outcome: Outcome = 'Running';
  /** In transport form: as the node accepted it, or else as requested. */
  private target: Json | undefined;
  private stage: Stage = 'queued';
  /** An adopted ticket whose move had already given way to another. */
  private superseded = false;

  constructor(
    readonly id: number,
    private readonly limit: number,
    /** No client waits for it on a connection. */
    readonly detached: boolean,
  ) {}

  static adopted({ id, target }: SavedTicket, superseded: boolean): Ticket {
    const ticket = new Ticket(id, -Infinity, true);
    ticket.target = target;
    ticket.stage = 'answered';
    ticket.superseded = superseded;
    return ticket;
  }

  get forwarded(): boolean {
    return this.stage !== 'queued';
  }

  /** A successor can give its verdict, so a bridge that stops need not wait for it. */
  get outlivesBridge(): boolean {
    return this.detached && this.stage === 'answered';
  }

  rideOn(put: PendingPut): void {
    tickets.set(put, this);
  }

  requested(target: Json | undefined): void {
    this.target = target;
  }

  /** After the limit, the IOC may have ended the request in alarm. */
  checkInTime(): void {
    if (clock() > this.limit) throw new Error('the request is too old to be sent');
  }

  /** `last` is false for a target whose `go` is still to follow. */
  sent(last: boolean): void {
    if (last) this.stage = 'sent';
  }

  accepted(target: Json | undefined): void {
    this.target = target ?? this.target;
  }

  /** Also where it joined an adopted move, and nothing was sent. */
  answered(): void {
    this.stage = 'answered';
  }

  end(outcome: Outcome): void {
    if (this.outcome !== 'Running') return;
    this.outcome = outcome === 'Done' && this.superseded ? 'Superseded' : outcome;
  }

  /** A ticket that has not left for the node is not saved: a successor must not answer for it. */
  snapshot(): SavedTicket | undefined {
    const { id, outcome, target } = this;
    if (outcome !== 'Running') return { id, outcome };
    return this.forwarded ? { id, outcome, ...(target !== undefined && { target }) } : undefined;
  }
}

/** Seconds on a clock that does not step. Only this bridge ever compares them. */
export function clock(): number {
  return Math.floor(performance.now()) / 1000;
}
