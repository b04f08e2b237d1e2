// A plant with a true position, behind a node that tells of it in its own way.
import type { Clock } from './clock.js';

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
    offset: odd(0, between(-0.4, 0.4)),
    /** It stays busy so long after it has arrived. */
    tail: oneOf(0, 0, between(0.2, 5)),
    noise: oneOf(0, 0, 0.001, 0.01),
    pushesValue: chance(0.5),
    hasGo: chance(0.15),
    /** Units a second. */
    speed: oneOf(2, 10, 50),
  };
}

export class Plant {
  /** Every write that reached the node. */
  readonly writes: string[] = [];
  /** It takes targets and does not move, like a heater that is off. */
  dead = false;
  faulty = false;
  /** Requests that the hardware has yet to act on. */
  pending = 0;
  destination: number;
  /** When it came, or will come, to rest. */
  restsAt = -Infinity;
  private leg: { from: number; at: number };
  private target: number;
  private latched: number;
  private briefUntil = -Infinity;
  private cached;
  private pushedStatus = 100;
  private ticking = false;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
    readonly habits: ReturnType<typeof drawHabits>,
    private readonly push: (name: string, value: unknown) => void,
    start: number,
  ) {
    this.destination = this.target = this.latched = start;
    this.leg = { from: start, at: 0 };
    this.cached = this.look();
    if (habits.cache) clock.after(random.between(0, habits.cache), () => this.poll());
  }

  get position() {
    const { from, at } = this.leg;
    const way = this.destination - from;
    if (this.clock.now >= this.restsAt) return this.destination;
    return from + Math.sign(way) * (this.clock.now - at) * this.habits.speed;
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
    if (action === 'read') return this.reports[name];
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
    this.travel(this.position);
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
    this.target = this.habits.target === 'rounded' ? Math.round(target * 10) / 10 : target;
    if (starts) this.start();
  }

  private start() {
    const { delay, busy } = this.habits;
    const { target } = this;
    const act = () => {
      this.latched = target;
      if (!this.dead) this.travel(target);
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
    const { speed, tail } = this.habits;
    const from = this.position;
    const seconds = Math.abs(destination - from) / speed;
    if (seconds === 0 && this.clock.now >= this.restsAt) return;
    this.leg = { from, at: this.clock.now };
    [this.destination, this.restsAt] = [destination, this.clock.now + seconds];
    this.clock.after(seconds + tail + 1e-9, () => this.tellStatus());
    if (this.habits.pushesValue && !this.habits.cache && !this.ticking) this.tick();
  }

  private tick() {
    this.push('value', this.look().value);
    this.ticking = this.clock.now < this.restsAt;
    if (this.ticking) this.clock.after(0.7, () => this.tick());
  }

  private get status() {
    const { busy, tail } = this.habits;
    const { now } = this.clock;
    const moving = now < this.restsAt + tail && busy !== 'never' && busy !== 'brief';
    const says = moving || now < this.briefUntil || (busy === 'early' && this.pending > 0);
    return this.faulty ? [400, 'tripped'] : says ? [300, 'ramping'] : [100, ''];
  }

  private look() {
    const { offset, noise, target: habit } = this.habits;
    const { position } = this;
    const ramping = habit === 'ramping' && !this.dead && !this.still;
    const behind = habit !== 'true' && habit !== 'rounded' && this.pending > 0;
    return {
      status: this.status,
      value: position + offset + (noise && noise * this.random.normal()),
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
    this.push('value', this.cached.value);
    this.push('target', this.cached.target);
    this.tellStatus(true);
    this.clock.after(this.habits.cache, () => this.poll());
  }
}
