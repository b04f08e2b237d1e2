// Posts values again after the host's clock has been set back, since an archiver has dropped some of them.
import { CLOCK_STEP } from '../pv/pv.js';
import type { Directory } from './directory.js';

const LOOK_MS = 1000;

/** Gives the way to stop watching. */
export function watchClock(directory: Pick<Directory, 'listings'>): () => void {
  let offset = Date.now() - performance.now();
  /** While the clock passes through times that it has shown before. In milliseconds. */
  let repeated: { readonly from: number; readonly until: number } | undefined;

  function restampAfter(milliseconds: number): void {
    const records = new Set([...directory.listings()].map(({ record }) => record));
    for (const record of records) if (record.reading.stamp > milliseconds * 1000) record.restamp();
  }

  const timer = setInterval(() => {
    const now = Date.now();
    const step = now - performance.now() - offset;
    offset += step;
    if (step < -CLOCK_STEP / 1000) {
      // An archiver has dropped the stamps that were far ahead.
      restampAfter(now + CLOCK_STEP / 1000);
      repeated = {
        from: Math.min(now - LOOK_MS, repeated?.from ?? Infinity),
        until: Math.max(now - step, repeated?.until ?? 0),
      };
    } else if (repeated && now > repeated.until) {
      // If it kept those, it has dropped all since, for going back.
      restampAfter(repeated.from);
      repeated = undefined;
    }
  }, LOOK_MS).unref();
  return () => clearInterval(timer);
}
