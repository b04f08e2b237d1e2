// Clean-up for concurrent tests, in which vitest's own `onTestFinished` cannot tell which test is calling.
import { AsyncLocalStorage } from 'node:async_hooks';
import { aroundEach, type TestContext } from 'vitest';

const running = new AsyncLocalStorage<TestContext>();
aroundEach((run, context) => running.run(context, run));

export function onTestFinished(cleanUp: () => unknown) {
  running.getStore()!.onTestFinished(async () => void (await cleanUp()));
}
