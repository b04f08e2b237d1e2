// The store that bridges share. All its leases use one connection, one timer and one poll.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import { Clock } from './clocks.js';
import { type Fault, Faults, Problems } from './faults.js';
import { PathCheck } from './path-check.js';
import { type PeerAddress, type PeerMessage, Peers } from './peers.js';
import { poll } from './redis-commands.js';
import { RedisConnection } from './redis-connection.js';
import { RedisLease, type RedisLeaseContext, Slots } from './redis-lease.js';
import { endpointOf, type RedisSettings } from './redis-settings.js';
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
  private readonly context: RedisLeaseContext;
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
    // With a time-out of half a period, a silent Redis counts as down before the lease ends.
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
    const { clock, connection, peers, period, settings } = this.context;
    if (this.polling || !connection.ready || !peers.ready) return;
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
      // If the account may not ask for INFO, the bridge waits as if Redis had just started.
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

/**
 * How many milliseconds a newcomer leaves a free lease alone, judging by Redis's INFO: a server that
 * has just started or been flushed may not yet have heard from a holder that still serves.
 */
export function settlingTime(info: string, period: number): number {
  const field = (name: string): number => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1] ?? 0);
  // A flush leaves the holder connected, and INFO does not say how long ago it was.
  if (/^cmdstat_flush(all|db):/m.test(info) && field('connected_clients') > 1) return period;
  // The uptime is a difference of whole seconds, so it may be up to one too high.
  const uptime = Math.max(0, field('uptime_in_seconds') - 1) * 1000;
  return Math.max(0, period - uptime);
}

/** A master that is cut off with the holder goes on renewing its lease, unless it insists on a replica. */
function replicationWarning(info: string): string | undefined {
  // INFO has this line only while both min-replicas settings are above 0.
  if (/^min_slaves_good_slaves:/m.test(info)) return undefined;
  const finding = info === '' ? 'does not let this account check' : 'lacks';
  return `${finding} min-replicas-to-write. Without it, a network cut can leave two bridges writing.`;
}
