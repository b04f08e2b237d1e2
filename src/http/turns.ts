// HTTP shares its thread with the PV servers. So that it cannot delay a put, its work runs in turns of
// 2 ms, and each turn is followed by a rest twice as long.
import type { Steps } from '../bridge/inspection/bridge-view.js';

const TURN_MILLISECONDS = 2;
const REST_FACTOR = 2;
/** Milliseconds. A turn in which the whole process was paused must not be followed by a long rest. */
const LONGEST_REST = 500;

/** Does one step, and tells whether the job has ended. */
type Job = () => boolean;

/** The queue is bounded: one job for each connection, and one each for the two trends and the metrics. */
export class Turns {
  private readonly jobs: Job[] = [];
  private running = false;

  /** Rejects, and does no more of the work, once `signal` is aborted. */
  run<T>(steps: Steps<T>, signal: AbortSignal): Promise<T> {
    return new Promise((resolve, reject: (error: Error) => void) => {
      this.jobs.push(() => {
        try {
          signal.throwIfAborted();
          const step = steps.next();
          if (!step.done) return false;
          resolve(step.value);
        } catch (error) {
          reject(error as Error);
        }
        return true;
      });
      if (!this.running) this.turn();
    });
  }

  private turn(): void {
    this.running = this.jobs.length > 0;
    if (!this.running) return;
    const began = performance.now();
    const spent = (): number => performance.now() - began;
    // Round robin, so that a long search does not hold up a short request.
    for (
      let job = this.jobs.shift();
      job;
      job = spent() < TURN_MILLISECONDS ? this.jobs.shift() : undefined
    ) {
      if (!job()) this.jobs.push(job);
    }
    setTimeout(() => this.turn(), Math.min(spent() * REST_FACTOR, LONGEST_REST));
  }
}
