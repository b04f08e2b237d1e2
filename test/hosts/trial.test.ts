// A few seeded faults under two scans. bench/hosts.ts makes hundreds.
import { expect, test } from 'vitest';
import { bedFor } from './bed/for-test.js';
import { type TrialOptions, runTrial } from './trial/trial.js';

const NOTHING = { early: [], repeated: [], unasked: [], hung: [], twoWriters: [], lost: [] };
const slow = { timeout: 400_000 };

test.concurrent.for<TrialOptions>([
  { seed: 1, floating: true, faults: ['hostDies', 'handOver', 'cutFromNodeAndRedis'] },
  { seed: 2, floating: false, faults: ['cutFromRedis', 'kill', 'cable', 'redisDown'] },
  { seed: 3, floating: false, faults: ['cutFromNode', 'freeze', 'handOverToDeadLink'] },
])('scans come through $faults', slow, async (options, context) => {
  expect((await runTrial(bedFor(context), options)).wrong).toEqual(NOTHING);
});

test.concurrent(
  "scans go on with release 0.1.0's bridge as partner, and its database",
  slow,
  async (context) => {
    const faults = ['kill', 'handOver', 'handOver', 'kill'] as const;
    const { wrong } = await runTrial(bedFor(context), {
      seed: 4,
      floating: false,
      release: '0.1.0',
      faults: [...faults],
    });
    // That database does not wait for a bridge.
    expect({ ...wrong, lost: [] }).toEqual(NOTHING);
  },
);
