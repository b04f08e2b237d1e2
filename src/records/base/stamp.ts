const EPICS_EPOCH = Date.UTC(1990, 0, 1) * 1000;
const MOST_SKEW = 60e6;

/**
 * The next time stamp, in microseconds: the source's `t` (seconds) if it can be believed, else now.
 * It is always later than `last`, since archivers drop events that repeat a stamp or go back.
 */
export function nextStamp(last: number, t?: number): number {
  const now = Date.now() * 1000;
  if (t !== undefined) {
    const given = Math.round(t * 1e6);
    const oldest = last === 0 ? EPICS_EPOCH : Math.max(last, now - MOST_SKEW);
    if (given > oldest && given <= now + MOST_SKEW) return given;
  }
  return Math.max(now, last + 1);
}
