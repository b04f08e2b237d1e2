// What the scripts of redis-commands.ts do to one lease and its state. It takes that module's place.

export class RedisModel {
  lease: Record<string, unknown> = {};
  state?: { version: string; state: string; description?: string };
  /** The lease key has another type. */
  unusable = false;
  tellsTime = true;
  /** Each save that arrived. */
  readonly saves: { state: string; description?: string }[] = [];
  renewals = 0;

  get time() {
    return this.tellsTime ? 5_000_000 + performance.now() : undefined;
  }

  get mark() {
    return `${this.lease.fence ?? ''}/${this.lease.beat ?? ''}`;
  }

  flush() {
    this.lease = {};
    this.state = undefined;
  }

  poll({ contender, proof, offer }) {
    const verdict = this.unusable ? 'unusable' : proof ? this.renew(contender, proof) : 'seen';
    if (verdict === 'held') this.stampClock(proof);
    if (proof) this.renewals++;
    if (offer) this.lease.offer = offer;
    const record = {
      fence: 0,
      offer: '',
      card: '',
      clock: '',
      unanswered: '',
      ...this.lease,
      mark: this.mark,
    };
    return { verdict, hasState: this.state !== undefined, record, redisTime: this.time } as never;
  }

  renew({ token, name, period }, { fence, beat, card }) {
    const stored = Number(this.lease.fence ?? 0);
    if (stored > fence) return 'lost';
    if (stored === fence && (this.lease.holder !== token || Number(this.lease.beat) >= beat)) return 'lost';
    Object.assign(this.lease, { fence, beat, holder: token, name, period }, card && { card });
    return stored === fence ? 'held' : 'restored';
  }

  stampClock({ fence, clock }) {
    if (clock !== undefined) this.lease.clock = `${fence} ${clock} ${this.time ?? ''}`.trim();
  }
}

export async function take(redis: RedisModel, me, mark, highest, card) {
  if (redis.mark !== mark) return null;
  const fence = highest + 1;
  redis.renew(me, { fence, beat: 0, card });
  return { fence, kind: redis.state ? 'hash' : 'none', ...redis.state };
}

export async function save(redis: RedisModel, me, proof, state, description) {
  redis.saves.push({ state, description });
  const verdict = redis.renew(me, proof);
  if (verdict === 'lost') return verdict;
  if (redis.state && redis.state.version !== '1') return 'foreign';
  if (description === undefined && (verdict === 'restored' || !redis.state)) return 'incomplete';
  redis.state = { version: '1', state, description: (description ?? redis.state?.description) || undefined };
  redis.stampClock(proof);
  return 'saved';
}

export async function free({ lease }: RedisModel, me) {
  if (lease.holder !== me.token) return false;
  delete lease.holder;
  delete lease.beat;
  return true;
}
