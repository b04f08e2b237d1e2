// What all the circuits of one server share.
import type { Logger } from 'pino';
import { OPEN_ACCESS, type AccessPolicy, type WriteReport } from '../access/policy.js';
import { hasName } from '../channel-name.js';
import { withDefaultLimits, type ClientLimits } from '../limits.js';
import type { FloatingAddress } from '../network/floating-address.js';
import type { PvDirectory } from '../pv.js';
import { Counters } from './counters.js';

/** What messages call a protocol. */
export interface ProtocolNames {
  readonly name: string;
  readonly label: string;
  /** How its server's environment variables begin. */
  readonly variables: string;
}

interface TurnTaker {
  endTurn(): void;
}

export interface ContextOptions {
  readonly directory: PvDirectory;
  readonly limits?: Partial<ClientLimits>;
  readonly log: Logger;
  readonly access?: AccessPolicy;
  readonly onWrite?: (write: WriteReport) => void;
  readonly floating?: FloatingAddress | undefined;
}

export class ServerContext {
  readonly directory: PvDirectory;
  readonly limits: ClientLimits;
  readonly log: Logger;
  readonly onWrite: ((write: WriteReport) => void) | undefined;
  readonly floating: FloatingAddress | undefined;
  readonly counters = new Counters();
  access: AccessPolicy;
  tcpPort = 0;

  private due: TurnTaker[] = [];

  constructor(
    readonly protocol: ProtocolNames,
    options: ContextOptions,
  ) {
    this.directory = options.directory;
    this.limits = withDefaultLimits(options.limits);
    this.log = options.log;
    this.onWrite = options.onWrite;
    this.floating = options.floating;
    this.access = options.access ?? OPEN_ACCESS;
  }

  answersSearch(name: string): boolean {
    this.counters.searches++;
    if (this.floating?.awaited) return false;
    try {
      return name !== '' && this.serves(name);
    } catch (error) {
      // Clients repeat a search for ever, so later ones are only counted.
      const level = this.counters.faults++ === 0 ? 'error' : 'debug';
      this.log[level]({ err: error, pv: name }, `${this.protocol.label} server could not look up a name`);
      return false;
    }
  }

  /** Calls `circuit.endTurn` once this turn's input has been read, so that its output is one write. */
  atEndOfTurn(circuit: TurnTaker): void {
    if (this.due.push(circuit) === 1) setImmediate(this.endTurn);
  }

  turnEnded(): void {
    // Channel Access overrides this, to let go of the arrays that it encoded in this turn.
  }

  protected serves(name: string): boolean {
    return hasName(this.directory, name);
  }

  private readonly endTurn = (): void => {
    const { due } = this;
    this.due = [];
    for (const circuit of due) circuit.endTurn();
    this.turnEnded();
  };
}
