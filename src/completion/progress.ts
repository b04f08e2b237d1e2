// Turns the readings of one move into the facts that the rule asks for.
import type { Json } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import type { ModuleFacts } from './events.js';
import type { Move } from './move.js';
import type { Context } from './observed.js';
import { type MoveFacts, type Position, isExact, smallMiss, whyNear } from './rule.js';

type Distances = Pick<Position, 'miss' | 'step' | 'tolerance' | 'resolution' | 'small'>;

export class Progress {
  repliedAt: number;
  quietSince: number;
  /** The value when the request left, or else the first that was seen. */
  from: Json | undefined;
  private showedBusy: boolean;
  /** The miss that a new low must beat, and when the last one was reached. */
  private low = Infinity;
  private lowAt: number;
  private longestWait = 0;
  private otherTarget: { readonly target: Json | undefined; readonly since: number } | undefined;
  // These tell of the present rest, and start afresh when the module is busy.
  private nearSince: number | undefined;
  private wasOffAtRest = false;
  /** The module was at rest when the link went, so its value may be passing by with no BUSY. */
  private cameUnseen = false;
  private crossings = 0;
  /** The sign of the value less the target; 0 before the first reading. */
  private side = 0;

  constructor(
    private readonly context: Context,
    private readonly move: Move,
  ) {
    this.repliedAt = this.quietSince = this.lowAt = context.now;
    this.from = move.origin.from;
    this.showedBusy = move.start !== 'awaited';
  }

  /** Whether the miss has reached any new low. */
  get gained(): boolean {
    return this.lowAt > this.repliedAt;
  }

  /** Takes in the latest reports. `rest` is the status, once a read has found the module at rest. */
  note(rest: Status | undefined): void {
    const { node, now } = this.context;
    const { move } = this;
    this.from ??= node.value;
    this.showedBusy ||= move.start !== 'awaited';
    if (!move.diverted) this.otherTarget = undefined;
    else if (!this.context.facts.near(move.reported, this.otherTarget?.target))
      this.otherTarget = { target: move.reported, since: now };
    this.noteLow(rest !== undefined);
    if (rest) return this.noteAtRest(rest);
    this.quietSince = now;
    this.nearSince = undefined;
    this.wasOffAtRest = this.cameUnseen = false;
    this.crossings = this.side = 0;
  }

  /** The time without a link is neither quiet nor a wait. */
  skip(seconds: number, wasBusy: boolean): void {
    this.repliedAt += seconds;
    this.quietSince += seconds;
    this.lowAt += seconds;
    this.nearSince = this.otherTarget = undefined;
    if (wasBusy) this.note(undefined);
    else this.cameUnseen = true;
  }

  /** Undefined if the value says nothing of where the module is. */
  position(status: Status, target = this.move.goal): Position | undefined {
    const { facts, node } = this.context;
    const distances = distancesOf(facts, node.value, this.from, target);
    return (
      distances && {
        ...distances,
        status: statusGroup(status.code),
        sameTarget: this.move.origin.repeats,
        otherTarget: this.otherTarget !== undefined,
        crossings: this.crossings,
      }
    );
  }

  facts(status: Status): MoveFacts | undefined {
    const { facts, node, memory, now } = this.context;
    const { origin, goal, start } = this.move;
    const position = this.position(status);
    if (!position) return undefined;
    const numeric = facts.targetType === 'number';
    return {
      ...position,
      restsAtOtherTarget: this.restsAtOtherTarget(status),
      valueMoved: numeric ? Number(node.value) - Number(this.from) : 0,
      targetMoved: numeric ? Number(goal) - Number(origin.fromTarget ?? goal) : 0,
      lastMoveFailed: memory.failed,
      wasBusy: start !== 'awaited',
      wasOffAtRest: this.wasOffAtRest,
      awaitsBusy: facts.canBeBusy && !this.showedBusy && (origin.overlaps || origin.accessible === 'go'),
      repliedAt: this.repliedAt,
      nearSince: this.nearSince ?? now,
      quietSince: this.quietSince,
      otherTargetSince: this.otherTarget?.since ?? now,
      longestWait: this.longestWait,
    };
  }

  private restsAtOtherTarget(status: Status): boolean {
    const position = this.otherTarget && this.position(status, this.otherTarget.target);
    if (!position) return false;
    return whyNear({ ...position, sameTarget: true, otherTarget: false, crossings: 0 }) !== undefined;
  }

  private noteLow(atRest: boolean): void {
    const { facts, node, now } = this.context;
    const distances = distancesOf(facts, node.value, this.from, this.move.goal);
    if (!distances) return;
    const { miss, step, tolerance } = distances;
    if (this.low === Infinity) this.low = step;
    // With no tolerance to come within, a value that only ever halves its miss would be followed for ever.
    const closeEnough = tolerance === 0 && this.low < step / 1000;
    if (miss < this.low && !closeEnough) {
      this.longestWait = Math.max(this.longestWait, now - this.lowAt);
      this.lowAt = this.quietSince = now;
    }
    // A module may pass its target while it is busy. The way back from there is progress too.
    this.low = atRest ? Math.min(this.low, miss) : miss;
  }

  private noteAtRest(status: Status): void {
    const { node, facts, now } = this.context;
    const side = facts.targetType === 'number' ? Math.sign(Number(node.value) - Number(this.move.goal)) : 0;
    if (side * this.side < 0) this.crossings++;
    this.side = side || this.side;
    const position = this.position(status);
    if (!position) return;
    const near = whyNear(position) !== undefined;
    this.nearSince = near ? (this.nearSince ?? now) : undefined;
    this.wasOffAtRest ||= this.cameUnseen ? !isExact(position) : !near;
  }
}

/** What is no number is at its target or not, which counts as a miss of 0 or 1 in a step of 1. */
export function distancesOf(
  facts: ModuleFacts,
  value: Json | undefined,
  from: Json | undefined,
  target: Json | undefined,
): Distances | undefined {
  if (value === undefined || target === undefined || !facts.comparable) return undefined;
  if (facts.targetType === 'number') {
    const goal = Number(target);
    return {
      miss: Math.abs(Number(value) - goal),
      step: Math.abs(Number(from ?? value) - goal),
      tolerance: facts.tolerance(goal)?.size ?? 0,
      resolution: facts.resolution(goal),
      small: smallMiss(goal, facts.limits),
    };
  }
  const there = facts.near(value, target);
  // A text, or a vector with no tolerance, that has changed to something else may or may not have arrived.
  const decided =
    there || facts.targetType === 'choice' || facts.tolerance(target) || facts.near(value, from);
  return decided ? { miss: Number(!there), step: 1, tolerance: 0, resolution: 0, small: 0 } : undefined;
}
