// Looks into a running bridge's memory, and steps its wall clock.
import type { BridgeProcess } from './bridge.js';
import { ROOT } from './child.js';

export const MB = 2 ** 20;

/** For `nodeFlags`. A heap that outgrows the cap kills the bridge. */
export function instrumented(heapMegabytes: number) {
  return [
    `--max-old-space-size=${heapMegabytes}`,
    '--expose-gc',
    '--import',
    `${ROOT}test/support/instruments.mjs`,
  ];
}

let requests = 0;

async function ask({ child }: BridgeProcess, command: string) {
  const id = ++requests;
  child.process.stdin.write(`${id} ${command}\n`);
  return JSON.parse((await child.waitFor(new RegExp(`instruments ${id} (.*)\n`)))[1]);
}

/** In bytes: `heap` and `buffers` after a full collection, and the `peak` resident size. */
export const memoryOf = (bridge: BridgeProcess) => ask(bridge, 'memory');

export const stepClock = (bridge: BridgeProcess, seconds: number) => ask(bridge, `step ${seconds}`);
