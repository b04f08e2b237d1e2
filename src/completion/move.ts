// One request to move, and what the module has done since it left.
import type { Json } from '../secop/json.js';
import { type Claim, claimOf, isFinelyRounded } from './claim.js';
import type { Context } from './observed.js';
import { type Offset, likelyOffset } from './offset.js';

/** How things stood when the request left. */
export interface Origin {
  /** The write; 0 or less if the move is not this bridge's. */
  readonly id: number;
  /** `status` for a move that was only seen. */
  readonly accessible: 'target' | 'go' | 'status';
  readonly from?: Json | undefined;
  /** The node's target, and those of unfinished moves, newest first. */
  readonly earlier: readonly Json[];
  /** How many of those moves the module may yet act on before it acts on this one. */
  readonly overlaps: number;
  /** The miss at the last rest, if that may be an offset. */
  readonly offset?: Offset | undefined;
  /** The time; absent if the module was already on its way somewhere. */
  readonly at?: number | undefined;
}

const MOST_EARLIER = 8;

/** Follows the newest target. A new target makes a new one, and the waiters stay. */
export class Move {
  static readonly ADOPTED = -1;
  /** `seen` is a turn to busy. `carriedOn` is a module that was busy already. */
  start: 'awaited' | 'carriedOn' | 'seen' = 'awaited';
  /**
   * `lapsed` from when the node comes back with another target, until it has ours again.
   * `superseded` only where it was adopted so: otherwise the node's target tells.
   */
  course: 'on' | 'held' | 'lapsed' | 'stopped' | 'superseded' = 'on';
  /** A turn to ERROR or DISABLED since the request left, or a `shutdown` that asks for DISABLED. */
  fault: 'none' | 'new' | 'shutdown' = 'none';
  /** Whether it drives BUSY and OUTCOME. A released move is still followed, for those who wait again. */
  shows: 'both' | 'busy' | 'nothing' = 'both';
  controlLost: string | undefined;
  /** Why the request may never have been acted on. */
  doubt: string | undefined;
  /** The node's target in its reply, and since. */
  accepted: Json | undefined;
  reported: Json | undefined;

  constructor(
    private readonly context: Context,
    readonly origin: Origin,
    public requested?: Json,
  ) {}

  /** One that the status alone tells of. */
  static seen(context: Context): Move {
    return new Move(context, { id: 0, accessible: 'status', earlier: [], overlaps: 0 });
  }

  /** For a request that leaves now. `unfinished` is the move that it takes over from. */
  static leaving(
    context: Context,
    { id, accessible }: Pick<Origin, 'id' | 'accessible'>,
    requested: Json | undefined,
    unfinished: Move | undefined,
  ): Move {
    const { node, habits, facts } = context;
    const { last } = habits;
    // What the node made of this very target the last time is no earlier target.
    const own = facts.near(requested, last?.target) ? last?.setpoint : undefined;
    const earlier = [
      node.target,
      unfinished?.requested ?? last?.target,
      ...(unfinished?.origin.earlier ?? []),
    ]
      .filter((target): target is Json => target !== undefined && !facts.near(target, own))
      .slice(0, MOST_EARLIER);
    const repeats = unfinished && facts.near(requested, unfinished.requested);
    const prompt = unfinished?.course === 'held' || (node.busy && habits.prompt);
    const adds = !prompt && (!repeats || accessible === 'go');
    const owed = habits.owesStart && !facts.near(requested, node.target);
    const overlaps = unfinished ? unfinished.origin.overlaps + Number(adds) : Number(owed);
    const from = repeats ? unfinished.origin.from : node.value;
    const offset = unfinished ? unfinished.origin.offset : owed ? undefined : likelyOffset(context);
    const at = unfinished ? undefined : context.now;
    habits.noise.interrupt();
    return new Move(context, { id, accessible, from, earlier, overlaps, offset, at }, requested);
  }

  get claim(): Claim {
    return this.course === 'superseded' ? 'foreign' : claimOf(this.context, this);
  }

  /** Whether the node has our target beyond doubt. A round one that it had stored may look like ours rounded. */
  get stands(): boolean {
    return this.claim === 'ours' || isFinelyRounded(this.context.facts, this);
  }

  /** Where the module is expected to come to rest. */
  get goal(): Json | undefined {
    const { claim } = this;
    const asReported = this.requested !== undefined && (claim === 'ours' || claim === 'foreign');
    return (asReported ? this.reported : undefined) ?? this.requested;
  }

  /** The goal as the hardware has it. */
  get setpoint(): Json | undefined {
    return this.claim === 'rounded' ? this.reported : this.goal;
  }

  /** What it has said of its target since is no other client's doing. */
  nodeRestarted(): void {
    [this.doubt, this.reported] = [
      'the node has restarted',
      this.claim === 'ours' ? this.reported : undefined,
    ];
  }

  turnedBusy(): void {
    this.start = 'seen';
    if (this.course === 'held') this.course = 'on';
  }
}
