// One key's lease in Redis. A bridge stands by (standby.ts) until it may take the lease (succession.ts), then
// renews it and saves its state (redis-state.ts) until its term ends (term.ts). docs/state-format.md has the rules.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Clock } from './clocks.js';
import { messageOf, Problems } from './faults.js';
import type { PathCheck, SeenHolder } from './path-check.js';
import type { MessageOf, PeerAddress, PeerMessage, Peers } from './peers.js';
import { free, take } from './redis-commands.js';
import type { Contender, PollReply, PollRequest } from './redis-commands.js';
import type { RedisConnection } from './redis-connection.js';
import type { RedisSettings } from './redis-settings.js';
import { RedisState } from './redis-state.js';
import { OVERDUE, Standby, writeCard } from './standby.js';
import type { Lease, LeaseEvents, Profile } from './store.js';
import { Succession } from './succession.js';
import { type Ending, lost, Term } from './term.js';

/** What the leases of one store share. Times are milliseconds. */
export interface RedisLeaseContext {
  settings: RedisSettings;
  period: number;
  tick: number;
  clock: Clock;
  connection: RedisConnection;
  peers: Peers;
  paths: PathCheck;
  slots: Slots;
  log: Logger;
  released(lease: RedisLease): void;
}

export interface Poll {
  request: PollRequest;
  answer(reply: PollReply, settling: number): void;
}

const NO_PROFILE: Profile = { cold: false, facts: {} };

export class RedisLease implements Lease {
  readonly token = randomUUID();
  available = false;
  /** Whether Redis has ever answered for this lease. */
  answered = false;
  private readonly me: Contender;
  private readonly succession: Succession;
  private readonly standby: Standby;
  private readonly log: Logger;
  private readonly problems: Problems;
  private term: Term | undefined;
  /** The one take, save or hand-over that is under way. */
  private job: Promise<void> | undefined;
  /** Counts them, so that a look at the lease from before a job is not acted on after it. */
  private jobs = 0;
  private releasing: Promise<void> | undefined;
  private released = false;
  private saveScheduled = false;
  private linkedSince: number | undefined;
  /** Why Redis cannot be used. */
  private outage: string | undefined = 'Redis has not answered yet';
  private health: boolean | undefined;
  private looks = 0;
  /** When another bridge was first and last seen to renew or offer, with no gap of a period in between. */
  private contest: { readonly from: number; readonly to: number } | undefined;

  constructor(
    private readonly key: string,
    private readonly events: LeaseEvents,
    private readonly context: RedisLeaseContext,
  ) {
    const { namespace, instance } = context.settings;
    this.me = {
      leaseKey: `${namespace}:lease:${key}`,
      stateKey: `${namespace}:state:${key}`,
      token: this.token,
      name: instance,
      period: context.period,
    };
    this.log = context.log.child({ key });
    this.problems = new Problems(this.log);
    this.succession = new Succession(this.token, context.period);
    this.standby = new Standby(key, this.token, context.peers, this.log);
  }

  get otherHolder(): string | undefined {
    return this.reachable ? this.standby.holderName : undefined;
  }

  get leaseKey(): string {
    return this.me.leaseKey;
  }

  /** Undefined for a holder of release 0.1.0, which cannot be asked. */
  get seenHolder(): SeenHolder | undefined {
    const { holderName: name, card, renewedAt } = this.standby;
    return name === undefined || !card ? undefined : { name, card, renewedAt };
  }

  get contestedFor(): number {
    const { contest } = this;
    const { clock, period } = this.context;
    return contest && this.linked && clock.now() - contest.to < period
      ? (contest.to - contest.from) / 1000
      : 0;
  }

  get difference(): string | undefined {
    return this.standby.difference;
  }

  get trouble(): string | undefined {
    return this.outage ?? this.term?.state.trouble;
  }

  private get reachable(): boolean {
    return this.outage === undefined;
  }

  private get linked(): boolean {
    return this.linkedSince !== undefined;
  }

  private get profile(): Profile {
    return this.events.profile?.() ?? NO_PROFILE;
  }

  certain(): boolean {
    return this.term?.certain(this.context.clock.now()) ?? false;
  }

  mayWrite(when: 'now' | 'shortly' = 'now'): boolean {
    const { clock, period } = this.context;
    const at = clock.now() + (when === 'now' ? 0 : period / 4);
    return this.term?.mayWrite(at, Math.max(clock.thawedAt, this.linkedSince ?? -Infinity)) ?? false;
  }

  changed(): void {
    this.term?.state.changed();
    if (this.saveScheduled) return;
    this.saveScheduled = true;
    setImmediate(() => {
      this.saveScheduled = false;
      this.saveIfDue();
    });
  }

  setLinked(linked: boolean): void {
    this.linkedSince = linked ? (this.linkedSince ?? this.context.clock.now()) : undefined;
  }

  giveUp(reason: string): void {
    if (this.term) this.end({ kind: 'yields', reason });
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

  tick(now: number): void {
    const { term, standby } = this;
    if (term) {
      const overdue = this.context.period * OVERDUE;
      if (now - term.confirmedAt >= overdue) {
        this.events.unconfirmed?.(overdue / 1000);
        this.claim(term, now);
      }
      standby.tellOldHolder(now, term.fence);
      this.end(term.tick(now, this.linked));
    } else if (!this.job) {
      // A question promises the holder that this bridge will wait, so none is sent while a take is under way.
      standby.askIfOverdue(now, this.reachable && (this.linked || this.profile.cold));
    }
  }

  received(message: PeerMessage, sender: PeerAddress): void {
    const { clock, peers } = this.context;
    const now = clock.now();
    if (message.kind === 'answer') return this.standby.answered(message, now);
    if (message.kind === 'claim') return this.claimed(message, sender, now);
    peers.remember(sender);
    this.end(this.term?.heard(message, now, this.linked));
    const serving = this.term !== undefined;
    peers.send([sender], { kind: 'answer', to: message.from, from: this.token, serving, at: now });
  }

  connectionFailed(reason: string, openedAt: number): void {
    this.succession.forget();
    this.outage = reason;
    this.available = false;
    this.term?.connectionFailed(openedAt);
    this.reportHealth();
  }

  /** This lease's part of the poll that is sent at `now`, if it has one. */
  nextPoll(now: number): Poll | undefined {
    const { term, jobs, me: contender } = this;
    if (term) {
      if (this.reachable && now - term.confirmedAt < this.context.period / 5) return undefined;
      return {
        request: {
          contender,
          proof: { ...term.nextProof(), clock: term.state.clockAt(now), card: this.card(now) },
        },
        answer: (reply) => {
          if (this.term === term && this.usable(reply, now)) this.renewed(term, reply, now);
        },
      };
    }
    if (this.released || this.job) return undefined;
    const look = `${this.token}/${++this.looks}`;
    const { holderName } = this.standby;
    const blocked = holderName !== undefined && this.context.paths.isBlocked(holderName);
    return {
      request: {
        contender,
        offer: this.linked ? look : undefined,
        unanswered: blocked ? `${look} ${contender.name}` : undefined,
      },
      answer: (reply, settling) => {
        if (!this.released && this.jobs === jobs && this.usable(reply, now))
          this.looked(reply, now, settling);
      },
    };
  }

  /** Tells the other bridges of this term by UDP. One that has just started may know nothing of it from Redis. */
  private claim(term: Term, now: number): void {
    const { peers, period } = this.context;
    if (now - term.claimedAt < period / 5) return;
    term.claimedAt = now;
    const { fence } = term;
    peers.send(peers.known, { kind: 'claim', key: this.leaseKey, from: this.token, fence, period, at: now });
  }

  private claimed(claim: MessageOf<'claim'>, sender: PeerAddress, now: number): void {
    const { succession, token, term } = this;
    const { peers } = this.context;
    if (claim.from === token) return;
    if (claim.fence < succession.highest) {
      peers.send([sender], { kind: 'notice', to: claim.from, from: token, fence: succession.highest });
      return;
    }
    // A claim needs no token, and it can keep this bridge from serving, so not every host may make one.
    if (!peers.isListed(sender)) return;
    succession.highest = claim.fence;
    if (term) this.end(term.heard(claim, now, this.linked));
    this.standby.claimed(claim, sender, now);
  }

  private rivalSeen(at: number): void {
    if (at < (this.linkedSince ?? Infinity)) return;
    const { contest } = this;
    const goesOn =
      contest && contest.from >= (this.linkedSince ?? 0) && at - contest.to < this.context.period;
    this.contest = { from: goesOn ? contest.from : at, to: at };
  }

  private card(now: number): string {
    const addresses = this.context.peers.addresses(now);
    return writeCard({ token: this.token, addresses, facts: this.profile.facts });
  }

  private usable({ verdict }: PollReply, sentAt: number): boolean {
    this.answered = true;
    this.outage = undefined;
    if (verdict !== 'unusable') return true;
    const reason = `The Redis key ${this.me.leaseKey} is not a lease. Delete it.`;
    this.problems.report(reason);
    this.connectionFailed(reason, sentAt);
    return false;
  }

  private looked(reply: PollReply, sentAt: number, settling: number): void {
    const { succession, standby } = this;
    const { clock } = this.context;
    const now = clock.now();
    succession.see(reply.record, now, settling);
    standby.see(reply, sentAt, now, this.profile.facts);
    if (standby.holderName !== undefined) this.rivalSeen(standby.renewedAt);
    const answering = standby.holderAnswers(now);
    this.available = !answering && succession.mayTake(now, clock.thawedAt, this.linked);
    if (this.available) this.start(() => this.take(reply.record.mark));
    else if (answering || succession.renewed) this.events.contested?.();
    this.reportHealth();
  }

  private renewed(term: Term, reply: PollReply, sentAt: number): void {
    if (reply.verdict === 'restored')
      this.log.warn(`Redis had forgotten the lease of ${this.key}; it is restored`);
    const now = this.context.clock.now();
    const unanswered = term.unansweredStandby(reply.record);
    if (unanswered !== undefined) this.context.paths.complained(unanswered, now);
    this.end(term.renewed(reply, sentAt, now, this.linked));
    this.rivalSeen(this.succession.offeredAt);
    this.saveIfDue();
    this.reportHealth();
  }

  private async take(mark: string): Promise<void> {
    const { clock, connection, period } = this.context;
    const { me, succession, standby } = this;
    const sentAt = clock.now();
    if (standby.holderAnswers(sentAt) || this.events.wanted?.() === false) return;
    const taken = await connection.send((client) =>
      take(client, me, mark, succession.highest, this.card(sentAt)),
    );
    if (!taken) return;
    succession.took(taken.fence);
    // If the reply took a whole period, another bridge may hold the lease by now. If not, the next poll takes it again.
    if (this.released || clock.now() >= sentAt + period) return;
    const state = new RedisState(this.key, me, connection, this.problems);
    const saved = state.read(taken);
    standby.took(saved);
    const term = new Term(taken.fence, sentAt, state, succession, this.context);
    this.term = term;
    this.available = false;
    this.log.info({ fence: taken.fence }, `Acquired the lease of ${this.key}`);
    this.reportHealth();
    if (this.term === term) this.events.acquired(saved);
  }

  private saveIfDue(): void {
    const { term } = this;
    if (!term?.state.due || this.job || !this.reachable) return;
    this.start(async () => {
      if (this.term !== term || !this.reachable) return;
      const snapshot = term.state.snapshot(() => this.events.snapshot());
      const result = snapshot && (await term.state.save(term, snapshot));
      if (result === 'saved' && this.term === term) this.events.saved?.();
      if (result === 'lost' && this.term === term) this.end(lost('another bridge has taken the lease'));
      this.reportHealth();
    });
  }

  /** Takes the final state now, while the bridge still has it. The job returned saves it and lets go. */
  private endTerm(): () => Promise<void> {
    const { term } = this;
    const snapshot = term?.state.snapshot(() => this.events.snapshot(true));
    this.term = undefined;
    return async () => {
      if (snapshot) await term?.state.save(term, snapshot);
      const freed = await this.context.connection.send((client) => free(client, this.me));
      if (term && freed === undefined) {
        this.log.warn(`Redis did not hear that ${this.key} is free, and may lack its last state`);
      }
    };
  }

  private end(ending: Ending | undefined): void {
    if (!ending) return;
    const { kind, reason } = ending;
    if (kind === 'yields') {
      this.succession.yielded(this.context.clock.now());
      this.start(this.endTerm());
    }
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

  private reportHealth(): void {
    const ok = this.trouble === undefined;
    if (this.released || ok === this.health) return;
    this.health = ok;
    this.events.health(ok);
  }
}

/** Runs a few jobs at a time, in order. Each lease has one job at most, which bounds the line. */
export class Slots {
  private readonly waiting: (() => void)[] = [];

  constructor(private free: number) {}

  async run(job: () => Promise<void>): Promise<void> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      await job();
    } finally {
      const next = this.waiting.shift();
      if (next) next();
      else this.free++;
    }
  }
}
