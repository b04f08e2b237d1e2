// Turns the readings of one move into the facts that the rule asks for.
import type { Json } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import type { ModuleFacts } from './events.js';
import type { Move } from './move.js';
import type { ModuleContext } from './observed.js';
import { type MoveFacts, type Position, missOf, stepOf, whyNear } from './rule.js';

/** What the readings of one rest have shown. It starts afresh when the module is busy. */
interface Rest {
  nearSince?: number | undefined;
  wasOff: boolean;
  crossings: number;
  /** The sign of the value less the target. */
  side: number;
  /** The link was down during this rest, so a value that is near may only be passing by. */
  interrupted?: boolean;
}

export class Progress {
  repliedAt: number;
  quietSince: number;
  /** When the miss last reached a new low, and the miss that the next one must beat. */
  private lowAt: number;
  private low: number | undefined;
  private longestWait = 0;
  /** The value when the request left, or else the first that was seen. */
  private from: Json | undefined;
  private showedBusy: boolean;
  private other: { readonly target: Json | undefined; readonly since: number } | undefined;
  private rest = freshRest();

  constructor(
    readonly context: ModuleContext,
    readonly move: Move,
    replaced: Progress | undefined,
  ) {
    // A module that was on its way with no BUSY may be passing by the new target too.
    this.rest.wasOff = replaced?.rest.wasOff ?? false;
    this.repliedAt = this.quietSince = this.lowAt = context.now;
    this.from = move.origin.from;
    this.showedBusy = move.start !== 'awaited';
  }

  /** Takes in the latest reports. `atRest` is true once a read has found the module at rest. */
  note(atRest: boolean): void {
    const { node, facts, now } = this.context;
    const { otherTarget, start } = this.move;
    this.from ??= node.value;
    this.showedBusy ||= start !== 'awaited';
    if (!facts.near(otherTarget, this.other?.target)) this.other = { target: otherTarget, since: now };
    if (atRest) this.countCrossings();
    else this.quietSince = now;
    if (node.busy) this.rest = freshRest();
    else if (!atRest) this.rest.nearSince = undefined;
    const position = node.status && this.position(node.status);
    if (position) this.noteLow(position, atRest);
    if (position && atRest) this.noteAtRest(position);
  }

  /** The time without a link is neither quiet nor a wait. */
  skip(seconds: number, wasBusy: boolean): void {
    this.repliedAt += seconds;
    this.quietSince += seconds;
    this.lowAt += seconds;
    this.rest = { ...this.rest, nearSince: undefined, interrupted: !wasBusy };
  }

  /** Undefined if the value says nothing of where the module is. */
  position(status: Status): Position | undefined {
    const { facts, node } = this.context;
    const { origin, goal: target, otherTarget } = this.move;
    const places = { value: node.value, from: this.from, target, otherTarget };
    return positionOf(facts, status, places, origin.sameTarget, this.rest.crossings);
  }

  facts(): MoveFacts {
    const { facts, moves, now } = this.context;
    const { origin, goal, start } = this.move;
    return {
      fromTarget: Number(origin.fromTarget ?? goal),
      replacedTargets: facts.targetType === 'number' ? origin.earlier.slice(0, -1).map(Number) : [],
      lastMoveFailed: moves.memory.failed,
      wasBusy: start !== 'awaited',
      wasOffAtRest: this.rest.wasOff,
      awaitsBusy: facts.canBeBusy && !this.showedBusy && (origin.overlaps || origin.accessible === 'go'),
      repliedAt: this.repliedAt,
      nearSince: this.rest.nearSince ?? now,
      quietSince: this.quietSince,
      otherTargetSince: this.other?.since ?? now,
      longestWait: this.longestWait,
    };
  }

  private noteLow(position: Position, atRest: boolean): void {
    const { now } = this.context;
    const miss = missOf(position);
    const low = this.low ?? stepOf(position);
    // With no tolerance to come within, a value that only ever halves its miss would be followed for ever.
    const closeEnough = position.tolerance === 0 && low < stepOf(position) / 1000;
    if (miss < low && !closeEnough) {
      this.longestWait = Math.max(this.longestWait, now - this.lowAt);
      this.lowAt = this.quietSince = now;
    }
    // A module may pass its target while it is busy. The way back from there is progress too.
    this.low = atRest ? Math.min(low, miss) : miss;
  }

  private noteAtRest(position: Position): void {
    const { rest } = this;
    const near = whyNear(position) !== undefined;
    rest.nearSince = near ? (rest.nearSince ?? this.context.now) : undefined;
    rest.wasOff ||= rest.interrupted ? missOf(position) > position.resolution : !near;
  }

  private countCrossings(): void {
    const { rest } = this;
    const side = Math.sign(Number(this.context.node.value) - Number(this.move.goal));
    if (side * rest.side < 0) rest.crossings++;
    rest.side = side || rest.side;
  }
}

function freshRest(): Rest {
  return { wasOff: false, crossings: 0, side: 0 };
}

type Places = Partial<Record<'value' | 'from' | 'target' | 'otherTarget', Json | undefined>>;

/** A module's reports as the rule's numbers. Undefined if they cannot be compared. */
export function positionOf(
  facts: ModuleFacts,
  { code }: Status,
  places: Places,
  sameTarget = true,
  crossings = 0,
): Position | undefined {
  if (places.value === undefined || places.target === undefined || !facts.comparable) return undefined;
  const numeric = facts.targetType === 'number';
  const {
    value,
    target,
    from = value,
    otherTarget,
  } = (numeric ? places : placesOnALine(facts, places)) ?? {};
  if (value === undefined) return undefined;
  // A share of a target of 0 is still a tolerance, which then comes down to the resolution.
  const tolerance = facts.tolerance(places.target);
  const size = tolerance ? Math.max(tolerance.size, Number.MIN_VALUE) : 0;
  return {
    value: Number(value),
    target: Number(target),
    from: Number(from),
    otherTarget: otherTarget === undefined ? undefined : Number(otherTarget),
    tolerance: numeric ? size : 0.5,
    resolution: numeric ? facts.resolution(Number(target)) : 0,
    limits: facts.limits,
    status: statusGroup(code),
    sameTarget,
    crossings,
  };
}

/** What is no number is at the target (0), at the other target (1), or anywhere else (2), give or take a half. */
function placesOnALine(facts: ModuleFacts, { value, from, target, otherTarget }: Places): Places | undefined {
  const place = facts.near(value, target) ? 0 : facts.near(value, otherTarget) ? 1 : 2;
  // A text, or a vector with no tolerance, that has changed to something else may or may not have arrived.
  const exact = facts.targetType === 'choice' || facts.tolerance(target) !== undefined;
  return place === 0 || exact || facts.near(value, from)
    ? { value: place, target: 0, otherTarget: 1, from: 2 }
    : undefined;
}
