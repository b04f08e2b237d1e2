// The filters that choose among a PV's events. Each monitor has gates of its own.
import { DBE, INVALID, type Reading } from '../pv.js';
import type { Deadband, Decimation, Filter } from './filter.js';

/** Whether an event goes on. `mask` has those of its bits that the monitor wants. */
export type Gate = (reading: Reading, mask: number) => boolean;

export function gatesOf(filters: readonly Filter[]): Gate[] {
  return filters.flatMap((filter) => {
    if (filter.kind === 'deadband') return [deadband(filter)];
    return filter.kind === 'decimation' ? [decimation(filter)] : [];
  });
}

function deadband({ width, relative }: Deadband): Gate {
  let last = NaN;
  let band = width;
  return ({ value }, mask) => {
    if (typeof value !== 'number') return true;
    const moved = distance(value, last) > band;
    if (moved) last = value;
    const passes = moved || (mask & (DBE.ALARM | DBE.PROPERTY)) !== 0;
    // A band around NaN or infinity would never be left.
    if (passes && relative) band = Number.isFinite(value) ? (Math.abs(value) * width) / 100 : 0;
    return passes;
  };
}

function distance(a: number, b: number): number {
  if (Number.isFinite(a) && Number.isFinite(b)) return Math.abs(a - b);
  return Object.is(a, b) ? 0 : Infinity;
}

function decimation({ every }: Decimation): Gate {
  let seen = 0;
  let wasInvalid = false;
  return ({ severity }, mask) => {
    if (mask & DBE.PROPERTY) return true;
    const due = seen === 0;
    seen = (seen + 1) % every;
    // No event follows that of a lost link, so without it the last value would look valid for good.
    const passes = due || ((mask & DBE.ALARM) !== 0 && (severity === INVALID || wasInvalid));
    if (passes) wasInvalid = severity === INVALID;
    return passes;
  };
}
