/** Seeded, so that a run can be repeated. FUZZ_RUNS and FUZZ_SEED make it longer or different. */
export function fuzzing(runs: number, seed = 1) {
  return { numRuns: Number(process.env.FUZZ_RUNS ?? runs), seed: Number(process.env.FUZZ_SEED ?? seed) };
}
