// One key's lease in Redis: standing by, holding, saving and letting go.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Clock } from './clock.js';
import { checkVersion, decodeState, encodeState, isObject, parseJson } from './format.js';
import type { Description, EncodedState } from './format.js';
import { messageOf, Problems } from './problems.js';
import { free, save, take } from './redis-commands.js';
import type { Claim, Contender, PollReply, PollRequest, Taken } from './redis-commands.js';
import type { RedisConnection } from './redis-connection.js';
import type { RedisSettings } from './redis-settings.js';
import type { Slots } from './slots.js';
import type { SavedState } from './state.js';
import type { Lease, LeaseEvents } from './store.js';
import { Succession } from './succession.js';

/** What the leases of one store share. Times are milliseconds. */
export interface LeaseContext {
  settings: RedisSettings;
  period: number;
  tick: number;
  clock: Clock;
  connection: RedisConnection;
  slots: Slots;
  log: Logger;
  released(lease: RedisLease): void;
}

export interface Poll {
  request: PollRequest;
  answer(reply: PollReply, settling: number): void;
}

/** One spell of holding the lease. */
interface Term extends Claim {
  /** When the last confirmed renewal was sent. A reply that lay in a buffer thus gains no time. */
  confirmedAt: number;
  /** If Redis has failed since then: when the attempt that failed last began. */
  failedAt?: number | undefined;
  dirty: boolean;
  /** The description that Redis is known to have. */
  stored?: { description: Description } | undefined;
  /** Redis has state that this bridge cannot read, and must not overwrite. */
  protect: boolean;
  snapshotFailed: boolean;
}

export class RedisLease implements Lease {
  private readonly me: Contender;
  private readonly succession: Succession;
  private readonly log: Logger;
  private readonly problems: Problems;
  private term: Term | undefined;
  /** The one take, save or hand-over that is under way. */
  private job: Promise<void> | undefined;
  private jobs = 0;
  private releasing: Promise<void> | undefined;
  private released = false;
  private saveScheduled = false;
  private linked = false;
  private reachable = false;
  private health: boolean | undefined;
  private announced: string | undefined;
  private seenHolder: string | undefined;
  private offers = 0;
  /** Whether Redis has ever answered for this lease. */
  answered = false;

  constructor(
    private readonly key: string,
    private readonly events: LeaseEvents,
    private readonly context: LeaseContext,
  ) {
    const { namespace, instance } = context.settings;
    this.me = {
      leaseKey: `${namespace}:lease:${key}`,
      stateKey: `${namespace}:state:${key}`,
      token: randomUUID(),
      name: instance,
      period: context.period,
    };
    this.succession = new Succession(this.me.token, context.period);
    this.log = context.log.child({ key });
    this.problems = new Problems(this.log);
  }

  get otherHolder(): string | undefined {
    return this.reachable && !this.term ? this.seenHolder : undefined;
  }

  mayWrite(): boolean {
    const { clock, period, settings } = this.context;
    const { term } = this;
    if (!term) return false;
    if (clock.now() < term.confirmedAt + period) return true;
    if (settings.onRedisLoss === 'stop' || term.failedAt === undefined) return false;
    // After a freeze, the death of an old connection does not show that Redis is unreachable.
    return Math.max(term.confirmedAt, term.failedAt) >= clock.thawedAt;
  }

  changed(): void {
    if (!this.term) return;
    this.term.dirty = true;
    if (this.saveScheduled) return;
    this.saveScheduled = true;
    setImmediate(() => {
      this.saveScheduled = false;
      this.saveIfDue();
    });
  }

  setLinked(linked: boolean): void {
    this.linked = linked;
  }

  release(): Promise<void> {
    if (this.released) return this.releasing ?? Promise.resolve();
    this.released = true;
    // Without a term there may still be a take under way.
    const letGo = this.endTerm();
    this.releasing = Promise.allSettled([this.job])
      .then(() => this.context.slots.run(letGo))
      .catch((error: unknown) => this.problems.report(`Cannot release ${this.key}: ${messageOf(error)}`))
      .finally(() => this.context.released(this));
    return this.releasing;
  }

  /** Stops a tick early, so as to be gone before any standby can begin. */
  checkExpiry(now: number): void {
    const { settings, period, tick } = this.context;
    if (settings.onRedisLoss === 'stop' && this.term && now + tick >= this.term.confirmedAt + period) {
      this.lose('the lease ended without an answer from Redis');
    }
  }

  connectionFailed(openedAt: number): void {
    this.succession.forget();
    this.reachable = false;
    if (this.term) {
      this.term.failedAt = openedAt;
      // The next server may be a replica that missed saves.
      this.rewrite(this.term);
    }
    this.reportHealth();
  }

  /** This lease's part of the poll that is sent at `now`, if it has one. */
  nextPoll(now: number): Poll | undefined {
    const { term, jobs, me: contender } = this;
    if (term) {
      if (this.reachable && now - term.confirmedAt < this.context.period / 5) return undefined;
      return {
        request: { contender, claim: nextClaim(term) },
        answer: (reply) => {
          if (this.term === term && this.usable(reply, now)) this.renewed(term, reply, now);
        },
      };
    }
    if (this.released || this.job) return undefined;
    return {
      request: { contender, offer: this.linked ? `${contender.token}/${++this.offers}` : undefined },
      answer: (reply, settling) => {
        if (!this.released && this.jobs === jobs && this.usable(reply, now)) this.looked(reply, settling);
      },
    };
  }

  private usable({ verdict }: PollReply, sentAt: number): boolean {
    this.answered = true;
    this.reachable = verdict !== 'unusable';
    if (this.reachable) return true;
    this.problems.report(`The Redis key ${this.me.leaseKey} is not a lease. Delete it.`);
    this.connectionFailed(sentAt);
    return false;
  }

  private looked({ record }: PollReply, settling: number): void {
    const { clock } = this.context;
    const now = clock.now();
    this.succession.see(record, now, settling);
    this.seenHolder = record.holder === undefined ? undefined : record.name;
    if (this.succession.mayTake(now, clock.thawedAt, this.linked)) {
      this.start(() => this.take(record.mark));
    } else if (record.holder !== undefined && record.holder !== this.announced) {
      this.announced = record.holder;
      this.log.info(`Standing by for ${this.key}: ${record.name} has the lease`);
    }
    this.reportHealth();
  }

  private renewed(term: Term, { verdict, record, hasState }: PollReply, sentAt: number): void {
    if (verdict === 'lost') {
      this.lose(`${record.name} has taken the lease`);
      return;
    }
    term.confirmedAt = sentAt;
    term.failedAt = undefined;
    if (verdict === 'restored') this.log.warn(`Redis had forgotten the lease of ${this.key}; it is restored`);
    if (!hasState) term.protect = false;
    if (verdict === 'restored' || !hasState) this.rewrite(term);
    const now = this.context.clock.now();
    if (this.succession.shouldYield(record, now, this.linked)) {
      this.succession.yielded(now);
      this.start(this.endTerm());
      this.lose('this bridge has no link to the node, and a standby has');
      return;
    }
    this.saveIfDue();
    this.reportHealth();
  }

  private async take(mark: string): Promise<void> {
    const { clock, connection, period } = this.context;
    const sentAt = clock.now();
    const taken = await connection.send((client) => take(client, this.me, mark, this.succession.highest));
    if (!taken) return;
    this.succession.took(taken.fence);
    // After a freeze this is old news. If the lease is still ours, the next poll takes it afresh.
    if (this.released || clock.now() >= sentAt + period) return;
    const term: Term = {
      fence: taken.fence,
      beat: 0,
      confirmedAt: sentAt,
      dirty: false,
      protect: false,
      snapshotFailed: false,
    };
    let state: SavedState | undefined;
    try {
      state = readState(taken);
      if (state) term.stored = { description: state.description };
    } catch (error) {
      this.protect(term, messageOf(error));
    }
    this.term = term;
    this.announced = this.seenHolder = undefined;
    this.log.info({ fence: term.fence }, `Acquired the lease of ${this.key}`);
    this.reportHealth();
    if (this.term === term) this.events.acquired(state);
  }

  private saveIfDue(): void {
    const { term } = this;
    if (!term?.dirty || term.protect || this.job || !this.reachable) return;
    this.start(async () => {
      if (this.term !== term || !this.reachable) return;
      const state = this.snapshot(term);
      const held = !state || (await this.save(term, state));
      if (!held && this.term === term) this.lose('another bridge has taken the lease');
      this.reportHealth();
    });
  }

  /** False if the lease is lost. */
  private async save(term: Term, { rest, description }: EncodedState): Promise<boolean> {
    const known = term.stored !== undefined && term.stored.description === description;
    const json = known ? undefined : description === undefined ? '' : JSON.stringify(description);
    // Noted before the reply, so that a rewrite which is asked for meanwhile stands.
    term.stored = { description };
    const verdict = await this.context.connection.send((client) =>
      save(client, this.me, nextClaim(term), rest, json),
    );
    if (verdict === 'saved') this.problems.solved(`The state of ${this.key} is saved again`);
    else term.stored = undefined;
    if (verdict === 'foreign') this.protect(term, 'it is damaged, or has another format version');
    return verdict === 'incomplete' ? this.save(term, { rest, description }) : verdict !== 'lost';
  }

  private snapshot(term: Term): EncodedState | undefined {
    term.dirty = term.snapshotFailed = false;
    try {
      return encodeState(this.events.snapshot());
    } catch (error) {
      term.snapshotFailed = true;
      this.problems.report(`Cannot save the state of ${this.key}: ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Takes the final state now, while the bridge still has it. The job returned saves it and lets go. */
  private endTerm(): () => Promise<void> {
    const { term } = this;
    const state = term && !term.protect ? this.snapshot(term) : undefined;
    this.term = undefined;
    return async () => {
      if (term && state) await this.save(term, state);
      const freed = await this.context.connection.send((client) => free(client, this.me));
      if (term && freed === undefined) {
        this.log.warn(`Redis did not hear that ${this.key} is free, and may lack its last state`);
      }
    };
  }

  private lose(reason: string): void {
    this.term = undefined;
    this.log.warn(`Lost the lease of ${this.key}: ${reason}`);
    this.events.lost(reason);
    this.reportHealth();
  }

  private start(job: () => Promise<void>): void {
    this.jobs++;
    const running = Promise.resolve(this.job)
      .then(() => this.context.slots.run(job))
      .finally(() => {
        if (this.job === running) this.job = undefined;
        this.saveIfDue();
      });
    this.job = running;
  }

  private rewrite(term: Term): void {
    term.dirty = true;
    term.stored = undefined;
  }

  private protect(term: Term, reason: string): void {
    term.protect = true;
    this.problems.report(
      `Cannot use the state in the Redis key ${this.me.stateKey}: ${reason}. It is left as it is, and nothing is saved until it is deleted.`,
    );
  }

  private reportHealth(): void {
    const ok = this.reachable && !this.term?.protect && !this.term?.snapshotFailed;
    if (this.released || ok === this.health) return;
    this.health = ok;
    this.events.health(ok);
  }
}

function nextClaim(term: Term): Claim {
  return { fence: term.fence, beat: ++term.beat };
}

function readState({ kind, version, state, description }: Taken): SavedState | undefined {
  if (kind === 'none') return undefined;
  checkVersion(Number(version));
  const rest = parseJson(state ?? '');
  if (description === undefined || !isObject(rest)) return decodeState(rest);
  return decodeState({ ...rest, description: parseJson(description) });
}
