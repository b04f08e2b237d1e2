// What all the circuits of one server share.
import type { Logger } from 'pino';
import { OPEN_ACCESS, type AccessPolicy, type WriteReport } from '../pv/access/policy.js';
import type { Circuit } from './circuit.js';
import { Encoder } from './dbr/encode.js';
import { withDefaultLimits, type ClientLimits } from '../pv/limits.js';
import type { PvDirectory } from '../pv/pv.js';

export interface ContextOptions {
  readonly directory: PvDirectory;
  readonly limits?: Partial<ClientLimits>;
  readonly log: Logger;
  readonly access?: AccessPolicy;
  readonly onWrite?: (write: WriteReport) => void;
}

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

export class Context {
  readonly directory: PvDirectory;
  readonly limits: ClientLimits;
  readonly log: Logger;
  readonly onWrite: ((write: WriteReport) => void) | undefined;
  readonly counters = new Counters();
  readonly encoder = new Encoder();
  access: AccessPolicy;
  tcpPort = 0;

  private due: Circuit[] = [];

  constructor(options: ContextOptions) {
    this.directory = options.directory;
    this.limits = withDefaultLimits(options.limits);
    this.log = options.log;
    this.onWrite = options.onWrite;
    this.access = options.access ?? OPEN_ACCESS;
  }

  /** Calls `circuit.endTurn` once this turn's input has been read, so that its output is one write. */
  atEndOfTurn(circuit: Circuit): void {
    if (this.due.push(circuit) === 1) setImmediate(this.endTurn);
  }

  private readonly endTurn = (): void => {
    const { due } = this;
    this.due = [];
    for (const circuit of due) circuit.endTurn();
    this.encoder.forget();
  };
}
