import { setTimeout as delay } from 'node:timers/promises';
import { until } from '../../support/until.js';

/** Seconds on the monotonic clock, which every process of the bed shares. */
export const now = () => Number(process.hrtime.bigint()) / 1e9;

/** For a fault that is to last, or for time in which something wrong could happen. */
export const pass = (seconds: number) => delay(seconds * 1000);

/** Like `until`, but slower and more patient: beds run side by side, and libca pauses for 10 s. */
export function eventually<T>(what: string, probe: () => T | Promise<T>, seconds = 100) {
  return until(what, async () => (await probe()) || (await pass(0.03)), seconds);
}
