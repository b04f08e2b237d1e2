// A scan of one plant, with mishaps. The judge knows where the plant truly is, and never asks its status.
import { DOUBLE, command, drivable, parameter, setting } from '../../support/scripted-node.js';
import { Bench, design } from './bench.js';
import { Clock } from './clock.js';
import { Plant, drawHabits, seeded } from './plant.js';

export const MOVES_PER_PLANT = 20;
const [START_LIMIT, LINK_GRACE] = [15, 30];
const HEALTHY = ['none', 'none', 'none', 'none', 'again', 'second', 'back', 'shortLoss', 'takeover'];
const TROUBLED = ['dead', 'stop', 'otherStop', 'silentStop', 'otherTarget', 'fault', 'longLoss'];

const accessibles = {
  value: parameter({ ...DOUBLE, unit: 'K' }),
  target: setting({ ...DOUBLE, unit: 'K', min: 0, max: 100 }),
};

/** Without and with `go`. */
export function designs(completion = {}) {
  return [{}, { go: command() }].map((more) => design(drivable({ ...accessibles, ...more }), completion));
}

/** Calls `note` once for each move, with `right`, or with what went wrong. */
export function trial(seed: number, designs, note: (finding: string, story: () => string) => void) {
  const clock = new Clock();
  clock.install();
  try {
    const scan = new Scan(clock, seed, designs);
    for (let count = 0; count < MOVES_PER_PLANT; count++) {
      const move = scan.move();
      note(judge(move), () => JSON.stringify({ seed, count, ...move }));
    }
  } finally {
    Clock.uninstall();
  }
}

class Scan {
  private readonly random;
  private readonly plant: Plant;
  private readonly design;
  private bench: Bench;
  private target: number;
  /** Whether this bridge has seen the plant arrive, and what the node said as the link last came back. */
  private proven = false;
  private failed = false;
  private targetOnReturn: number | undefined;

  constructor(
    private readonly clock: Clock,
    seed: number,
    designs,
  ) {
    this.random = seeded(seed);
    const habits = drawHabits(this.random);
    this.target = Math.round(this.random.between(10, 90));
    const push = (name, value) => this.bench?.report(name, value);
    this.plant = new Plant(clock, this.random, habits, push, this.target);
    this.design = designs[Number(habits.hasGo)];
    this.serve(undefined);
  }

  move() {
    const { clock, plant, random } = this;
    const { habits } = plant;
    const mishap = random.oneOf(...(random.chance(0.75) ? HEALTHY : TROUBLED));
    const from = plant.position;
    const expected = [];
    const put = (target: number, ended?) => {
      expected.push(`target ${(this.target = target)}`, ...(habits.hasGo ? ['go'] : []));
      return this.bench.put('target', target, true, ended);
    };
    let end;
    const ended = () => {
      const { position, still, restsAt, pending } = plant;
      const gap = Math.abs(this.targetOnReturn - this.target);
      const misreported = gap > 0.0501 || (gap > 0 && this.targetOnReturn === previous);
      end = {
        at: clock.now,
        position,
        still,
        restsAt,
        pending,
        misreported,
        outcome: this.bench.shown.outcome,
      };
    };
    plant.writes.length = 0;
    this.targetOnReturn = undefined;
    plant.dead = mishap === 'dead';
    const [before, previous] = [this.target, plant.reports.target];
    const target = mishap === 'again' ? before : this.nextTarget(from);
    const twice = mishap === 'second' || mishap === 'back';
    const began = clock.now;
    const puts = [put(target, twice || mishap === 'takeover' ? undefined : ended)];
    const duration = habits.delay + Math.abs(target - from) / habits.speed;
    if (!['none', 'again', 'dead'].includes(mishap))
      clock.pass(0.01 + random.between(0, duration), () => end);
    const struck = !end && { at: clock.now, position: plant.position };
    if (twice) puts.push(put(mishap === 'back' ? before : this.nextTarget(target), ended));
    else if (struck) this.strike(mishap, puts, expected, ended);
    clock.pass(600, () => end);
    const writes = [...plant.writes];
    const { proven, failed } = this;
    this.failed = end?.outcome === 'OffTarget';
    this.proven ||= end?.outcome === 'Done' && mishap === 'none';
    this.recover();
    const ends = puts.map(({ ends }) => ends);
    const known = {
      habits,
      mishap: struck ? mishap : 'none',
      before,
      from,
      first: target,
      target: this.target,
    };
    return { ...known, proven, failed, began, struck, end, ends, writes, expected };
  }

  private nextTarget(from: number) {
    const step = this.random.oneOf(0.5, 2, 10, 30) * this.random.between(1, 1.5);
    const up = from + step < 95 && (from - step < 5 || this.random.chance(0.5));
    return Number((from + (up ? step : -step)).toFixed(2));
  }

  private strike(mishap: string, puts, expected: string[], ended) {
    const { clock, plant, random, bench } = this;
    if (mishap === 'stop') puts.push((expected.push('stop'), bench.put('stop', 1)));
    if (mishap === 'otherStop' || mishap === 'silentStop') plant.stop(mishap === 'otherStop');
    if (mishap === 'otherTarget')
      plant.drive(this.target + (this.target > 50 ? -1 : 1) * random.between(5, 40));
    if (mishap === 'fault') plant.setFault(true);
    if (mishap === 'shortLoss' || mishap === 'longLoss') {
      bench.linkDown();
      clock.pass(mishap === 'shortLoss' ? random.between(0.1, 20) : LINK_GRACE + 1);
      this.linkUp();
    }
    if (mishap === 'takeover') {
      const { saved } = bench;
      bench.module.abandon('taken over');
      bench.linkDown();
      clock.pass(random.between(0.1, 3));
      this.serve(saved);
      puts.push(this.bench.put('BUSY', 1, true, ended));
    }
  }

  private serve(saved) {
    this.bench = new Bench(this.clock, this.design, (...request) => this.plant.serve(...request), saved);
    this.proven = false;
    this.linkUp();
  }

  private linkUp() {
    this.targetOnReturn = this.plant.reports.target;
    this.bench.linkUp(this.plant.reports);
  }

  /** A scan goes on at once after a good point. After a mishap someone has a look first. */
  private recover() {
    const { clock, plant, bench } = this;
    const good = bench.shown.outcome === 'Done' && plant.still && !plant.faulty && !plant.dead;
    plant.setFault(false);
    clock.pass(good ? this.random.oneOf(0.01, 1, 6) : 6);
    if (good) return;
    clock.pass(600, () => plant.still && !bench.shown.busy);
    clock.pass(plant.habits.cache);
    for (const [name, value] of Object.entries(plant.reports)) bench.report(name, value);
  }
}

/** Where a node says just what it would say if the opposite were true. These are counted apart. */
export const UNDECIDABLE = {
  short: 'stopped past half way, and said nothing of it',
  lastTenth: 'said that it rests, within the last tenth of its way',
  follows: 'rested off its target, and then moved as far as the target did, as with an offset',
  blip: 'said BUSY and then rest, with a second target not yet begun',
  passing: "passed our target on its way to another client's, and said that it rests there",
  restart: 'reported another target than ours as the link came back, as a restarted node does',
  offset: 'an offset of over half the step, which no arrival had shown to this bridge',
  unstarted: 'had not started for a go at its target, or for the target before, and might yet have',
};

function judge(move) {
  const { habits, mishap, from, first, target, began, struck, end, ends, writes, expected } = move;
  if (!end) return 'hung';
  if (ends.some((count) => count !== 1)) return 'not ended once';
  if (writes.join() !== expected.join()) return 'not sent once';
  const { outcome, position, at, restsAt } = end;
  const miss = Math.abs(position - target);
  const step = Math.max(Math.abs(target - from), Math.abs(target - (struck.position ?? from)));
  const blur = 12 * habits.noise + (habits.target === 'rounded' ? 0.0501 : 1e-9);
  const there = miss <= blur && (end.pending === 0 || first === target || mishap === 'again');
  const quiet = at - Math.max(restsAt + habits.tail, struck.at ?? 0, began + habits.delay) - habits.cache;
  // Until the noise is known, a reading that chance brings nearer counts as a gain.
  const bound = (habits.noise ? 10 : 1) * START_LIMIT + (/Loss|takeover/.test(mishap) ? LINK_GRACE : 0) + 2;
  if (quiet > bound) return 'over its bound';
  if (outcome === 'Done' && !there) {
    const offset = Math.abs(habits.offset);
    // With an unknown offset, a target on the way does not show where the plant is.
    const silent = mishap === 'silentStop' || (mishap === 'otherStop' && offset > 0 && !move.proven);
    if (silent && miss - offset <= (step + offset) / 2 + blur) return UNDECIDABLE.short;
    const change = target - move.before;
    if (move.failed && Math.abs(position - from - change) <= Math.abs(change) / 10)
      return UNDECIDABLE.follows;
    if (first !== target && end.pending > 0 && /brief|twice/.test(habits.busy)) return UNDECIDABLE.blip;
    if (mishap === 'otherTarget' && /never|brief/.test(habits.busy) && habits.cache)
      return UNDECIDABLE.passing;
    return miss - offset <= (step + offset) / 10 + blur ? UNDECIDABLE.lastTenth : 'Done without arrival';
  }
  if (outcome === 'OffTarget' && habits.offset && !move.proven && there) return UNDECIDABLE.offset;
  if (outcome === 'OffTarget' && there) return 'OffTarget though there';
  if (outcome !== 'Done' && end.misreported) return UNDECIDABLE.restart;
  if (outcome !== 'Done' && HEALTHY.includes(mishap)) return 'healthy move failed';
  const undisturbed = ['none', 'again', 'second', 'back'].includes(mishap);
  if (habits.conforming && undisturbed && quiet > 0.03)
    return move.failed || (habits.hasGo && step <= blur) ? UNDECIDABLE.unstarted : 'dead time';
  return 'right';
}
