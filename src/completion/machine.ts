// Completion for one module: events in, effects out, with no socket and no clock of its own.
import type { Outcome } from '../config/completion.js';
import type { SavedMove } from '../store/state.js';
import type { Effect, Event, ModuleFacts, WriteRequest } from './events.js';
import { type Move, standingArrival } from './move.js';
import { Moves } from './moves.js';
import { type ModuleContext, Observed } from './observed.js';
import { OpenWrites } from './open-writes.js';
import { type Memory, adoptMove, saveMove } from './saved-move.js';
import { Writes } from './writes.js';

export class Completion implements ModuleContext {
  now = 0;
  lastRead = 0;
  readonly node = new Observed(() => this.facts);
  readonly open = new OpenWrites();
  readonly moves: Moves;
  private readonly writes: Writes;
  private wakeAt = Infinity;
  private effects: Effect[] = [];

  constructor(
    public facts: ModuleFacts,
    outcome: Outcome = 'None',
    memory: Memory = { failed: false },
  ) {
    this.moves = new Moves(this, this.open, outcome, memory);
    this.writes = new Writes(this, this.open, this.moves);
  }

  /** At other times the machine needs no readings of the value. */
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
    this.writes.afterEvent();
    const { wakeAt = Infinity } = this.moves.watch ?? {};
    if (wakeAt !== this.wakeAt) this.emit({ kind: 'wake', seconds: wakeAt - this.now });
    this.wakeAt = wakeAt;
    return this.effects;
  }

  emit(effect: Effect): void {
    this.effects.push(effect);
  }

  requestOf(id: number): WriteRequest | undefined {
    return this.open.byId.get(id)?.request;
  }

  /** What a successor needs to adopt the running move. */
  snapshot(): SavedMove | undefined {
    const write = this.open.underWay;
    if (write?.move && !write.dismissed) return saveMove(this, write.move, false);
    const move = this.moves.current;
    return move?.shows === 'both' ? saveMove(this, move, move.doubt === undefined) : undefined;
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
        return write && writes.answered(write, event.answer);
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
        // Once the module has been sent elsewhere, the way back is a new step.
        if (node.target !== undefined && !standingArrival(this))
          moves.memory = { failed: moves.memory.failed };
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
