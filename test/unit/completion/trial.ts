// A scan of one plant, with mishaps.
import { DOUBLE, command, drivable, parameter, setting } from '../../support/scripted-node.js';
import { Bench, design } from './bench.js';
import { Clock } from './clock.js';
import { HEALTHY, LINK_GRACE, judge } from './judge.js';
import { Plant, drawHabits, seeded } from './plant.js';

export const MOVES_PER_PLANT = 20;
const TROUBLED = ['dead', 'stop', 'otherStop', 'silentStop', 'otherTarget', 'fault', 'longLoss', 'restart'];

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
  /** A reading has shown the plant arrive. */
  private proven = false;
  /** The last move was OffTarget. */
  private failed = false;
  /** What the node said as the link came back. */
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
    this.plant = new Plant(clock, seeded(~seed), habits, push, this.target);
    this.design = designs[Number(habits.hasGo)];
    this.serve(undefined);
  }

  move() {
    const { clock, plant, random } = this;
    const { habits } = plant;
    const mishap = random.oneOf(...(random.chance(0.75) ? HEALTHY : TROUBLED));
    const from = plant.position;
    const { reading } = this;
    const expected = [];
    const put = (target: number, ended?) => {
      expected.push(`target ${(this.target = target)}`, ...(habits.hasGo ? ['go'] : []));
      return this.bench.put('target', target, true, ended);
    };
    let end;
    const ended = () => {
      const { position, still, restsAt, pending } = plant;
      end = {
        at: clock.now,
        position,
        still,
        restsAt,
        pending,
        targetOnReturn: this.targetOnReturn,
        reading: this.reading,
        saidFault: plant.reports.status[0] === 400,
        outcome: this.bench.shown.outcome,
      };
    };
    plant.writes.length = 0;
    this.targetOnReturn = undefined;
    plant.dead = mishap === 'dead';
    const before = this.target;
    const target = mishap === 'again' ? before : this.nextTarget(from);
    const twice = mishap === 'second' || mishap === 'back';
    const began = clock.now;
    const puts = [put(target, twice || mishap === 'takeover' ? undefined : ended)];
    const duration = habits.delay + Math.abs(target - from) / habits.speed;
    if (!['none', 'again', 'dead'].includes(mishap))
      clock.pass(0.01 + random.between(0, duration), () => end);
    const struck = !end && { at: clock.now, position: plant.position, saidBusy: plant.saidBusy };
    if (twice) puts.push(put(mishap === 'back' ? before : this.nextTarget(target), ended));
    else if (struck) this.strike(mishap, before, puts, expected, ended);
    clock.pass(600, () => end);
    const writes = [...plant.writes];
    const { proven, failed } = this;
    this.failed = end?.outcome === 'OffTarget';
    this.proven ||=
      end?.outcome === 'Done' &&
      mishap === 'none' &&
      Math.abs(end.reading - habits.offset - target) <= 0.0501;
    this.recover();
    const ends = puts.map(({ ends }) => ends);
    const known = {
      habits,
      mishap: struck ? mishap : 'none',
      before,
      from,
      reading,
      first: target,
      target: this.target,
    };
    return { ...known, proven, failed, began, struck, end, ends, writes, expected };
  }

  private get reading() {
    return this.bench.record('value').reading.value;
  }

  private nextTarget(from: number) {
    const step = this.random.oneOf(0.5, 2, 10, 30) * this.random.between(1, 1.5);
    const up = from + step < 95 && (from - step < 5 || this.random.chance(0.5));
    return Number((from + (up ? step : -step)).toFixed(2));
  }

  private strike(mishap: string, before: number, puts, expected: string[], ended) {
    const { clock, plant, random, bench } = this;
    if (mishap === 'stop') puts.push((expected.push('stop'), bench.put('stop', 1)));
    if (mishap === 'otherStop' || mishap === 'silentStop') plant.stop(mishap === 'otherStop');
    if (mishap === 'otherTarget')
      plant.drive(this.target + (this.target > 50 ? -1 : 1) * random.between(5, 40));
    if (mishap === 'fault') plant.setFault(true);
    if (mishap === 'shortLoss' || mishap === 'longLoss' || mishap === 'restart') {
      bench.linkDown();
      if (mishap === 'restart') plant.restart(random.chance(0.5) ? before : undefined);
      clock.pass(mishap === 'longLoss' ? LINK_GRACE + 1 : random.between(0.1, 20));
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
