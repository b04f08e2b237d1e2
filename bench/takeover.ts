// Kills and hand-overs at random moments of two scans: one through a facility's IOC, one straight at
// the bridge. Usage: npm run build && npx tsx bench/takeover.ts [--count 100] [--pairs 4] [--seed 1]
import dgram from 'node:dgram';
import { cpus, loadavg } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { type Member, Site, drivables } from '../test/peers/bridge/failover/site.js';
import { CMD, frame, search } from '../test/support/raw-ca.js';
import { until } from '../test/support/until.js';

const HUNG_SECONDS = 90;
const TARGET_SECONDS = { kill: 3, handOver: 0.3 };
const { values: options } = parseArgs({
  options: {
    count: { type: 'string', default: '100' },
    // libca pauses for up to 10 s after each takeover, so several pairs share the work.
    pairs: { type: 'string', default: '4' },
    seed: { type: 'string', default: '1' },
  },
});
const [count, pairs, seed] = [options.count, options.pairs, options.seed].map(Number);

const times = { kill: [] as number[], handOver: [] as number[] };
const faults = { earlySuccesses: 0, repeatedWrites: 0, hungCallbacks: 0 };
/** Points through the IOC that ended in alarm, by outcome. */
const alarms: Record<string, number> = {};
const points = { throughIoc: 0, direct: 0, directWaitedAgain: 0, directFailed: 0 };

function seeded(stream: number) {
  let state = Math.imul(seed * 1000 + stream, 0x9e3779b1) >>> 0;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** True for a success, which must find the module at rest. */
async function throughIoc(site: Site, target: number) {
  const status = await site.callback('IOC:held:SP', target, 'held');
  const inAlarm = (await site.ca.get('IOC:held:SP')).severity !== 0;
  points.throughIoc++;
  if (inAlarm) {
    const sent = site.writes.includes(`change held:target ${target}`);
    const kind = `${await site.ca.text('IOC:held:OUTCOME')}, ${sent ? 'sent' : 'never sent'}`;
    alarms[kind] = (alarms[kind] ?? 0) + 1;
  } else if (status === 'early') faults.earlySuccesses++;
  return !inAlarm;
}

/** After a disconnect it waits again on BUSY, and repeats its put only if the node never got it. */
async function direct(site: Site, target: number) {
  const { ca } = site;
  const found = async (pv: string) => (ca.connected(pv) ? pv : site.afresh(pv));
  let status = await site.callback(await found('SE:direct:target'), target, 'direct');
  if (status === 'ECA_DISCONN') points.directWaitedAgain++;
  while (status === 'ECA_DISCONN' || status === 'ECA_DISCONNCHID') {
    await ca.info(await found('SE:direct:BUSY'));
    status =
      (await site.probe.read('direct:target')) === target
        ? await site.callback(await found('SE:direct:BUSY'), 1, 'direct', target)
        : await site.callback(await found('SE:direct:target'), target, 'direct');
  }
  points.direct++;
  if (status === 'early') faults.earlySuccesses++;
  else if (status !== 'ECA_NORMAL') points.directFailed++;
  return status === 'ECA_NORMAL';
}

function startScan(site: Site, move: typeof direct, random: () => number) {
  const scan = { good: 0, wanted: true, ended: Promise.resolve() };
  scan.ended = (async () => {
    for (let point = 1; scan.wanted; point++) {
      // Moves of 0.1 to 0.5 s, to targets that are all different.
      const target = 10 + (point % 2) * 3 + 2 * random();
      const ended = await Promise.race([
        move(site, target),
        delay(HUNG_SECONDS * 1000, 'hung', { ref: false }),
      ]);
      if (ended === 'hung') faults.hungCallbacks++;
      else if (ended) scan.good++;
      await delay(20);
    }
  })();
  return scan;
}

/** Seconds without a server, by searches every 5 ms. A drain is still service, and does not count. */
async function takeover(holder: Member, standby: Member, signal: NodeJS.Signals) {
  const socket = dgram.createSocket('udp4');
  await new Promise<void>((resolve) => socket.bind(0, '127.0.0.1', resolve));
  const question = Buffer.concat([frame(CMD.VERSION, { count: 13 }), search('SE:NODE:SERVER', 1)]);
  let lastServed = performance.now();
  let servedAgain = 0;
  socket.on('message', (_, { port }) => {
    if (port === holder.port) lastServed = performance.now();
    else servedAgain ||= performance.now();
  });
  holder.signal(signal);
  await until('the takeover', () => {
    for (const { port } of [holder, standby]) socket.send(question, port, '127.0.0.1');
    return servedAgain;
  });
  socket.close();
  return (servedAgain - lastServed) / 1000;
}

async function runPair(site: Site, index: number) {
  const random = seeded(3 * index);
  const scans = [throughIoc, direct].map((move, n) => startScan(site, move, seeded(3 * index + n + 1)));
  let [holder, standby] = [site.a, site.b];
  const scansGoOn = () => {
    const before = scans.map(({ good }) => good);
    return until('the scans', () => scans.every(({ good }, n) => good > before[n] + 1), 2 * HUNG_SECONDS);
  };
  await scansGoOn();
  for (let turn = index; turn < count; turn += pairs) {
    const kill = (Math.floor(turn / pairs) + index) % 2 === 0;
    await delay(1000 * random());
    const kind = kill ? 'kill' : 'handOver';
    const since = standby.bridge.child.stderr.length;
    const seconds = await takeover(holder, standby, kill ? 'SIGKILL' : 'SIGTERM');
    times[kind].push(seconds);
    if (seconds > TARGET_SECONDS[kind]) {
      const log = standby.bridge.child.stderr.slice(since);
      console.error(`\n${kind} took ${seconds.toFixed(3)} s at load ${loadavg()[0]}:\n${log}`);
    }
    await holder.bridge.child.exited;
    await Promise.all([holder.start().then(() => holder.standingBy()), scansGoOn()]);
    [holder, standby] = [standby, holder];
    process.stderr.write('.');
  }
  for (const scan of scans) scan.wanted = false;
  await Promise.all(scans.map(({ ended }) => ended));
  faults.repeatedWrites += site.writes.length - new Set(site.writes).size;
}

function summary(seconds: number[]) {
  const sorted = seconds.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  const median = (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
  return `${sorted.length} times, median ${median.toFixed(3)} s, maximum ${sorted.at(-1)?.toFixed(3)} s`;
}

const sites = Array.from({ length: pairs }, () => new Site());
try {
  for (const site of sites) {
    await site.start({ modules: drivables('held', 'direct'), redis: { lease: 2 } });
    await site.startIoc(await site.database());
    await (await site.ca.monitor('IOC:held:ONLINE')).until(1);
  }
  await Promise.all(sites.map(runPair));
} finally {
  await Promise.all(sites.map((site) => site.stop()));
}
console.log(`\nkill -9: ${summary(times.kill)}\nhand-over: ${summary(times.handOver)}`);
console.log({ faults, points, alarms });
console.log(
  `${cpus().length} x ${cpus()[0].model}, Node ${process.version}, load ${loadavg()[1].toFixed(1)}`,
);
process.exitCode = Object.values(faults).some(Boolean) ? 1 : 0;
