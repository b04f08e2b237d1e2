// Leases in virtual time, over a model of Redis's scripts. test/peers/store has the real ones.
// A test file needs `vi.mock('…/redis-commands.js', () => import('./redis-model.js'))` and fake timers.
import { vi } from 'vitest';
import { Clock } from '../../../src/store/clocks.js';
import { RedisLease, Slots } from '../../../src/store/redis-lease.js';
import { capturedLog, stateWith } from './probe.js';
import { RedisModel } from './redis-model.js';

export const PERIOD = 2000;
const TICK = 100;

export class Contender {
  readonly lease: RedisLease;
  readonly events: string[] = [];
  /** What it has sent to other bridges. */
  readonly sent = [];
  readonly health: boolean[] = [];
  /** The times of these events. */
  readonly times = { acquired: [], lost: [], contested: [], unconfirmed: [] };
  state = stateWith('initial');
  received;
  saves = 0;
  probeSeconds?: number;
  profile?: { cold: boolean; facts: Record<string, string> };
  wanted = true;
  reachesRedis = true;
  reachesPeers = true;
  /** The bridges that get its claims, and whether they are in `redis.peers`. */
  readonly known: { address: string; port: number }[] = [];
  listsKnown = true;
  /** Bridges that it alone cannot reach. */
  cutFrom: Contender[] = [];
  frozen = false;
  gone = false;
  /** If set, a take or a save is carried out at once, but its reply waits for this. */
  replyDelay?: Promise<unknown>;
  readonly clock = new Clock(PERIOD / 2);
  private readonly captured = capturedLog();

  constructor(
    readonly name: string,
    private readonly pair: Pair,
    onRedisLoss: 'serve' | 'stop',
  ) {
    const note = (event: string) => this.times[event].push(performance.now());
    const events = {
      acquired: (state) => {
        note('acquired');
        this.events.push('acquired');
        this.state = (this.received = state) ?? this.state;
      },
      lost: (reason) => {
        note('lost');
        this.events.push(`lost: ${reason}`);
      },
      health: (ok) => this.health.push(ok),
      snapshot: () => this.state,
      saved: () => this.saves++,
      wanted: () => this.wanted,
      contested: () => note('contested'),
      unconfirmed: (seconds) => {
        note('unconfirmed');
        this.probeSeconds = seconds;
      },
      profile: () => this.profile,
    };
    const send = async (command) => {
      const reply = this.reachesRedis ? await command(pair.redis) : undefined;
      await this.replyDelay;
      return reply;
    };
    this.lease = new RedisLease('SE:', events, {
      settings: { namespace: 'test', lease: PERIOD / 1000, onRedisLoss, instance: name },
      period: PERIOD,
      tick: TICK,
      clock: this.clock,
      connection: { send },
      peers: {
        addresses: () => [this.address],
        send: (peers, message) => peers.forEach((peer) => this.send(peer, message)),
        remember: () => undefined,
        isListed: ({ port }) => this.known.some((peer) => peer.port === port) && this.listsKnown,
        known: this.known,
      },
      paths: { isBlocked: () => false },
      slots: new Slots(1),
      log: this.captured.log,
      released: () => (this.gone = true),
    } as never);
  }

  get address() {
    return { address: '192.0.2.1', port: this.name.charCodeAt(0) };
  }

  get holds() {
    return this.events.at(-1) === 'acquired';
  }

  get log(): string[] {
    return this.captured.lines.map((line) => JSON.parse(line).msg);
  }

  set(state) {
    this.state = state;
    this.lease.changed();
  }

  /** What RedisStore does at each tick. */
  tick() {
    if (this.frozen || this.gone) return;
    const now = this.clock.now();
    this.lease.tick(now);
    if (!this.reachesRedis) return this.lease.connectionFailed('no answer', now);
    const poll = this.lease.nextPoll(now);
    poll?.answer(this.pair.redis.poll(poll.request), 0);
  }

  private send(peer, message) {
    this.sent.push(message);
    for (const other of this.pair.contenders) {
      const addressed =
        (message.to ?? other.lease.token) === other.lease.token && peer.port === other.address.port;
      if (this.cutFrom.includes(other) || other.cutFrom.includes(this)) continue;
      if (addressed && this.reachesPeers && other.reachesPeers && !other.frozen && !other.gone) {
        queueMicrotask(() => other.lease.received(message, this.address));
      }
    }
  }
}

export class Pair {
  readonly redis = new RedisModel();
  readonly contenders: Contender[] = [];
  a!: Contender;
  b!: Contender;

  /** Afterwards `a` holds the lease and has saved, `b` stands by, and both have their links. */
  static async start(onRedisLoss: 'serve' | 'stop' = 'serve') {
    const pair = new Pair();
    pair.a = pair.add('a', onRedisLoss);
    await pair.run(TICK);
    pair.a.set(stateWith('saved', 'description'));
    pair.b = pair.add('b', onRedisLoss);
    // To the tick of a renewal.
    await pair.run(PERIOD);
    return pair;
  }

  add(name: string, onRedisLoss: 'serve' | 'stop' = 'serve') {
    const contender = new Contender(name, this, onRedisLoss);
    contender.lease.setLinked(true);
    this.contenders.push(contender);
    return contender;
  }

  /** `each` runs after every tick. */
  async run(milliseconds: number, each?: () => void) {
    for (let passed = 0; passed < milliseconds; passed += TICK) {
      await vi.advanceTimersByTimeAsync(TICK);
      for (const contender of this.contenders) contender.tick();
      await vi.advanceTimersByTimeAsync(0);
      each?.();
    }
  }

  /** The milliseconds until `happened`, or 'never'. */
  async timeUntil(happened: () => unknown) {
    for (let passed = TICK; passed <= 5 * PERIOD; passed += TICK) {
      await this.run(TICK);
      if (happened()) return passed;
    }
    return 'never';
  }
}
