// A plant with a true position, behind a node that tells of it in its own way.
import type { Clock } from './clock.js';
import { type Equipment, type Leg, relax } from './physics.js';

/** Mulberry32. */
export function seeded(seed: number) {
  const next = () => {
    seed = (seed + 0x6d2b79f5) | 0;
    let t = Math.imul(seed ^ (seed >>> 15), 1 | seed);
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t;
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
  return {
    chance: (share: number) => next() < share,
    between: (low: number, high: number) => low + (high - low) * next(),
    oneOf: <T>(...choices: T[]) => choices[Math.floor(next() * choices.length)],
    /** Nearly normal, and never beyond 3. */
    normal: () => (next() + next() + next() - 1.5) * 2,
  };
}
export type Random = ReturnType<typeof seeded>;

export function drawHabits({ oneOf, between, chance }: Random) {
  const conforming = chance(0.2);
  const odd = <T>(usual: T, ...others: T[]) => (conforming || chance(0.5) ? usual : oneOf(...others));
  return {
    conforming,
    /** From a request to its effect, in seconds. */
    delay: odd(0, between(0.1, 1.5), between(2, 8)),
    /** `brief` is BUSY with the reply, and for a moment only. `twice` is that, and again once it moves. */
    busy: odd('early', 'late', 'brief', 'twice', 'never'),
    /** Reports come from a cache that is filled so often. */
    cache: odd(0, between(1, 5)),
    /** `echoed` is in the reply too; `stale` only in later reports. */
    target: odd('true', 'echoed', 'stale', 'rounded', 'ramping'),
    /** These two are in the equipment's scale. */
    offset: odd(0, between(-0.4, 0.4)),
    noise: oneOf(0, 0, 0.001, 0.01),
    /** It stays busy so long after it has arrived. */
    tail: oneOf(0, 0, between(0.2, 5)),
    pushesValue: chance(0.5),
    hasGo: chance(0.15),
    /** When it cannot arrive it stays busy for so long, and then warns. With 0 it just says IDLE. */
    givesUpAfter: oneOf(0, between(20, 120)),
    tolerance: oneOf('none', 'none', 'mapping', 'module'),
  };
}

export class Plant {
  /** Every write that reached the node. */
  readonly writes: string[] = [];
  /** Every value that the node has given since it last said BUSY. */
  readings: number[] = [];
  /** Gets the last of those when the next write comes. */
  readingsAtWrite: number[] | undefined;
  /** It takes targets and does not move, like a heater that is off. */
  dead = false;
  faulty = false;
  /** Requests that the hardware has yet to act on. */
  pending = 0;
  /** When it came, or will come, to rest. */
  restsAt = -Infinity;
  private leg: Leg & { began: number };
  private readonly legTo: ReturnType<Equipment['build']>;
  /** It cannot arrive, and its node says so from this time on. */
  private warnsAt = Infinity;
  private target: number;
  private latched: number;
  private briefUntil = -Infinity;
  private cached;
  private pushedStatus = 100;
  private ticking = false;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    readonly equipment: Equipment,
    readonly habits: ReturnType<typeof drawHabits>,
    private readonly push: (name: string, value: unknown) => void,
    start: number,
  ) {
    this.target = this.latched = start;
    this.legTo = equipment.build(random);
    this.leg = { at: () => start, seconds: 0, began: 0 };
    this.cached = this.look();
    if (habits.cache) clock.after(random.between(0, habits.cache), () => this.poll());
  }

  get position() {
    return this.leg.at(this.clock.now - this.leg.began);
  }

  /** What a perfect reading of its sensor would give now. */
  get sensed() {
    return this.position + this.habits.offset * this.equipment.scale(this.position);
  }

  /** As the hardware takes it. */
  setpointFor(target: number) {
    if (this.habits.target !== 'rounded') return target;
    const grid = 10 ** Math.floor(Math.log10(this.equipment.scale(target) / 10) + 1e-9);
    return Number((Math.round(target / grid) * grid).toPrecision(12));
  }

  secondsTo(target: number) {
    return this.legTo(this.position, target, this.equipment.band(target) / 2).seconds;
  }

  /** It sticks where it is, or with `trips` loses its heater. Its node does not know why. */
  fail(trips: boolean) {
    const { position, equipment } = this;
    this.stop(false);
    if (trips && equipment.base !== undefined)
      this.leg = { ...relax(position, equipment.base, 1, 100), began: this.clock.now };
    this.giveUpLater();
  }

  private giveUpLater() {
    const { givesUpAfter } = this.habits;
    if (!givesUpAfter) return;
    this.warnsAt = this.clock.now + givesUpAfter;
    this.clock.after(givesUpAfter + 1e-9, () => this.tellStatus());
  }

  get still() {
    return this.pending === 0 && this.clock.now >= this.restsAt;
  }

  get saidBusy() {
    return this.pushedStatus === 300;
  }

  get reports() {
    return this.habits.cache ? this.cached : this.look();
  }

  serve(action: string, name: string, data) {
    if (action === 'read') return name === 'value' ? this.given(this.reports.value) : this.reports[name];
    this.readingsAtWrite?.push(...this.readings.slice(-1));
    this.readingsAtWrite = undefined;
    this.writes.push(name === 'target' ? `target ${data}` : name);
    if (name === 'stop') return (this.stop(true), null);
    if (name === 'go') return (this.start(), null);
    const old = this.reports.target;
    this.setTarget(data, !this.habits.hasGo);
    this.cached.target = this.habits.target === 'echoed' && this.pending > 0 ? old : data;
    return this.cached.target;
  }

  /** By another client. */
  drive(target: number) {
    this.stop(false);
    this.setTarget(target, true);
    this.latched = this.target;
    this.push('target', (this.cached.target = this.target));
  }

  /** Not every node sets its target to where it has stopped. */
  stop(setsTarget: boolean) {
    this.starts = [];
    this.pending = 0;
    this.warnsAt = Infinity;
    const { position } = this;
    this.leg = { at: () => position, seconds: 0, began: this.clock.now };
    this.restsAt = Math.min(this.restsAt, this.clock.now);
    this.clock.after(this.habits.tail + 1e-9, () => this.tellStatus());
    this.latched = this.target;
    if (!setsTarget) return;
    this.latched = this.target = this.position;
    this.push('target', (this.cached.target = this.target));
  }

  /** It comes back with the target that it had stored, and goes there, or with where it stands. */
  restart(stored: number | undefined) {
    this.stop(true);
    if (stored !== undefined) this.drive(stored);
    this.cached = this.look();
  }

  setFault(faulty: boolean) {
    this.faulty = faulty;
    if (faulty) this.stop(false);
    this.tellStatus();
  }

  private starts: object[] = [];

  private setTarget(target: number, starts: boolean) {
    this.target = this.setpointFor(target);
    if (starts) this.start();
  }

  private start() {
    const { delay, busy } = this.habits;
    const { target } = this;
    const act = () => {
      this.latched = target;
      this.warnsAt = Infinity;
      if (this.dead) this.giveUpLater();
      else this.travel(target);
    };
    if (busy === 'brief' || busy === 'twice') this.briefUntil = this.clock.now + 0.05;
    if (delay === 0) act();
    else {
      const start = {};
      this.pending = this.starts.push(start);
      this.clock.after(delay, () => {
        if (this.starts[0] !== start) return;
        this.starts.shift();
        this.pending--;
        act();
        this.tellStatus();
      });
    }
    // What the node says with its reply does not come from its cache.
    if (busy !== 'late' && busy !== 'never') this.cached.status = this.status;
    this.tellStatus(true);
    this.clock.after(0.051, () => this.tellStatus());
  }

  private travel(destination: number) {
    const leg = this.legTo(this.position, destination, this.equipment.band(destination) / 2);
    this.leg = { ...leg, began: this.clock.now };
    if (leg.seconds === 0 && this.clock.now >= this.restsAt) return;
    this.restsAt = this.clock.now + leg.seconds;
    this.clock.after(leg.seconds + this.habits.tail + 1e-9, () => this.tellStatus());
    if (this.habits.pushesValue && !this.habits.cache && !this.ticking) this.tick();
  }

  private tick() {
    this.push('value', this.given(this.look().value));
    this.ticking = this.clock.now < this.restsAt;
    if (this.ticking) this.clock.after(0.7, () => this.tick());
  }

  private get status() {
    const { busy, tail } = this.habits;
    const { now } = this.clock;
    const trying = now < this.restsAt + tail || (now < this.warnsAt && this.warnsAt < Infinity);
    const moving = trying && busy !== 'never' && busy !== 'brief';
    const says = moving || now < this.briefUntil || (busy === 'early' && this.pending > 0);
    if (this.faulty) return [400, 'tripped'];
    if (says) return [300, 'ramping'];
    return now >= this.warnsAt ? [200, 'convergence timeout'] : [100, ''];
  }

  private given(value: number) {
    if (this.saidBusy) this.readings = [];
    this.readings.push(value);
    return value;
  }

  private look() {
    const { noise, target: habit } = this.habits;
    const { position } = this;
    const ramping = habit === 'ramping' && !this.dead && !this.still;
    const behind = habit !== 'true' && habit !== 'rounded' && this.pending > 0;
    return {
      status: this.status,
      value: this.sensed + (noise && noise * this.equipment.scale(position) * this.random.normal()),
      tolerance: this.equipment.band(this.target),
      target: ramping ? position : behind ? this.latched : this.target,
    };
  }

  private tellStatus(withReply = false) {
    if (this.habits.cache && !withReply) return;
    const { status } = this.reports;
    if (status[0] !== this.pushedStatus) this.push('status', status);
    this.pushedStatus = status[0];
  }

  private poll() {
    this.cached = this.look();
    this.push('value', this.given(this.cached.value));
    this.push('target', this.cached.target);
    this.tellStatus(true);
    this.clock.after(this.habits.cache, () => this.poll());
  }
}
