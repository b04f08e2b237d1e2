// Repeated measurements, and what is made of them.

export function quantile(samples: number[], share: number) {
  return samples.toSorted((a, b) => a - b)[Math.min(samples.length - 1, Math.floor(share * samples.length))];
}

export const median = (samples: number[]) => quantile(samples, 0.5);

/** The contenders take turns, and the order flips each round, so that noise and drift hit all alike. */
export async function interleave<T>(rounds: Record<string, number>, measure: (name: string) => Promise<T>) {
  const names = Object.keys(rounds);
  const samples = Object.fromEntries(names.map((name) => [name, [] as T[]]));
  for (let round = 0; round < Math.max(...Object.values(rounds)); round++) {
    for (const name of round % 2 ? names.toReversed() : names)
      if (round < rounds[name]) samples[name].push(await measure(name));
  }
  return samples;
}

export function medians<T>(samples: Record<string, T[]>, pick: (sample: T) => number) {
  return Object.fromEntries(Object.entries(samples).map(([name, list]) => [name, median(list.map(pick))]));
}
