// A scan of one plant, with mishaps.
import { replay } from '../../../src/bridge/moves/replay.js';
import { DOUBLE, command, drivable, parameter, setting } from '../../support/scripted-node.js';
import { Bench, design } from './bench.js';
import { Clock } from './clock.js';
import { HEALTHY, LINK_GRACE, judge } from './judge.js';
import type { Equipment } from './physics.js';
import { Plant, drawHabits, seeded } from './plant.js';

const TROUBLED = [
  'dead',
  'sticks',
  'trips',
  'stop',
  'otherStop',
  'otherTarget',
  'fault',
  'longLoss',
  'restart',
];
/** Longer than the slowest ramp. */
const PATIENCE = 10 * 3600;

/** Calls `note` once for each move. `completion` goes into the mapping. Gives the trace's endings twice. */
export function trial(
  seed: number,
  equipment: Equipment,
  note: (finding: string, move) => void,
  completion = {},
) {
  const clock = new Clock();
  clock.install();
  try {
    const scan = new Scan(clock, seed, equipment, completion);
    for (let count = 0; count < equipment.moves; count++) {
      const move = scan.move();
      note(judge(move), { seed, count, ...move });
      if (!move.end) break;
    }
    const episodes = replay(scan.bench.module.trace()).filter(({ episode }) => !episode.adopt);
    const brief = ({ outcome, row }) => `${outcome} ${row ?? ''}`;
    return {
      recorded: episodes.map(({ episode }) => episode.endings.map(brief)),
      replayed: episodes.map(({ moves }) => moves.map(brief)),
    };
  } finally {
    Clock.uninstall();
  }
}

class Scan {
  bench: Bench;
  private readonly random;
  private readonly plant: Plant;
  private readonly design;
  private target: number;
  private handingOver = false;
  /** The readings as the present target was first asked for and sent, while that has only ended Done. */
  private starts: number[] | undefined;

  constructor(
    private readonly clock: Clock,
    seed: number,
    private readonly equipment: Equipment,
    completion: object,
  ) {
    this.random = seeded(seed);
    const habits = drawHabits(this.random);
    // A node has no way to declare a tolerance that is a share of the target.
    if (habits.tolerance === 'module' && !equipment.declared.tolerance) habits.tolerance = 'mapping';
    this.target = equipment.first(this.random);
    const push = (name, value) => this.bench?.report(name, value);
    this.plant = new Plant(clock, seeded(~seed), equipment, habits, push, this.target);
    const [min, max] = equipment.limits;
    const number = { ...DOUBLE, unit: equipment.unit };
    const accessibles = drivable({
      value: parameter(number),
      target: setting({ ...number, min, max }),
      ...(habits.hasGo && { go: command() }),
      ...(habits.tolerance === 'module' && { tolerance: setting(number) }),
    });
    this.design = design(accessibles, {
      ...(habits.tolerance === 'mapping' && equipment.declared),
      ...completion,
    });
    this.serve(undefined);
  }

  move() {
    const { clock, plant, random, equipment } = this;
    const { habits } = plant;
    const mishap = random.oneOf(...(random.chance(0.75) ? HEALTHY : TROUBLED));
    const expected = [];
    let [starts, repeated, lastPutAt] = [this.starts, false, 0];
    const put = (target: number, ended?) => {
      const reported = this.bench.record('target').reading.value;
      repeated = target === this.target || target === reported;
      // An unfinished move, or one that ended Done, passes on its starting point to a repeat.
      if (target !== this.target || starts === undefined) plant.readingsAtWrite = starts = [this.reading];
      lastPutAt = clock.now;
      expected.push(`target ${(this.target = target)}`, ...(habits.hasGo ? ['go'] : []));
      return this.bench.put('target', target, true, ended);
    };
    let end;
    const ended = () => {
      // A bridge that gives way drops its callbacks, and the move is judged when its successor ends it.
      if (this.handingOver) return;
      const { position, sensed, still, restsAt, pending, readings } = plant;
      const { outcome, unconfirmed } = this.bench.shown;
      const warns = this.bench.module.status?.code === 200;
      const truth = { position, sensed, still, restsAt, pending };
      end = {
        at: clock.now,
        outcome,
        unconfirmed,
        ...truth,
        reading: this.reading,
        readings: [...readings],
        warns,
      };
    };
    plant.writes.length = 0;
    plant.readings = [this.reading];
    plant.dead = mishap === 'dead';
    const before = this.target;
    const first = mishap === 'again' ? before : equipment.next(random, plant.position);
    const twice = mishap === 'second' || mishap === 'back';
    const duration = habits.delay + plant.secondsTo(first);
    const puts = [put(first, twice ? undefined : ended)];
    if (!['none', 'again', 'dead'].includes(mishap))
      clock.pass(0.01 + random.between(0, duration), () => end);
    const struck = !end;
    if (twice) puts.push(put(mishap === 'back' ? before : equipment.next(random, first), ended));
    else if (struck) this.strike(mishap, before, puts, expected, ended);
    clock.pass(PATIENCE, () => end);
    const writes = [...plant.writes];
    this.starts = end?.outcome === 'Done' ? starts : undefined;
    this.recover();
    const { target } = this;
    return {
      ...{ habits, mishap: struck ? mishap : 'none', limits: equipment.limits },
      ...{ first, target, setpoint: plant.setpointFor(target), starts, repeated, lastPutAt },
      ...{ band: equipment.band(Math.max(target, plant.setpointFor(target))) },
      ...{ noise: habits.noise * equipment.scale(end?.position ?? target) },
      ...{ end, ends: puts.map(({ ends }) => ends), writes, expected },
    };
  }

  private get reading() {
    return this.bench.record('value').reading.value;
  }

  private strike(mishap: string, before: number, puts, expected: string[], ended) {
    const { clock, plant, random, bench } = this;
    if (mishap === 'stop') puts.push((expected.push('stop'), bench.put('stop', 1)));
    if (mishap === 'otherStop') plant.stop(true);
    if (mishap === 'sticks' || mishap === 'trips') plant.fail(mishap === 'trips');
    if (mishap === 'otherTarget') plant.drive(this.equipment.next(random, this.target));
    if (mishap === 'fault') plant.setFault(true);
    if (mishap === 'shortLoss' || mishap === 'longLoss' || mishap === 'restart') {
      bench.linkDown();
      if (mishap === 'restart') plant.restart(random.chance(0.5) ? before : undefined);
      clock.pass(mishap === 'longLoss' ? LINK_GRACE + 1 : random.between(0.1, 20));
      this.linkUp();
    }
    if (mishap === 'takeover') {
      const { saved } = bench;
      this.handingOver = true;
      bench.module.abandon('taken over');
      this.handingOver = false;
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
    this.bench.linkUp(this.plant.reports);
  }

  /** A scan goes on at once after a good point. After a mishap someone has a look first. */
  private recover() {
    const { clock, plant, bench } = this;
    const good = bench.shown.outcome === 'Done' && plant.still && !plant.faulty && !plant.dead;
    plant.setFault(false);
    clock.pass(good ? this.random.oneOf(0.01, 1, 6) : 6);
    if (good) return;
    clock.pass(PATIENCE, () => plant.still && !bench.shown.busy);
    clock.pass(plant.habits.cache);
    for (const [name, value] of Object.entries(plant.reports)) bench.report(name, value);
  }
}
