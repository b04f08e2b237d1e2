// Completion for one module: events in, effects out, with no socket and no clock of its own.
import type { Outcome } from '../config/completion.js';
import type { Json } from '../secop/json.js';
import { statusGroup } from '../secop/status.js';
import type { Effect, Event, ModuleFacts, MoveSummary, WriteRequest } from './events.js';
import type { Move } from './move.js';
import { Moves } from './moves.js';
import { type Context, Observed, isFault } from './observed.js';
import { OpenWrites } from './open-writes.js';
import { distancesOf } from './progress.js';
import { isWithin, whyNear } from './rule.js';
import { type Memory, type SavedMove, adoptMove, saveMove } from './saved-move.js';
import { Writes } from './writes.js';

/** A BUSY that comes later than this after a reply is taken for another move's. */
const LONGEST_LAG = 60;

export class Completion implements Context {
  now = 0;
  readonly node = new Observed(() => this.facts);
  private readonly open = new OpenWrites();
  private readonly moves: Moves;
  private readonly writes: Writes;
  private wakeAt = Infinity;
  private effects: Effect[] = [];
  /** When the node replied to a move that it has yet to show as BUSY. Only the log makes use of it. */
  private unstartedSince: number | undefined;

  constructor(
    public facts: ModuleFacts,
    outcome: Outcome = 'None',
    memory: Memory = { failed: false },
  ) {
    this.moves = new Moves(this, this.open, outcome, memory);
    this.writes = new Writes(this, this.open, this.moves);
  }

  get memory(): Memory {
    return this.moves.memory;
  }

  get outcome(): Outcome {
    return this.moves.outcome;
  }

  get hasOpenWrites(): boolean {
    return this.open.byId.size > 0;
  }

  /** While it does not, it needs the module's value only just before a write. */
  get followsMove(): boolean {
    return this.moves.watch !== undefined || this.open.starting.size > 0;
  }

  /** `now` is in seconds. */
  handle(event: Event, now: number): Effect[] {
    // A timer may fire a little early.
    const woken = event.kind === 'wake' && this.wakeAt < Infinity;
    this.now = Math.max(now, this.now, woken ? this.wakeAt : now);
    if (woken) this.wakeAt = Infinity;
    this.effects = [];
    this.apply(event);
    this.moves.advance(event.kind === 'read' ? event : undefined);
    this.writes.after(event);
    const { wakeAt = Infinity } = this.moves.watch ?? {};
    if (wakeAt !== this.wakeAt) this.emit({ kind: 'wake', seconds: wakeAt - this.now });
    this.wakeAt = wakeAt;
    return this.effects;
  }

  emit(effect: Effect): void {
    this.effects.push(effect);
    // A move that ends at its target had nothing to start for.
    const arrived = effect.kind === 'ended' && effect.move.row === 'arrived';
    if (arrived) this.unstartedSince = undefined;
  }

  requestOf(id: number): WriteRequest | undefined {
    return this.open.byId.get(id)?.request;
  }

  /** Whether the node's answer to this write is still awaited. */
  isOpen(id: number): boolean {
    return this.open.byId.has(id);
  }

  /** What a successor needs to adopt the running move. */
  snapshot(): SavedMove | undefined {
    const write = this.open.underWay;
    if (write?.move && !write.dismissed) return saveMove(this, write.move, false);
    const move = this.moves.current;
    return move?.shows === 'both' ? saveMove(this, move, move.doubt === undefined) : undefined;
  }

  /** The move that OUTCOME shows as Running. */
  running(now: number): MoveSummary | undefined {
    this.now = Math.max(now, this.now);
    const move = this.open.underWay?.move ?? this.moves.current;
    const verdict = { outcome: 'Running', message: '' } as const;
    return this.moves.running ? this.moves.summary({ verdict }, move) : undefined;
  }

  /** Whether the module rests near its target with no move running. Undefined if that cannot be told. */
  isThere(value: Json | undefined): boolean | undefined {
    const { facts, node, memory } = this;
    const { arrival } = memory;
    if (!facts.comparable || !node.status || value === undefined || node.target === undefined)
      return undefined;
    const standing = facts.near(node.target, arrival?.reported) || facts.near(node.target, arrival?.target);
    const distances = distancesOf(facts, value, standing ? arrival?.from : undefined, node.target);
    if (!distances || node.busy || isFault(node.status) || this.moves.running) return false;
    if (facts.within > 0) return isWithin(distances.miss, facts.within);
    const status = statusGroup(node.status.code);
    return (
      whyNear({ ...distances, status, sameTarget: true, otherTarget: false, crossings: 0 }) !== undefined
    );
  }

  /** What has become of a target that was asked for earlier, perhaps of another bridge. */
  fateOf(target: Json): 'running' | 'done' | 'gone' {
    const { facts, node, memory } = this;
    const move = this.open.underWay?.move ?? this.moves.current;
    if (move && move.origin.accessible !== 'status') {
      const ours = facts.near(target, move.requested) && move.claim !== 'foreign';
      return ours && move.course !== 'stopped' ? 'running' : 'gone';
    }
    const { arrival } = memory;
    if (!facts.near(target, arrival?.target)) return 'gone';
    if (!facts.near(node.target, target) && !facts.near(node.target, arrival?.reported)) return 'gone';
    return move ? 'running' : 'done';
  }

  private apply(event: Event): void {
    const { node, moves, writes } = this;
    const write = 'id' in event ? this.open.byId.get(event.id) : undefined;
    switch (event.kind) {
      case 'write':
        return writes.arrived(event.write, event.refusal);
      case 'sent':
        return write && writes.sent(write, event.data);
      case 'answer':
        if (!write) return;
        writes.answered(write, event.answer);
        if (write.move && write.move === moves.current && write.move.start === 'awaited' && !node.busy)
          this.unstartedSince = this.now;
        return;
      case 'wait':
        return moves.wait(event.id);
      case 'left':
        if (write) write.open = false;
        return void moves.waiters.delete(event.id);
      case 'release':
        return writes.dismiss({ outcome: 'Released', message: 'a client wrote 0 to BUSY' });
      case 'timeout': {
        const waiting = moves.watch?.waiting ?? 'no reply yet';
        writes.cancelStarting();
        return writes.dismiss({
          outcome: 'Timeout',
          message: `not done within BUSY.HIGH seconds (${waiting})`,
        });
      }
      case 'status':
        node.trouble.status = event.trouble;
        return this.turned(node.setStatus(event.status, event.pushed));
      case 'value':
        node.value = event.value;
        node.trouble.value = event.trouble;
        return;
      case 'target':
        node.target = event.target;
        return;
      case 'unannounced':
        // While a write is open, the node's target may be that write's.
        if (!this.open.blocking) moves.watch?.doubtTarget();
        return;
      case 'control':
        return this.controlReported(event.by, event.held, event.reason);
      case 'linkUp':
        node.linked = true;
        return moves.linkUp();
      case 'linkDown':
      case 'gone':
        moves.endIfFailing();
        node.linkDown();
        this.unstartedSince = undefined;
        return event.kind === 'gone'
          ? writes.abandon({ outcome: 'LinkLost', message: event.reason })
          : undefined;
      case 'adopt':
        return moves.adopt(adoptMove(this, event.move));
      case 'read':
      case 'wake':
    }
  }

  private turned(turn: 'toBusy' | 'toFault' | undefined): void {
    const { moves, open, node } = this;
    if (turn === 'toFault') for (const move of this.underWay()) if (move.fault === 'none') move.fault = 'new';
    if (turn !== 'toBusy') return;
    const seconds = this.now - (this.unstartedSince ?? -Infinity);
    this.unstartedSince = undefined;
    // With no move running and a write open, this BUSY is that write's.
    if (seconds <= LONGEST_LAG && (moves.watch || !this.hasOpenWrites))
      this.emit({ kind: 'lateBusy', seconds, missed: !moves.watch });
    for (const move of this.underWay()) move.turnedBusy();
    if (!moves.watch && node.linked && node.busy && open.starting.size === 0) moves.observe('both');
  }

  private controlReported(by: string, held: boolean, reason: string): void {
    const { withoutControl } = this.node;
    if (held) withoutControl.delete(by);
    // Before its reply a node may pass control about; only the result counts.
    if (withoutControl.size === 0)
      for (const { move } of this.open.atNode) if (move) move.controlLost = undefined;
    if (held || withoutControl.has(by)) return;
    withoutControl.add(by);
    for (const move of this.underWay()) move.controlLost ??= reason;
    if (this.moves.watch) this.moves.waiters.controlLost(reason);
  }

  private underWay(): Move[] {
    const moves = [...this.open.atNode].map(({ move }) => move);
    return [...moves, this.moves.current].filter((move) => move !== undefined);
  }
}
