// Takeovers and cuts of every kind between hosts, under two scans that dwell. It needs what
// `npm run test:hosts` needs. Usage: npm run build && npx tsx bench/hosts.ts [--count 300] [--beds 6] [--seed 1]
import { cpus, loadavg } from 'node:os';
import { parseArgs } from 'node:util';
import { Bed } from '../test/hosts/bed/bed.js';
import { FAULTS, type Fault } from '../test/hosts/trial/faults.js';
import { runTrial, seeded } from '../test/hosts/trial/trial.js';

// An exit stops the beds' processes, where a signal would leave them running.
process.on('SIGTERM', () => process.exit(1));

const { values: options } = parseArgs({
  options: {
    count: { type: 'string', default: '300' },
    // libca pauses for up to 10 s after each takeover, so several beds share the work.
    beds: { type: 'string', default: '6' },
    seed: { type: 'string', default: '1' },
    only: { type: 'string', multiple: true },
  },
});
const [count, beds, seed] = [options.count, options.beds, options.seed].map(Number);
const made: Record<string, number> = {};

/** Every other bed has a floating address. */
async function runBed(index: number) {
  const floating = index % 2 === 0;
  const kinds = (options.only ?? Object.keys(FAULTS)).filter(
    (kind) => floating || kind !== 'hostDies',
  ) as Fault[];
  const random = seeded(-seed * 1000 - index);
  const length = Math.ceil((count - index) / beds);
  const faults = Array.from({ length }, () => kinds[Math.floor(random() * kinds.length)]);
  const bed = new Bed();
  const shown = new Set();
  try {
    return await runTrial(bed, {
      seed: seed * 1000 + index,
      faults,
      floating,
      each({ fault, began }, scans) {
        made[fault] = (made[fault] ?? 0) + 1;
        console.error(`bed ${index}: ${fault} at ${began.toFixed(2)}`);
        for (const point of scans.flatMap(({ points }) => points)) {
          if (!point.outcome || point.outcome === 'Done' || shown.has(point)) continue;
          shown.add(point);
          console.error(`${JSON.stringify(point)}\n${bed.logsSince(point.began - 2)}`);
        }
      },
    });
  } catch (error) {
    console.error(`bed ${index}: ${error}\n${bed.logsSince(0)}`);
    return { wrong: { stuck: [String(error)] }, allowed: {}, points: {} };
  } finally {
    await bed.stop();
  }
}

const results = await Promise.all(Array.from({ length: beds }, (_, index) => runBed(index)));
const total = { wrong: {}, allowed: {}, points: {} };
for (const { wrong, allowed, points } of results) {
  for (const [kind, lines] of Object.entries(wrong)) (total.wrong[kind] ??= []).push(...lines);
  for (const [kind, lines] of Object.entries(allowed))
    total.allowed[kind] = (total.allowed[kind] ?? 0) + lines.length;
  for (const [scan, number] of Object.entries(points))
    total.points[scan] = (total.points[scan] ?? 0) + number;
}
console.dir({ made, ...total }, { depth: null });
console.log(
  `${cpus().length} x ${cpus()[0].model}, Node ${process.version}, load ${loadavg()[2].toFixed(1)}`,
);
process.exitCode = Object.values(total.wrong).flat().length > 0 ? 1 : 0;
