// One request of an IOC, and how far it has got. The driver of the module's moves reports each step.
import type { Outcome } from '../../config/completion.js';
import type { PendingPut } from '../../pv/pv.js';
import type { Json } from '../../secop/json.js';
import type { SavedTicket } from '../../store/state.js';

/** `goToFollow`: the target has left, and its `go` has not. From `sent` on, the running move is the ticket's. */
type Stage = 'queued' | 'goToFollow' | 'sent' | 'answered';

const tickets = new WeakMap<PendingPut, Ticket>();

export function ticketOf(put: PendingPut): Ticket | undefined {
  return tickets.get(put);
}

export class Ticket {
  outcome: Outcome = 'Running';
  /** It ended Done, but the module's value did not show that it had arrived. */
  unconfirmed = false;
  /** In transport form: as the node accepted it, or else as requested. */
  private target: Json | undefined;
  private stage: Stage = 'queued';
  /** It was adopted after another target had replaced its own. */
  private superseded = false;

  constructor(
    readonly id: number,
    private readonly limit: number,
    /** It came by a plain put, as an IOC's do, so no client waits on a connection. */
    readonly detached: boolean,
    /** Whether a request that cannot be sent now should go back to the IOC, and wait there. */
    private readonly worthKeeping: () => boolean = () => false,
  ) {}

  static adopted({ id, target }: SavedTicket, superseded: boolean): Ticket {
    const ticket = new Ticket(id, -Infinity, true);
    ticket.target = target;
    ticket.stage = 'answered';
    ticket.superseded = superseded;
    return ticket;
  }

  get forwarded(): boolean {
    return this.stage === 'sent' || this.stage === 'answered';
  }

  /** A successor can give its verdict, so a bridge that stops need not wait for it. */
  get outlivesBridge(): boolean {
    return this.detached && this.stage === 'answered';
  }

  /** Lets the driver find this ticket by its put. */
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
    this.stage = last ? 'sent' : 'goToFollow';
  }

  accepted(target: Json | undefined): void {
    this.target = target ?? this.target;
  }

  /** The node has answered, or the request has joined an adopted move and nothing was sent. */
  answered(): void {
    this.stage = 'answered';
  }

  end(outcome: Outcome, unconfirmed = false): void {
    if (this.outcome !== 'Running') return;
    // NoBridge hands the request back, so nothing of it may have left.
    if (outcome === 'Refused' && this.stage === 'queued' && this.worthKeeping()) this.outcome = 'NoBridge';
    else this.outcome = outcome === 'Done' && this.superseded ? 'Superseded' : outcome;
    this.unconfirmed = unconfirmed && this.outcome === 'Done';
  }

  /** A ticket that has not left for the node is not saved: a successor must not answer for it. */
  snapshot(): SavedTicket | undefined {
    const { id, outcome, target, unconfirmed } = this;
    if (outcome !== 'Running') return { id, outcome, ...(unconfirmed && { unconfirmed }) };
    return this.forwarded ? { id, outcome, ...(target !== undefined && { target }) } : undefined;
  }
}

/** Seconds on a clock that does not step. Only this bridge ever compares them. */
export function clock(): number {
  return Math.floor(performance.now()) / 1000;
}
