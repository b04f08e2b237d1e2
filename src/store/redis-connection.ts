// One connection to Redis at a time. Any failure or silence drops it, with all that it has in flight.
import { Redis, type RedisOptions } from 'ioredis';
import type { Clock } from './clocks.js';
import { messageOf } from './faults.js';
import { readTls, withoutPasswords, type Endpoint } from './redis-settings.js';

export interface ConnectionEvents {
  ready(): void;
  /** `openedAt` is when the attempt to make this connection began. */
  failed(reason: string, openedAt: number): void;
}

interface Attempt {
  readonly openedAt: number;
  /** Ends each wait for a reply. */
  readonly waits: Set<() => void>;
  client?: Redis;
  ready: boolean;
}

export class RedisConnection {
  private attempt: Attempt | undefined;
  private retry: NodeJS.Timeout | undefined;
  private failures = 0;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly timeout: number,
    private readonly clock: Clock,
    private readonly events: ConnectionEvents,
  ) {
    void this.open();
  }

  get ready(): boolean {
    return this.attempt?.ready ?? false;
  }

  /** Sends now or never. Gives undefined if there is no connection, or once `failed` has been told. */
  send<T>(command: (client: Redis) => Promise<T>): Promise<T | undefined> {
    const { attempt } = this;
    if (!attempt?.ready || !attempt.client) return Promise.resolve(undefined);
    return this.watch(attempt, command(attempt.client), this.timeout);
  }

  close(): void {
    clearTimeout(this.retry);
    this.drop();
  }

  private async open(): Promise<void> {
    const attempt: Attempt = { openedAt: this.clock.now(), waits: new Set(), ready: false };
    this.attempt = attempt;
    const { address } = this.endpoint;
    const steps = 1 + ('sentinels' in address ? address.sentinels.length : 0);
    await this.watch(attempt, this.connect(attempt), this.timeout * steps);
    if (this.attempt !== attempt) return;
    attempt.ready = true;
    this.events.ready();
  }

  private async connect(attempt: Attempt): Promise<void> {
    const options = await this.options();
    if (this.attempt !== attempt) return;
    const client = (attempt.client = new Redis(options));
    // Includes a refused SELECT, after which ioredis would carry on in database 0.
    client.on('error', (error) => this.fail(attempt, messageOf(error)));
    client.on('close', () => this.fail(attempt, 'the connection was closed'));
    await client.connect();
  }

  private async options(): Promise<RedisOptions & { replyMapping?: 'legacy' }> {
    const { address, username, password, sentinelPassword, db } = this.endpoint;
    const tls = await readTls(this.endpoint);
    const common = {
      ...address,
      username,
      password,
      db,
      tls,
      protocol: 2,
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      // Not needed: every poll writes, so a replica or a server that is still loading refuses it.
      enableReadyCheck: false,
      // With these, ioredis would lengthen its time-outs and replace the socket without saying so.
      maintNotifications: 'disabled',
      disableClientInfo: true,
      disconnectTimeout: 0,
      connectTimeout: this.timeout,
    } as const;
    if (!('sentinels' in address)) return common;
    // Start with another Sentinel each time, in case one is silent or names a dead master.
    const first = this.failures % address.sentinels.length;
    return {
      ...common,
      sentinels: [...address.sentinels.slice(first), ...address.sentinels.slice(0, first)],
      sentinelPassword,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelCommandTimeout: this.timeout / 2,
      sentinelRetryStrategy: () => null,
      sentinelReconnectStrategy: () => this.timeout,
      // After a switch the old master takes writes for some seconds more.
      failoverDetector: true,
    };
  }

  private watch<T>(attempt: Attempt, reply: Promise<T>, timeout: number): Promise<T | undefined> {
    return new Promise((resolve) => {
      const finish = (value?: T): void => {
        clearTimeout(timer);
        attempt.waits.delete(finish);
        resolve(value);
      };
      const expire = (): void => {
        if (attempt.waits.has(finish)) this.fail(attempt, `no answer within ${timeout / 1000} s`);
      };
      // Timers run before sockets are read, so after a busy spell the reply may be there already.
      const timer = setTimeout(() => setImmediate(expire), timeout);
      attempt.waits.add(finish);
      reply.then(finish, (error: unknown) => this.fail(attempt, messageOf(error)));
    });
  }

  private fail(attempt: Attempt, reason: string): void {
    if (this.attempt !== attempt) return;
    this.drop();
    this.failures++;
    this.retry = setTimeout(() => void this.open(), Math.min(this.timeout / 4, 250));
    // Only the text is passed on, since ioredis's errors carry the failed command, which may hold the password.
    this.events.failed(withoutPasswords(reason, this.endpoint), attempt.openedAt);
  }

  private drop(): void {
    const { attempt } = this;
    this.attempt = undefined;
    attempt?.client?.disconnect();
    attempt?.waits.forEach((finish) => finish());
  }
}
