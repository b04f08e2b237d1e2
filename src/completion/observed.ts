// What the node last said about one module, and which turns each report makes.
import type { Json } from '../secop/json.js';
import { type Status, statusGroup } from '../secop/status.js';
import type { ModuleFacts } from './events.js';
import { isBusy, isFault } from './move.js';

const ALWAYS_IDLE: Status = { code: 100, text: '' };

export interface Turn {
  readonly toBusy: boolean;
  readonly toFault: boolean;
}

export class Observed {
  linked = false;
  value: Json | undefined;
  target: Json | undefined;
  /** Whether an update ended the last busy spell. A read's reply may be older than it looks. */
  restPushed = false;
  private current: Status | undefined;
  /** Outlasts link losses and unreadable spells, which are no turns. */
  private lastKnown: Status | undefined;
  private readonly withoutControl = new Set<string>();

  constructor(private readonly facts: () => ModuleFacts) {}

  get status(): Status | undefined {
    return this.facts().hasStatus ? this.current : ALWAYS_IDLE;
  }

  get busy(): boolean {
    return this.status !== undefined && isBusy(this.status, this.facts());
  }

  get inControl(): boolean {
    return this.withoutControl.size === 0;
  }

  setStatus(status: Status | undefined, pushed: boolean): Turn {
    const before = this.lastKnown;
    this.current = status;
    if (!status) return { toBusy: false, toFault: false };
    this.lastKnown = status;
    const wasBusy = before !== undefined && isBusy(before, this.facts());
    const group = statusGroup(status.code);
    const newGroup = before === undefined || statusGroup(before.code) !== group;
    if (wasBusy || this.busy) this.restPushed = pushed && !this.busy;
    return {
      // With `finalizing: done` there are two ways in: into 300 to 399, and back out of FINALIZING.
      toBusy: (group === 'BUSY' && newGroup) || (this.busy && !wasBusy),
      toFault: isFault(status) && newGroup,
    };
  }

  /** True if this report of parameter `by` takes control away. */
  setControl(by: string, held: boolean): boolean {
    const lost = !held && !this.withoutControl.has(by);
    if (held) this.withoutControl.delete(by);
    else this.withoutControl.add(by);
    return lost;
  }

  linkDown(): void {
    this.linked = this.restPushed = false;
    this.current = this.value = this.target = undefined;
  }
}
