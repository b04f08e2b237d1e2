// Keeps a connection to one node, and makes a new one when it ends.
import { Connection, type SecopLinkSettings, type NodeEvents } from './connection.js';
import { Deadline } from './deadline.js';
import type { NodeDescription, Parameter } from './description.js';
import type { Report } from './messages.js';
import type { Request } from './requests.js';
import { SlowReads } from './slow-reads.js';

/** Seconds before the next try, or undefined to give up. `wasUp` is true once the link has ever worked. */
export type RetryPolicy = (failures: number, wasUp: boolean) => number | undefined;

/** From 0.1 s to 1.5 s, which is less than a lease, and spread so that links do not retry in step. */
export function backOff(reconnect: boolean): RetryPolicy {
  return (failures, wasUp) =>
    wasUp && !reconnect ? undefined : Math.min(1.5, 0.1 * 2 ** failures) * (0.75 + Math.random() / 4);
}

// A node that accepts and then drops every connection must not be retried at full speed.
const STEADY_MILLISECONDS = 2000;

/** After a takeover, a link that shows no life within this time is replaced: it may have died unnoticed. */
const SIGN_OF_LIFE_SECONDS = 0.5;

export class SecopClient {
  private connection: Connection | undefined;
  /** `opening` is the first try after `start` or `refresh`. */
  private state: 'opening' | 'up' | 'down' = 'down';
  /** This and the first reports are held back until the node is active, since no put can work before. */
  private description: NodeDescription | undefined;
  private readonly firstReports = new Map<Parameter, Report>();
  private readonly slowReads = new SlowReads();
  private retry: Deadline | undefined;
  private wanted = false;
  private failures = 0;
  private upSince: number | undefined;
  private wasUp = false;

  constructor(
    private readonly settings: () => SecopLinkSettings,
    private readonly retryPolicy: RetryPolicy,
    private readonly events: NodeEvents,
  ) {}

  get connected(): boolean {
    return this.state === 'up';
  }

  /** It is not yet known whether the node can be reached. `up` or `down` will tell. */
  get opening(): boolean {
    return this.state === 'opening';
  }

  /** A `change` or `do` awaits its reply. */
  get writing(): boolean {
    return this.connection?.writing ?? false;
  }

  /** Connects now, unless a connection exists or is due. */
  start(): void {
    if (this.wanted) return;
    this.wanted = true;
    this.failures = 0;
    this.state = 'opening';
    this.connect();
  }

  stop(reason: string): void {
    this.wanted = false;
    this.retry?.cancel();
    this.connection?.close(reason);
  }

  /** Resets the link, so that what has not yet reached the node never does, and opens a new one. */
  drop(reason: string): void {
    if (!this.connection) return;
    this.stop(reason);
    this.start();
  }

  /** Gets all values anew. The link is `opening` until they are in, but no `down` is told. */
  refresh(): void {
    const { connection } = this;
    if (!connection || !this.connected) return;
    const { heard } = connection.watchdog;
    const replace = (): void => {
      this.connect();
      connection.close('the link was opened anew');
    };
    this.state = 'opening';
    if (!connection.refresh()) return replace();
    this.retry = new Deadline(SIGN_OF_LIFE_SECONDS, () => connection.watchdog.heard === heard && replace());
  }

  /** Drops the link if the node's host does not take our bytes within `seconds`. */
  probe(seconds: number): void {
    this.connection?.probe(seconds);
  }

  /** Pings, and calls `heard` once at the node's next sign of life: never, if the link goes down first. */
  whenHeard(heard: () => void): void {
    if (this.connected) this.connection?.watchdog.whenHeard(heard);
  }

  submit(request: Request): void {
    const { connection } = this;
    if (connection && this.connected) connection.queue.submit(request);
    else request.answered({ kind: 'unsent', reason: 'the link to the node is down' });
  }

  resume(): void {
    this.connection?.queue.resume();
  }

  withdraw(matches: (request: Request) => boolean, reason: string): void {
    this.connection?.queue.withdraw(matches, reason);
  }

  private connect(): void {
    this.upSince = undefined;
    const events: NodeEvents = {
      described: (description) => (this.description = description),
      reported: (parameter, report, pushed) => {
        if (this.state === 'up') this.events.reported(parameter, report, pushed);
        else this.firstReports.set(parameter, report);
      },
      up: () => this.up(),
      unannounced: (parameter) => this.events.unannounced?.(parameter),
      line: (direction, line) => this.events.line?.(direction, line),
      down: (reason) => {
        if (connection !== this.connection) return;
        this.connection = undefined;
        this.retry?.cancel();
        if (this.wanted) this.scheduleRetry();
        this.down(reason);
      },
    };
    const connection: Connection = new Connection(this.settings(), events, this.slowReads);
    this.connection = connection;
  }

  private up(): void {
    const { connection } = this;
    this.tellDescription();
    if (connection !== this.connection) return;
    for (const [parameter, report] of this.firstReports) this.events.reported(parameter, report, true);
    this.firstReports.clear();
    this.state = 'up';
    this.upSince = performance.now();
    this.wasUp = true;
    this.events.up();
  }

  private down(cause: string): void {
    let reason = cause;
    this.firstReports.clear();
    try {
      // A node that cannot be activated still has its PVs, in alarm.
      this.tellDescription();
    } catch (error) {
      reason = (error as Error).message;
    }
    this.state = 'down';
    this.events.down(reason);
  }

  private tellDescription(): void {
    const { description } = this;
    this.description = undefined;
    if (description) this.events.described(description);
  }

  private scheduleRetry(): void {
    if (performance.now() - (this.upSince ?? Infinity) > STEADY_MILLISECONDS) this.failures = 0;
    const seconds = this.retryPolicy(this.failures++, this.wasUp);
    if (seconds === undefined) this.wanted = false;
    else this.retry = new Deadline(seconds, () => this.connect());
  }
}

/** Connects once, for the description alone. */
export function describeNode(settings: SecopLinkSettings): Promise<NodeDescription> {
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
