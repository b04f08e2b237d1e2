// One request to move, and what the module has done since it left.
import type { Json } from '../secop/json.js';
import type { Asker, WriteRequest } from './events.js';
import type { ModuleContext } from './observed.js';
import { isSmall } from './rule.js';
import type { Memory } from './saved-move.js';

/** How things stood when the request left. */
export interface Origin {
  /** The write; 0 or less if the move is not this bridge's. */
  readonly id: number;
  /** `status` for a move that was only seen. */
  readonly accessible: 'target' | 'go' | 'status';
  readonly by?: Asker | undefined;
  readonly at: number;
  /** The starting point: the value and the target. A repeated target keeps those of its first request. */
  readonly from?: Json | undefined;
  readonly fromTarget?: Json | undefined;
  /** For a repeated target, what the node made of it the last time. */
  readonly lastGoal?: Json | undefined;
  /** The node had this target before this move began. */
  readonly sameTarget: boolean;
  /** The node's target, and those of unfinished moves, newest first. */
  readonly earlier: readonly Json[];
  /** An unfinished move had yet to show BUSY, so the module may act on that one first. */
  readonly overlaps: boolean;
}

/** Whose target the node has. `onTheWay` may be a setpoint that ramps, or another client's `stop`. */
export type Claim = 'ours' | 'earlier' | 'onTheWay' | 'foreign';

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
    private readonly context: ModuleContext,
    readonly origin: Origin,
    public requested?: Json,
  ) {}

  /** One that the status alone tells of. `request` is the write that seems to have begun it. */
  static seen(context: ModuleContext, request?: WriteRequest): Move {
    const { now: at, node } = context;
    const nothingAsked = { id: 0, sameTarget: false, earlier: [], overlaps: false };
    return new Move(
      context,
      { ...nothingAsked, accessible: 'status', at, from: node.value, by: request?.by },
      request?.target,
    );
  }

  /** For a request that leaves now. `unfinished` is the move that it takes over from. */
  static leaving(
    context: ModuleContext,
    { id, accessible }: Pick<Origin, 'id' | 'accessible'>,
    requested: Json | undefined,
    unfinished: Move | undefined,
  ): Move {
    const { node, facts, now } = context;
    const earlier = [node.target, unfinished?.requested, ...(unfinished?.origin.earlier ?? [])]
      .filter((target) => target !== undefined)
      .slice(0, MOST_EARLIER);
    const request = context.requestOf(id);
    const first = firstRequestFor(context, requested, unfinished ?? context.moves.current);
    // A `go` alone always finds its target at the node, whether or not the module has been there.
    const sameTarget = request?.kind !== 'go' && facts.same(requested, node.target);
    const start = first ?? { at: now, from: node.value, fromTarget: node.target, sameTarget };
    const unstarted = unfinished?.start === 'awaited' && unfinished.course !== 'held';
    const overlaps = unstarted && (!first || accessible === 'go' || unfinished.origin.overlaps);
    return new Move(context, { id, accessible, by: request?.by, earlier, overlaps, ...start }, requested);
  }

  /** The target: the one in the node's reply, unless that is an old one or over half a step from ours. */
  get goal(): Json | undefined {
    const { requested, accepted, origin } = this;
    const { facts } = this.context;
    if (requested === undefined || accepted === undefined) return requested;
    if (this.isEarlier(accepted)) return origin.lastGoal ?? requested;
    const start = facts.comparable ? (origin.from ?? origin.fromTarget) : origin.fromTarget;
    if (facts.targetType !== 'number' || start === undefined) return accepted;
    const [gap, step] = [distance(accepted, requested), distance(start, requested)];
    return gap > step / 2 ? requested : accepted;
  }

  get claim(): Claim {
    const { requested, reported, goal, origin } = this;
    const { facts } = this.context;
    if (this.course === 'superseded') return 'foreign';
    if (goal === undefined || reported === undefined) return 'ours';
    if (facts.near(reported, goal) || facts.near(reported, requested)) return 'ours';
    if (this.isEarlier(reported)) return 'earlier';
    if (facts.targetType !== 'number') return 'foreign';
    const way = [goal, origin.from, ...origin.earlier].filter((place) => typeof place === 'number');
    const between = Number(reported) >= Math.min(...way) && Number(reported) <= Math.max(...way);
    return between ? 'onTheWay' : 'foreign';
  }

  /** The node has our target, or one so close that it has only rounded ours. */
  get stands(): boolean {
    const { reported, goal, origin, course } = this;
    const { facts } = this.context;
    if (this.claim === 'ours') return true;
    if (course === 'superseded' || typeof goal !== 'number' || typeof reported !== 'number') return false;
    const gap = distance(reported, goal);
    const tolerance = facts.tolerance(goal);
    if (tolerance) return gap <= tolerance.size;
    const step = distance(origin.from ?? origin.fromTarget ?? goal, goal);
    return gap <= step / 10 && isSmall({ value: reported, target: goal, limits: facts.limits });
  }

  /** Another target that the node now has, and that is not an earlier one of ours. */
  get otherTarget(): Json | undefined {
    return this.stands || this.claim === 'earlier' ? undefined : this.reported;
  }

  /** Another client has set a target that lies off the way of this move. */
  get superseded(): boolean {
    return this.claim === 'foreign' && !this.stands;
  }

  turnedBusy(): void {
    this.start = 'seen';
    if (this.course === 'held') this.course = 'on';
  }

  private isEarlier(target: Json): boolean {
    return this.origin.earlier.some((earlier) => this.context.facts.near(target, earlier));
  }
}

/** The starting point of the request that this one repeats: that of the running move, or of the last arrival. */
function firstRequestFor(
  context: ModuleContext,
  requested: Json | undefined,
  running: Move | undefined,
): Pick<Origin, 'at' | 'from' | 'fromTarget' | 'sameTarget' | 'lastGoal'> | undefined {
  const { facts, now } = context;
  if (running && running.origin.accessible !== 'status') {
    if (!facts.same(requested, running.requested) || running.course === 'stopped') return undefined;
    const { at, from, fromTarget, sameTarget } = running.origin;
    return { at, from, fromTarget, sameTarget, lastGoal: running.goal };
  }
  const arrival = standingArrival(context);
  if (!arrival || !facts.same(requested, arrival.target)) return undefined;
  const { from, fromTarget, reported } = arrival;
  return { at: now, from, fromTarget, sameTarget: true, lastGoal: reported };
}

/** The last move, if it ended Done and no other client has sent the module elsewhere since. */
export function standingArrival({ facts, node, moves }: ModuleContext): Memory['arrival'] {
  const { arrival } = moves.memory;
  return [arrival?.target, arrival?.reported].some((one) => facts.near(node.target, one))
    ? arrival
    : undefined;
}

function distance(a: Json, b: Json): number {
  return Math.abs(Number(a) - Number(b));
}
