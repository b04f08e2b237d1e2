// The put callbacks that are held until the module rests, each with its own verdict.
import type { Json } from '../secop/json.js';
import type { Effect } from './events.js';
import { ENDINGS, type Verdict } from './verdicts.js';

export interface Waiter {
  /** What it waits for the module to reach. */
  readonly target: Json | undefined;
  /** A `stop` got what it wanted wherever the module comes to rest. */
  readonly anyRest: boolean;
  verdict: Verdict | undefined;
}

export class Waiters {
  private readonly held = new Map<number, Waiter>();

  get size(): number {
    return this.held.size;
  }

  add(id: number, waiter: Waiter): void {
    this.held.set(id, waiter);
  }

  remove(id: number): void {
    this.held.delete(id);
  }

  stopped(): void {
    for (const waiter of this.held.values()) if (!waiter.anyRest) waiter.verdict ??= ENDINGS.Stopped;
  }

  superseded(differs: (target: Json | undefined) => boolean): void {
    for (const waiter of this.held.values()) {
      if (waiter.anyRest || waiter.verdict?.outcome === 'ControlLost') continue;
      if (differs(waiter.target)) waiter.verdict = ENDINGS.Superseded;
    }
  }

  /** Stays, even if a later write takes control back. */
  controlLost(message: string): void {
    for (const waiter of this.held.values()) waiter.verdict = { outcome: 'ControlLost', message };
  }

  /** Ends all of them: with `verdict` if it is `forAll`, or where they have none of their own. */
  end(verdict: Verdict, forAll: boolean): Effect[] {
    const ends = [...this.held].map(([id, waiter]): Effect => {
      return { kind: 'end', id, ...(forAll ? verdict : (waiter.verdict ?? verdict)) };
    });
    this.held.clear();
    return ends;
  }
}
