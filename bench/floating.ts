// How long a libca client suffers from the death of the serving host, with keepalived and a floating
// address. Usage: npm run build && npx tsx bench/floating.ts [COUNT]
import { loadavg } from 'node:os';
import { Bed } from '../test/hosts/bed/bed.js';
import { pass } from '../test/hosts/bed/time.js';
import { hostDeath } from '../test/hosts/trial/host-death.js';
import { seeded } from '../test/hosts/trial/trial.js';

// An exit stops the beds' processes, where a signal would leave them running.
process.on('SIGTERM', () => process.exit(1));

const TARGET_SECONDS = { oldValues: 6, working: 15 };
const count = Number(process.argv[2] ?? 20);
const random = seeded(1);
const deaths = [];
const bed = new Bed();
try {
  await bed.start({ floating: true });
  for (let death = 0; death < count; death++) {
    // libca's pause ends at a tick of a timer of 10 s.
    await pass(10 * random());
    deaths.push(await hostDeath(bed, 11 + death));
    console.error(deaths.at(-1));
  }
} finally {
  await bed.stop();
}
for (const [name, target] of Object.entries(TARGET_SECONDS)) {
  const times = deaths.map((death) => death[name]).sort((a, b) => a - b);
  const [median, most] = [times[count >> 1], times.at(-1)];
  console.log(`${name}: median ${median.toFixed(1)} s, maximum ${most.toFixed(1)} s, target ${target} s`);
}
console.log(`load ${loadavg()[1].toFixed(1)}`);
