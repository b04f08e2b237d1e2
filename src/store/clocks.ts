// This process's monotonic clock, and the conversion of another host's deadlines to it.
import type { LeaseRecord } from './redis-commands.js';
import type { SavedState } from './state.js';

/** Clocks that seem to differ by less are taken to agree, so that a deadline passes on unchanged. */
const TOLERANCE_MS = 100;

/** Monotonic milliseconds. Its owner reads it often, so a long gap shows that the process did not run. */
export class Clock {
  private last = performance.now();
  private thaw = -Infinity;

  constructor(private readonly longestGap: number) {}

  now(): number {
    const now = performance.now();
    if (now - this.last > this.longestGap) this.thaw = now;
    this.last = now;
    return now;
  }

  /** When the last freeze ended, as of the last `now()`. */
  get thawedAt(): number {
    return this.thaw;
  }
}

/**
 * Saved deadlines are by the wall clock of the holder. It writes the time of that clock into the lease at each
 * renewal, so a standby can tell how far it is from its own.
 */
export class HolderClock {
  private stamp = '';
  private lookedAt = -Infinity;
  /** The bounds of the holder's wall clock minus this process's monotonic one. */
  private offset: { readonly least: number; readonly most: number } | undefined;

  /** A poll that was sent at `sentAt` has shown `record` at `now`. */
  see(record: LeaseRecord, redisTime: number | undefined, sentAt: number, now: number): void {
    const [fence, time = NaN, stampedAt = NaN] = record.clock.split(' ').map(Number);
    // Release 0.1.0 leaves an earlier holder's stamp.
    if (fence !== record.fence || !Number.isFinite(time)) this.offset = undefined;
    else if (record.clock !== this.stamp) {
      // The stamp was made between the last look and now. Redis's clock tells when exactly, unless it has jumped.
      const [least, most] = [time - now, time - this.lookedAt];
      const exact = least + (redisTime ?? NaN) - stampedAt;
      this.offset = exact >= least && exact <= most ? { least: exact, most: exact } : { least, most };
    }
    this.stamp = record.clock;
    this.lookedAt = sentAt;
  }

  /** What to add to the holder's times. `epoch` is this host's wall clock minus the monotonic one. */
  shift(epoch: number): number {
    if (!this.offset) return 0;
    const { least, most } = this.offset;
    // `least` makes a deadline late rather than early.
    return epoch > least - TOLERANCE_MS && epoch < most + TOLERANCE_MS ? 0 : Math.round(epoch - least);
  }
}

/** This host's wall clock minus its monotonic one. */
export function localEpoch(): number {
  return Date.now() - performance.now();
}

/**
 * Moves the deadlines by `shift`. The holder has served until `servedUntil` without being able to save,
 * so it has itself ended each HIGH time that ran out before then.
 */
export function convertDeadlines(
  { modules, busyRecords }: SavedState,
  shift: number,
  servedUntil: number,
): void {
  for (const { move } of Object.values(modules)) if (move?.deadline !== undefined) move.deadline += shift;
  for (const [name, record] of Object.entries(busyRecords)) {
    if (record.deadline === undefined) continue;
    record.deadline += shift;
    if (record.deadline <= servedUntil) busyRecords[name] = { value: 0 };
  }
}
