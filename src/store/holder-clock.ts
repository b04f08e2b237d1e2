// Saved deadlines are by the wall clock of the bridge that saved them. It stamps the lease with that
// clock at each renewal, so a standby can tell how far it is from its own.
import type { LeaseRecord } from './redis-commands.js';
import type { SavedState } from './state.js';

/** Clocks that seem to differ by less are taken to agree, so that a deadline passes on unchanged. */
const TOLERANCE_MS = 100;

export class HolderClock {
  private stamp = '';
  private lookedAt = -Infinity;
  /** Between these lies the holder's clock less this process's monotonic one. */
  private offset: { readonly least: number; readonly most: number } | undefined;

  /** A poll that was sent at `sentAt` has shown `record` at `now`. */
  see(record: LeaseRecord, redisTime: number | undefined, sentAt: number, now: number): void {
    const [fence, time = NaN, stampedAt = NaN] = record.clock.split(' ').map(Number);
    // Release 0.1.0 leaves an earlier holder's stamp.
    if (fence !== record.fence || !Number.isFinite(time)) this.offset = undefined;
    else if (record.clock !== this.stamp) {
      // The stamp was made since the last look. Redis's clock says when, unless that has been set.
      const [least, most] = [time - now, time - this.lookedAt];
      const exact = least + (redisTime ?? NaN) - stampedAt;
      this.offset = exact >= least && exact <= most ? { least: exact, most: exact } : { least, most };
    }
    this.stamp = record.clock;
    this.lookedAt = sentAt;
  }

  /** What to add to the holder's times. `epoch` is this host's wall clock less the monotonic one. */
  shift(epoch: number): number {
    if (!this.offset) return 0;
    const { least, most } = this.offset;
    // With `least`, a deadline is late rather than early.
    return epoch > least - TOLERANCE_MS && epoch < most + TOLERANCE_MS ? 0 : Math.round(epoch - least);
  }
}

/** This host's wall clock less its monotonic one. */
export function localEpoch(): number {
  return Date.now() - performance.now();
}

/**
 * Moves the deadlines by `shift`. The holder has served until `servedUntil` without being able to save,
 * so it has itself ended each HIGH time that ran out before then.
 */
export function localise({ modules, busyRecords }: SavedState, shift: number, servedUntil: number): void {
  for (const { move } of Object.values(modules)) if (move?.deadline !== undefined) move.deadline += shift;
  for (const [name, record] of Object.entries(busyRecords)) {
    if (record.deadline === undefined) continue;
    record.deadline += shift;
    if (record.deadline <= servedUntil) busyRecords[name] = { value: 0 };
  }
}
