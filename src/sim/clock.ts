/** Simulated seconds. The equipment moves in equal steps, so that speed does not change what it does. */
export const STEP = 0.1;

const MIN_INTERVAL_MS = 5;
// After a stall, such as a suspended laptop, time is dropped rather than caught up in one burst.
const MAX_STEPS_PER_TICK = 100;

/** Calls `step` at `speed` times real time, until the returned function is called. */
export function startClock(speed: number, step: (seconds: number) => void): () => void {
  const stepMs = (STEP * 1000) / speed;
  let last = performance.now();
  let due = 0;
  const timer = setInterval(
    () => {
      const now = performance.now();
      due = Math.min(due + (now - last) / stepMs, MAX_STEPS_PER_TICK);
      last = now;
      // Rounded, since a timer that fires a hair early would otherwise alternate 0 and 2 steps.
      for (; due >= 0.5; due--) step(STEP);
    },
    Math.max(stepMs, MIN_INTERVAL_MS),
  );
  return () => clearInterval(timer);
}
