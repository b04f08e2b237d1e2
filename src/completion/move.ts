// One request to move, what the module has done since it left, and whose target the node now reports.
import type { Json } from '../secop/json.js';
import type { ModuleFacts } from './events.js';
import type { Context } from './observed.js';

/** How things stood when the request left. */
export interface Origin {
  /** The write; 0 or less if the move is not this bridge's. */
  readonly id: number;
  /** `status` for a move that was only seen. */
  readonly accessible: 'target' | 'go' | 'status';
  readonly from?: Json | undefined;
  /** The node's target, and those of unfinished moves, newest first. */
  readonly earlier: readonly Json[];
  readonly takesOver?: boolean;
  /** How many of those moves the module may yet act on before it acts on this one. */
  readonly overlaps: number;
}

/** `old` is an earlier target. `onTheWay` is a setpoint that ramps, or another client's `stop`. */
export type Claim = 'ours' | 'rounded' | 'old' | 'onTheWay' | 'foreign';

const MOST_EARLIER = 8;
const GRIDS = [1, 0.1, 0.01, 0.001, 1e-4].flatMap((unit) => [unit, unit / 2, unit / 4, unit / 5]);

/** Follows the newest target. A new target makes a new one, and the waiters stay. */
export class Move {
  static readonly ADOPTED = -1;
  /** `seen` is a turn to busy. `carriedOn` is a module that was busy already. */
  start: 'awaited' | 'carriedOn' | 'seen' = 'awaited';
  /** `superseded` only where it was adopted so: otherwise the node's target tells. */
  course: 'on' | 'held' | 'stopped' | 'superseded' = 'on';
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
    if (!unfinished) habits.measureOffset();
    const owed = habits.owesStart && !facts.near(requested, node.target);
    const overlaps = unfinished ? unfinished.origin.overlaps + Number(adds) : Number(owed);
    const from = repeats ? unfinished.origin.from : node.value;
    habits.noise.interrupt();
    return new Move(
      context,
      { id, accessible, from, earlier, takesOver: unfinished !== undefined || owed, overlaps },
      requested,
    );
  }

  get claim(): Claim {
    const { facts, habits } = this.context;
    const { requested, reported, origin } = this;
    if (this.course === 'superseded') return 'foreign';
    if (requested === undefined || reported === undefined || facts.near(reported, requested)) return 'ours';
    if (origin.earlier.some((target) => facts.near(reported, target))) return 'old';
    if (facts.targetType !== 'number') return facts.near(reported, this.accepted) ? 'ours' : 'foreign';
    const [own, other] = [Number(requested), Number(reported)];
    const gap = Math.abs(own - other);
    // A setpoint that has only just begun to ramp may be in the reply too.
    const [from, previous] = [Number(origin.from), Number(origin.earlier[0])];
    const starts = [from, from - habits.offset, previous];
    const begun = starts.some((start) => Math.abs(other - start) < gap / 10);
    const replied = facts.near(reported, this.accepted);
    if (replied && gap >= Math.max(Math.abs(own - from), Math.abs(own) / 10)) return 'old';
    if (replied && !begun) return 'ours';
    if (gap <= Math.abs(own - from) / 100 || isRounding(own, other, previous, facts)) return 'rounded';
    const way = [own, origin.from ?? own, ...origin.earlier].map(Number);
    return begun || (other >= Math.min(...way) && other <= Math.max(...way)) ? 'onTheWay' : 'foreign';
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

/** A miss that is never OffTarget. */
export function trifle(target: Json | undefined, { targetType, range }: ModuleFacts): number {
  return targetType === 'number' ? (range || Math.abs(Number(target))) / 1000 : 0;
}

/** Whether `rounded` is `exact` to the nearest 1, 0.5, 0.25, 0.2, 0.1, 0.05 and so on. */
function isRounding(exact: number, rounded: number, previous: number, facts: ModuleFacts): boolean {
  const gap = Math.abs(exact - rounded);
  if (gap > Math.max(Math.abs(exact) / 10, trifle(exact, facts))) return false;
  const lies = (number: number, grid: number): boolean =>
    Math.abs(number / grid - Math.round(number / grid)) < 1e-6;
  // A node that could hold the previous target has no need to go back behind it.
  const behind = previous !== exact && gap >= Math.abs(exact - previous);
  return GRIDS.some(
    (grid) => gap <= 0.501 * grid && lies(rounded, grid) && (!behind || lies(previous, grid)),
  );
}
