// The state of one key in Redis, during one term: reading it at the take, and saving it after.
import { checkVersion, decodeState, encodeState, isObject, parseJson } from './format.js';
import type { Description, EncodedState } from './format.js';
import { localEpoch } from './clocks.js';
import { messageOf, type Problems } from './faults.js';
import { save } from './redis-commands.js';
import type { Contender, Proof, Taken } from './redis-commands.js';
import type { RedisConnection } from './redis-connection.js';
import type { SavedState } from './state.js';

export interface Snapshot extends EncodedState {
  /** The wall clock that its deadlines go by, minus the monotonic one. */
  readonly epoch: number;
}

export class RedisState {
  private dirty = false;
  /** What Redis is known to have. `epoch` is absent while that is the last holder's. */
  private stored: { description: Description; epoch?: number } | undefined;
  /** Why Redis's state cannot be read. It must then not be overwritten. */
  private unreadable: string | undefined;
  private unsavable: string | undefined;

  constructor(
    private readonly key: string,
    private readonly me: Contender,
    private readonly connection: RedisConnection,
    private readonly problems: Problems,
  ) {}

  get due(): boolean {
    return this.dirty && this.unreadable === undefined;
  }

  get trouble(): string | undefined {
    return this.unreadable ?? this.unsavable;
  }

  /** The time by the clock of the deadlines in Redis, if this term has saved them. */
  clockAt(now: number): number | undefined {
    const epoch = this.stored?.epoch;
    return epoch === undefined ? undefined : epoch + now;
  }

  read({ kind, version, state, description }: Taken): SavedState | undefined {
    if (kind === 'none') return undefined;
    try {
      checkVersion(Number(version));
      const rest = parseJson(state ?? '');
      const whole = description === undefined || !isObject(rest);
      const saved = decodeState(whole ? rest : { ...rest, description: parseJson(description) });
      this.stored = { description: saved.description };
      return saved;
    } catch (error) {
      this.protect(messageOf(error));
      return undefined;
    }
  }

  changed(): void {
    this.dirty = true;
  }

  /** Has everything saved again, the description too, because Redis may have lost it. */
  rewrite(): void {
    this.dirty = true;
    this.stored = undefined;
  }

  /** Redis has no state, so an unreadable one has been deleted and saving may go on. */
  missing(): void {
    this.unreadable = undefined;
    this.rewrite();
  }

  /** Undefined if nothing can or may be saved. */
  snapshot(source: () => SavedState): Snapshot | undefined {
    if (this.unreadable !== undefined) return undefined;
    this.dirty = false;
    this.unsavable = undefined;
    try {
      return { ...encodeState(source()), epoch: localEpoch() };
    } catch (error) {
      this.unsavable = `Cannot save the state of ${this.key}: ${messageOf(error)}`;
      this.problems.report(this.unsavable);
      return undefined;
    }
  }

  /** `lost` is said of the lease. */
  async save(term: { nextProof(): Proof }, snapshot: Snapshot): Promise<'saved' | 'failed' | 'lost'> {
    const { rest, description, epoch } = snapshot;
    const known = this.stored !== undefined && this.stored.description === description;
    const json = known ? undefined : description === undefined ? '' : JSON.stringify(description);
    // This is noted before the reply comes, so that it does not undo a `rewrite` that is called meanwhile.
    this.stored = { description, epoch };
    const verdict = await this.connection.send((client) =>
      save(client, this.me, { ...term.nextProof(), clock: epoch + performance.now() }, rest, json),
    );
    if (verdict === 'saved') this.problems.solved(`The state of ${this.key} is saved again`);
    else this.stored = undefined;
    if (verdict === 'foreign') this.protect('it is damaged, or has another format version');
    if (verdict === 'incomplete') return this.save(term, snapshot);
    return verdict === 'saved' || verdict === 'lost' ? verdict : 'failed';
  }

  private protect(reason: string): void {
    this.unreadable = `Cannot use the state in the Redis key ${this.me.stateKey}: ${reason}`;
    this.problems.report(
      `${this.unreadable}. It is left as it is, and nothing is saved until it is deleted.`,
    );
  }
}
