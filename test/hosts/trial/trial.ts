// Seeded faults under running scans, judged by the node's own account of writes and arrivals.
import { createHash } from 'node:crypto';
import type { Release } from '../../support/release.js';
import type { Bed } from '../bed/bed.js';
import { eventually, now, pass } from '../bed/time.js';
import { FAULTS, type Fault } from './faults.js';
import { Scan, direct, startWriters, throughDatabase } from './scans.js';

/** Writes by one bridge, the other, and the first again within this time come from two writers. */
const OVERLAP_SECONDS = 1.5;
/** The faults that end a bridge without warning, for its clients. */
const KILLS: Fault[] = ['kill', 'hostDies', 'cable', 'freeze'];

export interface Episode {
  fault: Fault;
  began: number;
  ended: number;
}

export interface TrialOptions {
  seed: number;
  faults: Fault[];
  floating: boolean;
  /** `b` runs this release, and so does the database. */
  release?: Release;
  each?(episode: Episode, scans: Scan[]): void;
}

export function seeded(seed: number) {
  let count = 0;
  return () => createHash('sha256').update(`${seed}/${count++}`).digest().readUInt32BE() / 2 ** 32;
}

export async function runTrial(bed: Bed, { seed, faults, floating, release, each }: TrialOptions) {
  const random = seeded(3 * seed);
  await bed.prepare({ modules: ['held', 'direct'], floating });
  await bed.startPair({}, { release });
  await bed.startIoc({ release });
  await (await bed.ca.monitor('IOC:held:ONLINE')).until(1, 60);
  const scans = [
    new Scan('held', bed.ca, throughDatabase, seeded(3 * seed + 1)),
    new Scan('direct', bed.ca, direct, seeded(3 * seed + 2)),
  ];
  const stopWriters = await startWriters(bed);
  const episodes: Episode[] = [];
  try {
    for (const fault of faults) {
      await Promise.all(scans.map((scan) => scan.goesOn()));
      await pass(1.5 * random());
      await bed.atRest();
      const [holder, standby] = bed.a.serving ? [bed.a, bed.b] : [bed.b, bed.a];
      const launch = {
        release: holder === bed.b ? release : undefined,
        clockAhead: [0, 20, -20][Math.floor(3 * random())],
      };
      const began = now();
      await FAULTS[fault]({
        bed,
        holder,
        standby,
        seconds: 3 + 5 * random(),
        restart: () => holder.start(launch),
      });
      episodes.push({ fault, began, ended: now() });
      await eventually('one server', () => bed.a.serving !== bed.b.serving);
      await Promise.all(scans.map((scan) => scan.goesOn()));
      each?.(episodes.at(-1)!, scans);
    }
  } finally {
    stopWriters();
    await Promise.all(scans.map((scan) => scan.stop()));
  }
  return judge(bed, scans, episodes);
}

/** Each finding is a line of text. */
function judge({ node }: Bed, scans: Scan[], episodes: Episode[]) {
  const wrong = { early: [], repeated: [], unasked: [], hung: [], twoWriters: [], lost: [] };
  const allowed = { lostInFlight: [], twoWritersWhileApart: [] };
  const latest = (at: number) => episodes.findLast(({ began }) => began <= at);

  for (const { module, points } of scans) {
    const writes = node.writes.filter(({ specifier }) => specifier === `${module}:target`);
    for (const { value } of writes) {
      if (!points.some(({ target }) => target === value)) wrong.unasked.push(`${module} ${value}`);
    }
    for (const { target, began, ended, puts, successes, outcome } of points) {
      const own = writes.filter(({ value }) => value === target);
      const episode = latest(ended);
      const finding = `${module} ${target} after ${episode?.fault}: ${outcome}, sent ${own.length} times`;
      if (successes.some((at) => at < (node.arrivedAt(module, target) ?? Infinity)))
        wrong.early.push(finding);
      if (own.length > puts) wrong.repeated.push(finding);
      if (own.some(({ at }) => at > ended)) wrong.unasked.push(finding);
      if (outcome === 'hung') wrong.hung.push(finding);
      else if (outcome !== 'Done') {
        // The signal or the command that makes the fault takes a moment.
        const inFlight = episode && began < episode.began + 0.2;
        // A write that left as the link died has no reply, whether it arrived or not, and may not be repeated.
        const unanswered =
          outcome === { cutFromNode: 'Timeout', cutFromNodeAndRedis: 'Lost' }[episode?.fault];
        (inFlight && (KILLS.includes(episode.fault) || unanswered) ? allowed.lostInFlight : wrong.lost).push(
          finding,
        );
      }
    }
  }

  const turns = node.writes.filter(({ sender }, index) => sender !== node.writes[index + 1]?.sender);
  for (const { at, sender } of turns) {
    const again = node.writes.find((write) => write.at > at && write.sender === sender);
    if (!again || again.at - at > OVERLAP_SECONDS) continue;
    const episode = latest(at);
    const apart = episode?.fault === 'cutFromRedisAndStandby' && at < episode.ended + 1;
    (apart ? allowed.twoWritersWhileApart : wrong.twoWriters).push(`at ${at} after ${episode?.fault}`);
  }
  return {
    wrong,
    allowed,
    points: Object.fromEntries(scans.map(({ module, points }) => [module, points.length])),
  };
}
