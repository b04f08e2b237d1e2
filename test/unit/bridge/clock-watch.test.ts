// The host's clock steps forward and back, under an archiver whose own clock is right.
import { afterEach, expect, test, vi } from 'vitest';
import { watchClock } from '../../../src/bridge/clock-watch.js';
import { DBE } from '../../../src/pv/pv.js';
import { scalarShape } from '../../../src/records/base/definition.js';
import { ValueRecord } from '../../../src/records/values/record.js';

const START = 1_800_000_000_000;
afterEach(() => vi.useRealTimers());

test.each([3600, 600, 5])(
  'after a step of %i s, the archive gets the last value, and right stamps',
  (seconds) => {
    vi.useFakeTimers({ now: START });
    const began = performance.now();
    const trueTime = () => START + performance.now() - began;
    const record = new ValueRecord({
      name: 'X',
      shape: scalarShape('ai', 'DOUBLE'),
      fields: {},
      accessGroup: '',
      locked: false,
    });
    const stored = [];
    record.subscribe({
      posted(mask) {
        const { value, stamp } = record.reading;
        const believed = stamp > (stored.at(-1)?.stamp ?? 0) && stamp / 1000 < trueTime() + 30 * 60_000;
        if (mask & DBE.LOG && believed) stored.push({ value, stamp, error: stamp / 1000 - trueTime() });
      },
    });
    const stop = watchClock({ listings: () => [{ name: 'x', field: 'VAL', record }] });
    record.update(1);
    vi.setSystemTime(Date.now() + seconds * 1000);
    vi.advanceTimersByTime(2000);
    record.update(2);
    vi.setSystemTime(Date.now() - seconds * 1000);
    vi.advanceTimersByTime(2000);
    expect(record.reading.stamp / 1000).toBeLessThanOrEqual(trueTime());
    if (seconds > 1800) expect(stored.at(-1)).toMatchObject({ value: 2, error: 0 });
    record.update(3);
    expect(record.reading.stamp / 1000).toBeCloseTo(trueTime(), 1);
    vi.advanceTimersByTime((seconds + 2) * 1000);
    expect(stored.at(-1)).toMatchObject({ value: 3, error: 0 });
    stop();
  },
);
