// The store that bridges share. All its leases use one connection, one timer and one poll.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { Clock } from './clock.js';
import { type Fault, Faults } from './faults.js';
import { PathCheck } from './path-check.js';
import { type PeerAddress, type PeerMessage, Peers } from './peers.js';
import { Problems } from './problems.js';
import { poll } from './redis-commands.js';
import { RedisConnection } from './redis-connection.js';
import { RedisLease, type LeaseContext } from './redis-lease.js';
import { endpointOf, type RedisSettings } from './redis-settings.js';
import { replicationWarning, settlingTime } from './redis-info.js';
import { Slots } from './slots.js';
import type { Lease, LeaseEvents, Store } from './store.js';

export type { RedisSettings } from './redis-settings.js';

/** A standby sees a freed lease within this time. */
const POLL_MS = 100;
/** Takes and saves can carry a description. Few run at once, so that no renewal waits behind megabytes. */
const SLOTS = 4;

export class RedisStore implements Store {
  /** By token. */
  private readonly leases = new Map<string, RedisLease>();
  private readonly byLeaseKey = new Map<string, RedisLease>();
  private readonly pairFaults: Faults;
  private checkedAt = -Infinity;
  private readonly context: LeaseContext;
  private readonly problems: Problems;
  private readonly label: string;
  private readonly bridgeKey: string;
  private readonly timer: NodeJS.Timeout;
  private polling = false;
  private closed = false;
  private outage = false;
  private recoveredAt = -Infinity;
  private warning: string | undefined;

  /** Throws if `options` give no usable address. */
  constructor(options: RedisSettings, log: Logger) {
    const endpoint = endpointOf(options);
    const period = Math.ceil(options.lease * 1000);
    const tick = Math.min(POLL_MS, period / 10);
    const clock = new Clock(period / 2);
    this.label = endpoint.label;
    this.bridgeKey = `${options.namespace}:bridge:${randomUUID()}`;
    this.problems = new Problems(log);
    // With half a period for the time-out, silence is known for an outage before the lease ends.
    const connection = new RedisConnection(endpoint, period / 2, clock, {
      ready: () => void this.poll(),
      failed: (reason, openedAt) => this.failed(reason, openedAt),
    });
    const peers = new Peers(options, log, (message, sender) => this.received(message, sender));
    this.pairFaults = new Faults(log);
    this.context = {
      settings: options,
      period,
      tick,
      clock,
      connection,
      peers,
      paths: new PathCheck(peers, period),
      slots: new Slots(SLOTS),
      log,
      released: (lease) => {
        this.leases.delete(lease.token);
        if (this.byLeaseKey.get(lease.leaseKey) === lease) this.byLeaseKey.delete(lease.leaseKey);
      },
    };
    this.timer = setInterval(() => this.tick(), tick);
  }

  get faults(): readonly Fault[] {
    return this.pairFaults.list;
  }

  lease(key: string, events: LeaseEvents): Lease {
    const lease = new RedisLease(key, events, this.context);
    this.leases.set(lease.token, lease);
    this.byLeaseKey.set(lease.leaseKey, lease);
    if (this.closed) void lease.release();
    return lease;
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.leases.values()].map((lease) => lease.release()));
    clearInterval(this.timer);
    this.context.connection.close();
    this.context.peers.close();
  }

  private tick(): void {
    const now = this.context.clock.now();
    for (const lease of this.leases.values()) lease.tick(now);
    if (now - this.checkedAt >= this.context.period / 2) this.checkPaths(now);
    void this.poll();
  }

  private checkPaths(now: number): void {
    const { paths, peers } = this.context;
    this.checkedAt = now;
    paths.ask([...this.leases.values()].flatMap((lease) => lease.seenHolder ?? []));
    this.pairFaults.set([...paths.faults(now), ...peers.faults]);
  }

  private received(message: PeerMessage, sender: PeerAddress): void {
    const { paths } = this.context;
    if (message.kind === 'claim') this.byLeaseKey.get(message.key)?.received(message, sender);
    else if (message.to === paths.token) paths.answered(message.from, sender);
    else this.leases.get(message.to)?.received(message, sender);
  }

  private failed(reason: string, openedAt: number): void {
    this.outage = true;
    this.problems.report(
      `Cannot use ${this.label}: ${reason}. Standbys stay standbys, and nothing is saved.`,
    );
    for (const lease of this.leases.values()) lease.connectionFailed(reason, openedAt);
  }

  private warn(warning: string | undefined): void {
    if (warning !== undefined && warning !== this.warning) this.context.log.warn(`${this.label} ${warning}`);
    this.warning = warning;
  }

  private async poll(): Promise<void> {
    const { clock, connection, period, settings } = this.context;
    if (this.polling || !connection.ready) return;
    const leases = [...this.leases.values()];
    const sentAt = clock.now();
    const polls = leases.flatMap((lease) => lease.nextPoll(sentAt) ?? []);
    if (polls.length === 0) return;
    const bridge = { key: this.bridgeKey, name: settings.instance, period };
    const requests = polls.map(({ request }) => request);
    const newcomer = leases.some((lease) => !lease.answered);
    // After an outage, Sentinel may have named another master.
    const inspect = newcomer || (this.outage && settings.sentinels !== undefined);
    this.polling = true;
    const result = await connection.send((client) =>
      // An account that may not ask for INFO just waits as if Redis were new.
      Promise.all([poll(client, bridge, requests), inspect ? client.info('all').catch(() => '') : undefined]),
    );
    this.polling = false;
    if (!result) return;
    const [replies, info] = result;
    const now = clock.now();
    if (this.outage) this.recoveredAt = now;
    this.outage = false;
    this.problems.solved(`${this.label} answers again`);
    if (info !== undefined && settings.sentinels) this.warn(replicationWarning(info));
    const settling = Math.max(
      this.recoveredAt + period - now,
      info === undefined ? 0 : settlingTime(info, period),
      // A peer that serves without Redis needs time to claim the lease.
      settings.peers?.length ? period : 0,
    );
    replies.forEach((reply, index) => polls[index]?.answer(reply, settling));
  }
}
