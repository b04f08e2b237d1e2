// Runs the rows that are named, or all, and prints the table. main.ts starts it in a network namespace.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { cpus, release, totalmem } from 'node:os';
import { callback } from './rows/callback.js';
import { connect } from './rows/connect.js';
import { delay } from './rows/delay.js';
import { events } from './rows/events.js';
import { gets } from './rows/gets.js';
import { PVA_ROWS } from './rows/pva.js';
import { roundTrip } from './rows/round-trip.js';
import { scale } from './rows/scale.js';
import { scan } from './rows/scan.js';
import { updates } from './rows/updates.js';
import { type Line, formatTable } from './table.js';

const ROWS = {
  gets,
  'round-trip': roundTrip,
  events,
  connect,
  callback,
  scan,
  updates,
  delay,
  scale,
  ...PVA_ROWS,
};
const MOST_MINUTES = 25;

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ROWS);
if (chosen.some((name) => !Object.hasOwn(ROWS, name))) {
  console.error(`Usage: npm run bench -- [${Object.keys(ROWS).join('] [')}]`);
  process.exit(2);
}
// By way of `exit`, which ends the servers and clients.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
setTimeout(() => {
  console.error(`Not done after ${MOST_MINUTES} minutes`);
  process.exit(1);
}, MOST_MINUTES * 60_000);

/** Clock ticks in which this machine ran, and in which it wanted to but its hypervisor ran another. */
function ticks() {
  const [user, nice, system, , , irq, softIrq, stolen] = readFileSync('/proc/stat', 'utf8')
    .split(/\s+/)
    .slice(1)
    .map(Number);
  return { ran: user + nice + system + irq + softIrq, stolen };
}

execFileSync('ip', ['link', 'set', 'lo', 'up']);
const lines: Line[] = [];
const durations: string[] = [];
const noise: string[] = [];
for (const name of chosen) {
  console.error(`Measuring ${name}`);
  const before = ticks();
  const start = performance.now();
  try {
    lines.push(...(await ROWS[name]()));
  } catch (error) {
    lines.push({ work: `${name} FAILED`, met: false });
    console.error(error);
    // What that row left running would spoil the others.
    break;
  }
  const [ran, stolen] = ['ran', 'stolen'].map((key) => ticks()[key] - before[key]);
  durations.push(`${name} ${Math.round((performance.now() - start) / 1000)}`);
  noise.push(`${name} ${Math.round((100 * stolen) / (ran + stolen))} %`);
}
const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(
  `\n${cpus().length} × ${cpus()[0].model}, ${memory}, Linux ${release()}, Node ${process.version}\n`,
);
console.log(formatTable(lines));
console.log(`\nProcessor time withheld by the hypervisor: ${noise.join(', ')}`);
console.log(`Seconds taken: ${durations.join(', ')}`);
process.exit(lines.some(({ met }) => met === false) ? 1 : 0);
