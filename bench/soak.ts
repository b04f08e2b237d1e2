// Scans for 15 minutes (or the minutes given) while every fault of the test suite repeats beside it.
import { setTimeout as delay } from 'node:timers/promises';
import { MB, memoryOf } from '../test/support/instruments.js';
import { TroubledSite } from '../test/support/troubled-site.js';

const HEAP_CAP = 128;
const MOST_GROWTH = 2;

const minutes = Number(process.argv[2] ?? 15);
const site = await TroubledSite.start(HEAP_CAP);
const began = performance.now();
const heaps: number[] = [];
let over = false;

async function trouble() {
  while (performance.now() - began < minutes * 60_000) {
    for (const fault of Object.values(site.faults)) await fault();
    // Lets the log's buffer drain, so that what is left is what the bridge keeps.
    await delay(1000);
    const { heap, buffers, peak } = await memoryOf(site.bridge);
    heaps.push(heap / MB);
    const seconds = Math.round((performance.now() - began) / 1000);
    const [a, b, c] = [heap, buffers, peak].map((bytes) => (bytes / MB).toFixed(1));
    console.log(
      `${seconds} s: round ${heaps.length}, ${site.points.made} points, heap ${a} MB, buffers ${b} MB, peak resident ${c} MB`,
    );
  }
}

try {
  await Promise.all([trouble().finally(() => (over = true)), site.scanUntil(() => over)]);
} finally {
  await site.stop();
}

// The first quarter is the warm-up: rings fill, and code is compiled.
const quarter = Math.max(1, Math.floor(heaps.length / 4));
const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
const [second, last] = [median(heaps.slice(quarter, 2 * quarter)), median(heaps.slice(-quarter))];
const { made, early, failed, hung } = site.points;
console.log(
  `${made} points: ${early} early, ${failed} failed, ${hung} hung, ${site.extraWrites} extra writes`,
);
console.log(`median heap: ${second?.toFixed(1)} MB in the second quarter, ${last.toFixed(1)} MB in the last`);
process.exit(early + failed + hung + site.extraWrites === 0 && last - second < MOST_GROWTH ? 0 : 1);
