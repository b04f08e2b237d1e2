// Time stamps, in microseconds. An archiver drops an event whose stamp repeats, goes back or is far off.
import { CLOCK_STEP, type Reading } from '../../pv/pv.js';

const MOST_AGE = 60e6;
/** Less than a restart or a takeover takes, so that the next bridge's stamps are later than all of ours. */
const MOST_LEAD = 0.05e6;

/** The stamp after `last`: the source's `t`, in seconds, if that can be believed, and otherwise now. */
export function nextStamp(last: number, t?: number): number {
  const now = Date.now() * 1000;
  if (last > now + CLOCK_STEP) return now;
  if (t !== undefined) {
    const given = Math.round(t * 1e6);
    if (given > last && given > now - MOST_AGE && given <= now + MOST_LEAD) return given;
  }
  return Math.max(now, last + 1);
}

/**
 * The same reading as a new event, since clients pass over one that repeats the last. It stays as old
 * as it is, and one that never had a stamp keeps 0.
 */
export function restamped(reading: Reading): Reading {
  return reading.stamp === 0 ? reading : { ...reading, stamp: reading.stamp + 1 };
}
