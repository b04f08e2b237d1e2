// The put callbacks that are held until the module rests, each with its own verdict.
import type { Json } from '../secop/json.js';
import type { Effect, Verdict } from './events.js';
import { STOPPED, SUPERSEDED } from './rule.js';

export interface Waiter {
  /** What it waits for the module to reach. */
  readonly target?: Json | undefined;
  /** A `stop` and its like got what they wanted wherever the module comes to rest. */
  readonly anyRest?: boolean;
  verdict?: Verdict | undefined;
}

export class Waiters extends Map<number, Waiter> {
  stopped(): void {
    for (const waiter of this.values()) if (!waiter.anyRest) waiter.verdict ??= STOPPED;
  }

  superseded(differs: (target: Json | undefined) => boolean): void {
    for (const waiter of this.values()) {
      if (waiter.anyRest || waiter.verdict?.outcome === 'ControlLost') continue;
      if (differs(waiter.target)) waiter.verdict = SUPERSEDED;
    }
  }

  /** Stays, even if a later write takes control back. */
  controlLost(message: string): void {
    for (const waiter of this.values()) waiter.verdict = { outcome: 'ControlLost', message };
  }

  /** A failure or a release is the same for all. At rest, each keeps a verdict of its own. */
  end(verdict: Verdict): Effect[] {
    const atRest = verdict.outcome === 'Done' || verdict === STOPPED || verdict === SUPERSEDED;
    const ends = [...this].map(([id, waiter]): Effect => {
      const own = waiter.verdict ?? (waiter.anyRest ? { outcome: 'Done', message: '' } : verdict);
      return { kind: 'end', id, ...(atRest ? own : verdict) };
    });
    this.clear();
    return ends;
  }
}
