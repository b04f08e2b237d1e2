// What the node last said about one module, and which turns each report makes.
import type { Json } from '../secop/json.js';
import { type Status, isFinalizing, statusGroup } from '../secop/status.js';
import type { Effect, ModuleFacts, WriteRequest } from './events.js';
import type { Move } from './move.js';
import type { Memory } from './saved-move.js';

/** What all parts of the machine share. */
export interface ModuleContext {
  readonly facts: ModuleFacts;
  /** In seconds. */
  readonly now: number;
  readonly node: Observed;
  readonly moves: { readonly current: Move | undefined; readonly memory: Memory };
  /** The token of the last read that was asked for. */
  lastRead: number;
  /** The write with this id, until the node has answered it. */
  requestOf(id: number): WriteRequest | undefined;
  emit(effect: Effect): void;
}

export class Observed {
  linked = false;
  value: Json | undefined;
  target: Json | undefined;
  /** Why each cannot be read. */
  readonly trouble: { status?: string | undefined; value?: string | undefined } = {};
  /** Whether an update ended the last busy spell. A read's reply may be older than it looks. */
  restPushed = false;
  private current: Status | undefined;
  /** Outlasts link losses and unreadable spells, which are no turns. */
  private lastKnown: Status | undefined;
  readonly withoutControl = new Set<string>();

  constructor(private readonly facts: () => ModuleFacts) {}

  get status(): Status | undefined {
    return this.facts().hasStatus ? this.current : { code: 100, text: '' };
  }

  get busy(): boolean {
    return this.isBusy(this.status);
  }

  /** The status, if it lets a waiter go. One that cannot be read does not. */
  get rest(): Status | undefined {
    const { status } = this;
    const held = status && this.facts().settings.onError === 'hold' && statusGroup(status.code) === 'ERROR';
    return this.busy || held ? undefined : status;
  }

  setStatus(status: Status | undefined, pushed: boolean): 'toBusy' | 'toFault' | undefined {
    const before = this.lastKnown;
    this.current = status;
    if (!status) return undefined;
    this.lastKnown = status;
    const wasBusy = this.isBusy(before);
    const group = statusGroup(status.code);
    const newGroup = before === undefined || statusGroup(before.code) !== group;
    if (wasBusy) this.restPushed = pushed;
    // With `finalizing: done` there are two ways in: into 300 to 399, and back out of FINALIZING.
    if ((group === 'BUSY' && newGroup) || (this.busy && !wasBusy)) return 'toBusy';
    return isFault(status) && newGroup ? 'toFault' : undefined;
  }

  linkDown(): void {
    this.linked = this.restPushed = false;
    this.current = this.value = this.target = undefined;
  }

  private isBusy(status: Status | undefined): boolean {
    if (!status || statusGroup(status.code) !== 'BUSY') return false;
    return !(this.facts().settings.finalizing === 'done' && isFinalizing(status.code));
  }
}

export function isFault({ code }: Status): boolean {
  const group = statusGroup(code);
  return group === 'ERROR' || group === 'DISABLED';
}
