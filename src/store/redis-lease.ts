// One key's lease in Redis: standing by, holding, saving and letting go.
import { randomUUID } from 'node:crypto';
import type { Logger } from 'pino';
import type { Clock } from './clock.js';
import { writeCard } from './holder-card.js';
import { OVERDUE } from './holder-contact.js';
import { type Ending, Holding, lost } from './holding.js';
import type { PathCheck, SeenHolder } from './path-check.js';
import type { MessageOf, PeerAddress, PeerMessage, Peers } from './peers.js';
import { messageOf, Problems } from './problems.js';
import { free, take } from './redis-commands.js';
import type { Contender, PollReply, PollRequest } from './redis-commands.js';
import type { RedisConnection } from './redis-connection.js';
import type { RedisSettings } from './redis-settings.js';
import { RedisState } from './redis-state.js';
import type { Slots } from './slots.js';
import { Standby } from './standby.js';
import type { Lease, LeaseEvents, Profile } from './store.js';
import { Succession } from './succession.js';
import { Term } from './term.js';

/** What the leases of one store share. Times are milliseconds. */
export interface LeaseContext {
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
  private holding: Holding | undefined;
  /** The one take, save or hand-over that is under way. */
  private job: Promise<void> | undefined;
  private jobs = 0;
  private releasing: Promise<void> | undefined;
  private released = false;
  private saveScheduled = false;
  private linkedSince: number | undefined;
  /** Why Redis cannot be used. */
  private outage: string | undefined = 'Redis has not answered yet';
  private health: boolean | undefined;
  private looks = 0;
  /** The first and the latest sign of a linked rival, in a row of them. */
  private contest: { readonly from: number; readonly to: number } | undefined;

  constructor(
    private readonly key: string,
    private readonly events: LeaseEvents,
    private readonly context: LeaseContext,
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
    return this.reachable ? this.standby.holder : undefined;
  }

  get leaseKey(): string {
    return this.me.leaseKey;
  }

  /** Undefined for a holder of release 0.1.0, which cannot be asked. */
  get seenHolder(): SeenHolder | undefined {
    const { holder: name, contact } = this.standby;
    const { card, renewedAt } = contact;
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
    return this.outage ?? this.holding?.state.trouble;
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
    return this.holding?.term.certain(this.context.clock.now()) ?? false;
  }

  mayWrite(when: 'now' | 'shortly' = 'now'): boolean {
    const { clock, period } = this.context;
    const at = clock.now() + (when === 'now' ? 0 : period / 4);
    return this.holding?.mayWrite(at, Math.max(clock.thawedAt, this.linkedSince ?? -Infinity)) ?? false;
  }

  changed(): void {
    this.holding?.state.changed();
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
    if (this.holding) this.end({ kind: 'yields', reason });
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
    const { contact } = this.standby;
    const { holding } = this;
    if (holding) {
      const overdue = this.context.period * OVERDUE;
      if (now - holding.term.confirmedAt >= overdue) {
        this.events.unconfirmed?.(overdue / 1000);
        this.claim(holding, now);
      }
      contact.tell(now, holding.term.fence);
      this.end(holding.tick(now, this.linked));
    } else if (!this.job) {
      // Not during a take, which would break the promise that a question makes.
      contact.ask(now, this.reachable && (this.linked || this.profile.cold));
    }
  }

  received(message: PeerMessage, sender: PeerAddress): void {
    const { clock, peers } = this.context;
    const now = clock.now();
    if (message.kind === 'answer') return this.standby.contact.answered(message, now);
    if (message.kind === 'claim') return this.claimed(message, sender, now);
    peers.remember(sender);
    this.end(this.holding?.heard(message, now, this.linked));
    const serving = this.holding !== undefined;
    peers.send([sender], { kind: 'answer', to: message.from, from: this.token, serving, at: now });
  }

  connectionFailed(reason: string, openedAt: number): void {
    this.succession.forget();
    this.outage = reason;
    this.available = false;
    this.holding?.connectionFailed(openedAt);
    this.reportHealth();
  }

  /** This lease's part of the poll that is sent at `now`, if it has one. */
  nextPoll(now: number): Poll | undefined {
    const { holding, jobs, me: contender } = this;
    if (holding) {
      const { term, state } = holding;
      if (this.reachable && now - term.confirmedAt < this.context.period / 5) return undefined;
      return {
        request: {
          contender,
          claim: { ...term.nextClaim(), clock: state.clockAt(now), card: this.card(now) },
        },
        answer: (reply) => {
          if (this.holding === holding && this.usable(reply, now)) this.renewed(holding, reply, now);
        },
      };
    }
    if (this.released || this.job) return undefined;
    const look = `${this.token}/${++this.looks}`;
    const { holder } = this.standby;
    const blocked = holder !== undefined && this.context.paths.isBlocked(holder);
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

  /** A standby that has started since may never have seen this term, and a successor may not know of it. */
  private claim(holding: Holding, now: number): void {
    const { peers, period } = this.context;
    if (now - holding.claimedAt < period / 5) return;
    holding.claimedAt = now;
    const { fence } = holding.term;
    peers.send(peers.known, { kind: 'claim', key: this.leaseKey, from: this.token, fence, period, at: now });
  }

  private claimed(claim: MessageOf<'claim'>, sender: PeerAddress, now: number): void {
    const { succession, token, holding } = this;
    const { peers } = this.context;
    if (claim.from === token) return;
    if (claim.fence < succession.highest) {
      peers.send([sender], { kind: 'notice', to: claim.from, from: token, fence: succession.highest });
      return;
    }
    // A claim needs no token, and it can keep this bridge from serving, so not every host may make one.
    if (!peers.isListed(sender)) return;
    succession.highest = claim.fence;
    if (holding) this.end(holding.heard(claim, now, this.linked));
    if (this.standby.contact.claimed(claim, sender, now))
      this.log.warn(`Standing by for ${this.key}: the bridge at ${sender.address} serves it without Redis`);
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
    if (standby.holder !== undefined) this.rivalSeen(standby.contact.renewedAt);
    const answering = standby.contact.forbidsTake(now);
    this.available = !answering && succession.mayTake(now, clock.thawedAt, this.linked);
    if (this.available) this.start(() => this.take(reply.record.mark));
    else if (answering || succession.renewed) this.events.contested?.();
    this.reportHealth();
  }

  private renewed(holding: Holding, reply: PollReply, sentAt: number): void {
    if (reply.verdict === 'restored')
      this.log.warn(`Redis had forgotten the lease of ${this.key}; it is restored`);
    const now = this.context.clock.now();
    const { unanswered } = reply.record;
    if (unanswered !== '' && unanswered !== (holding.unanswered ?? unanswered))
      this.context.paths.complained(unanswered.slice(unanswered.indexOf(' ') + 1), now);
    holding.unanswered = unanswered;
    this.end(holding.renewed(reply, sentAt, now, this.linked));
    this.rivalSeen(this.succession.offeredAt);
    this.saveIfDue();
    this.reportHealth();
  }

  private async take(mark: string): Promise<void> {
    const { clock, connection, period } = this.context;
    const { me, succession, standby } = this;
    const sentAt = clock.now();
    if (standby.contact.forbidsTake(sentAt) || this.events.wanted?.() === false) return;
    const taken = await connection.send((client) =>
      take(client, me, mark, succession.highest, this.card(sentAt)),
    );
    if (!taken) return;
    succession.took(taken.fence);
    // After a freeze this is old news. If the lease is still ours, the next poll takes it afresh.
    if (this.released || clock.now() >= sentAt + period) return;
    const state = new RedisState(this.key, me, connection, this.problems);
    const saved = state.read(taken);
    standby.took(saved);
    const holding = new Holding(new Term(taken.fence, sentAt, period), state, succession, this.context);
    this.holding = holding;
    this.available = false;
    this.log.info({ fence: taken.fence }, `Acquired the lease of ${this.key}`);
    this.reportHealth();
    if (this.holding === holding) this.events.acquired(saved);
  }

  private saveIfDue(): void {
    const { holding } = this;
    if (!holding?.state.due || this.job || !this.reachable) return;
    this.start(async () => {
      if (this.holding !== holding || !this.reachable) return;
      const snapshot = holding.state.snapshot(() => this.events.snapshot());
      const held = !snapshot || (await holding.state.save(holding.term, snapshot));
      if (!held && this.holding === holding) this.end(lost('another bridge has taken the lease'));
      this.reportHealth();
    });
  }

  /** Takes the final state now, while the bridge still has it. The job returned saves it and lets go. */
  private endTerm(): () => Promise<void> {
    const { holding } = this;
    const snapshot = holding?.state.snapshot(() => this.events.snapshot());
    this.holding = undefined;
    return async () => {
      if (snapshot) await holding?.state.save(holding.term, snapshot);
      const freed = await this.context.connection.send((client) => free(client, this.me));
      if (holding && freed === undefined) {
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
    this.holding = undefined;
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
