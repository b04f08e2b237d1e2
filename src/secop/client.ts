// Keeps a connection to one node, and makes a new one when it ends.
import { Connection, type LinkSettings, type NodeEvents } from './connection.js';
import type { NodeDescription } from './description.js';
import type { Request } from './requests.js';

/** Seconds before the next try, or undefined to give up. `wasUp` is true once the link has ever worked. */
export type RetryPolicy = (failures: number, wasUp: boolean) => number | undefined;

/** From 0.1 s to 1.5 s, which is less than a lease, and spread so that links do not retry in step. */
export function backOff(reconnect: boolean): RetryPolicy {
  return (failures, wasUp) =>
    wasUp && !reconnect ? undefined : Math.min(1.5, 0.1 * 2 ** failures) * (0.75 + Math.random() / 4);
}

// A node that accepts and then drops every connection must not be retried at full speed.
const STEADY_MILLISECONDS = 2000;

export class SecopClient {
  private connection: Connection | undefined;
  private retry: NodeJS.Timeout | undefined;
  private wanted = false;
  private failures = 0;
  private upSince: number | undefined;
  private wasUp = false;

  constructor(
    private readonly settings: () => LinkSettings,
    private readonly retryPolicy: RetryPolicy,
    private readonly events: NodeEvents,
  ) {}

  get connected(): boolean {
    return this.connection?.active ?? false;
  }

  /** Connects now, unless a connection exists or is due. */
  start(): void {
    if (this.wanted) return;
    this.wanted = true;
    this.failures = 0;
    this.connect();
  }

  stop(reason: string): void {
    this.wanted = false;
    clearTimeout(this.retry);
    this.connection?.close(reason);
  }

  submit(request: Request): void {
    if (this.connection) this.connection.submit(request);
    else request.answered({ kind: 'unsent', reason: 'the link to the node is down' });
  }

  withdraw(matches: (request: Request) => boolean, reason: string): void {
    this.connection?.withdraw(matches, reason);
  }

  private connect(): void {
    this.upSince = undefined;
    this.connection = new Connection(this.settings(), {
      described: (description) => this.events.described(description),
      reported: (parameter, report, pushed) => this.events.reported(parameter, report, pushed),
      up: () => {
        this.upSince = performance.now();
        this.wasUp = true;
        this.events.up();
      },
      down: (reason) => {
        if (this.wanted) this.scheduleRetry();
        this.events.down(reason);
      },
    });
  }

  private scheduleRetry(): void {
    if (performance.now() - (this.upSince ?? Infinity) > STEADY_MILLISECONDS) this.failures = 0;
    const seconds = this.retryPolicy(this.failures++, this.wasUp);
    if (seconds === undefined) this.wanted = false;
    else this.retry = setTimeout(() => this.connect(), seconds * 1000);
  }
}

/** Connects once, for the description alone. */
export function describeNode(settings: LinkSettings): Promise<NodeDescription> {
  return new Promise((resolve, reject) => {
    const connection: Connection = new Connection(settings, {
      described: (description) => {
        resolve(description);
        connection.close('described');
      },
      reported: () => undefined,
      up: () => undefined,
      down: (reason) => reject(new Error(reason)),
    });
  });
}
