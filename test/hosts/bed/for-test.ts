import type { TestContext } from 'vitest';
import { Bed } from './bed.js';

/** A bed that ends with its test, and shows the bridges' logs if that fails. */
export function bedFor({ onTestFinished, onTestFailed }: TestContext) {
  const bed = new Bed();
  onTestFinished(() => bed.stop());
  onTestFailed(() => console.error(bed.logsSince(0)));
  return bed;
}
