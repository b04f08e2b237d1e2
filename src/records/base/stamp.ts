import { EPICS_EPOCH, type Reading } from '../../pv/pv.js';

const MOST_SKEW = 60e6;

/**
 * The next time stamp, in microseconds: the source's `t` (seconds) if it can be believed, else now.
 * It is always later than `last`, since archivers drop events that repeat a stamp or go back.
 */
export function nextStamp(last: number, t?: number): number {
  const now = Date.now() * 1000;
  if (t !== undefined) {
    const given = Math.round(t * 1e6);
    const oldest = last === 0 ? EPICS_EPOCH * 1e6 : Math.max(last, now - MOST_SKEW);
    if (given > oldest && given <= now + MOST_SKEW) return given;
  }
  return Math.max(now, last + 1);
}

/**
 * The same reading as a new event, since clients pass over one that repeats the last. It stays as old
 * as it is, and one that never had a stamp keeps 0, so that the first value may be an old one.
 */
export function restamped(reading: Reading): Reading {
  return reading.stamp === 0 ? reading : { ...reading, stamp: reading.stamp + 1 };
}
