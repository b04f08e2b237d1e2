import { defineConfig } from 'vitest/config';

const slow = { testTimeout: 120_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    // The tests mostly wait for other processes, so more workers than cores is still quicker.
    maxWorkers: 3,
    globalSetup: 'test/support/scratch-root.ts',
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 60_000 } },
      ...['peers', 'release', 'java', 'browser', 'package', 'replay', 'hosts'].map((name) => ({
        test: { name, include: [`test/${name}/**/*.test.ts`], ...slow },
      })),
    ],
  },
});
