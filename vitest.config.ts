import { defineConfig } from 'vitest/config';

const slow = { testTimeout: 120_000, hookTimeout: 120_000 };

// These parts of test/unit run many random cases, or mock modules and so need workers of their own.
// `npm test` has them, but `npm run test:unit` does not.
const models = [
  'test/unit/completion/{plant,orders,history}.test.ts',
  'test/unit/writes/*.test.ts',
  'test/unit/store/lease*.test.ts',
  'test/unit/*/fuzz.test.ts',
];

// These parts of test/peers start the most processes. They are suites of their own, to keep `npm test` short.
const faults = [
  'test/peers/bridge/failover/*.test.ts',
  'test/peers/bridge/{faults,limits}.test.ts',
  'test/peers/cli/exit.test.ts',
  'test/peers/{deploy,store}/*.test.ts',
  'test/peers/pva/{peers,write-ahead}.test.ts',
  'test/peers/records/motor/hand-over.test.ts',
];
const exported = ['test/peers/{export,release}/**/*.test.ts'];

export default defineConfig({
  test: {
    // The tests often wait for other processes, so more workers than cores is still quicker.
    maxWorkers: 4,
    globalSetup: 'test/support/scratch-root.ts',
    projects: [
      // The units share their workers, which spares importing the source again for each file.
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          exclude: models,
          isolate: false,
          restoreMocks: true,
          testTimeout: 60_000,
        },
      },
      { test: { name: 'models', include: models, ...slow } },
      {
        test: {
          name: 'peers',
          include: ['test/peers/**/*.test.ts'],
          exclude: [...faults, ...exported],
          ...slow,
        },
      },
      { test: { name: 'faults', include: faults, ...slow } },
      { test: { name: 'exports', include: exported, ...slow } },
      ...['release', 'java', 'browser', 'package', 'replay', 'hosts'].map((name) => ({
        test: { name, include: [`test/${name}/**/*.test.ts`], ...slow },
      })),
    ],
  },
});
