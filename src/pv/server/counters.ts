// What a server counts.

/** Totals since the server was made. */
export class Counters {
  searches = 0;
  gets = 0;
  puts = 0;
  refusedPuts = 0;
  events = 0;
  /** Events that a newer one replaced before a slow client took them. */
  coalescedEvents = 0;
  /** Requests and connections that were over a limit. */
  overLimit = 0;
  protocolErrors = 0;
  /** Exceptions from a PV, the directory, the policy or `onWrite`. */
  faults = 0;
}

export interface ServerStats extends Readonly<Counters> {
  readonly clients: number;
  readonly channels: number;
  readonly monitors: number;
  readonly callbacks: number;
  readonly heldGets: number;
}
