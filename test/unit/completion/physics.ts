// Kinds of equipment, in real time scales: where each may be sent, and how it gets there.
import type { Random } from './plant.js';

/** The true position so many seconds after a start, and the seconds after which it stays within `band`. */
export interface Leg {
  at(seconds: number): number;
  readonly seconds: number;
}

export interface Equipment {
  readonly unit: string;
  readonly limits: readonly [number, number];
  /** So many moves make one scan. */
  readonly moves: number;
  /** The unit in which its noise, offset and rounding are given. */
  scale(position: number): number;
  /** How near its controller brings it, which is also the tolerance where one is declared. */
  band(target: number): number;
  /** The mapping's settings that declare that band. */
  readonly declared: object;
  first(random: Random): number;
  next(random: Random, from: number): number;
  /** Draws one specimen. */
  build(random: Random): (from: number, to: number, band: number) => Leg;
  /** Where it relaxes to once its heater has tripped. Absent if it just stays. */
  readonly base?: number;
}

const rounded = (number: number, digits: number) => Number(number.toPrecision(digits));
const logBetween = (random: Random, low: number, high: number) =>
  rounded(Math.exp(random.between(Math.log(low), Math.log(high))), 4);

function ramp(from: number, to: number, speed: number): Leg {
  const seconds = Math.abs(to - from) / speed;
  return { seconds, at: (t) => (t >= seconds ? to : from + Math.sign(to - from) * speed * t) };
}

/** With a `period` it rings. */
export function relax(from: number, to: number, band: number, tau: number, period = Infinity): Leg {
  return {
    seconds: Math.max(0, tau * Math.log(Math.abs(to - from) / band)),
    at: (t) => to + (from - to) * Math.exp(-t / tau) * Math.cos((2 * Math.PI * t) / period),
  };
}

function stepWithin(random: Random, from: number, [low, high], ...sizes: number[]) {
  const step = random.oneOf(...sizes) * random.between(1, 1.5);
  const up = from + step < high && (from - step < low || random.chance(0.5));
  return Number((from + (up ? step : -step)).toFixed(2));
}

const absolute = (tolerance: number) => ({ band: () => tolerance, declared: { tolerance } });

const cryostat = {
  unit: 'K',
  limits: [0, 400],
  moves: 6,
  base: 1.4,
  scale: () => 1,
  ...absolute(0.1),
  first: (random) => logBetween(random, 2, 300),
  next: (random, from) =>
    random.chance(0.4) ? logBetween(random, 2, 300) : stepWithin(random, from, [2, 300], 0.5, 5),
} as const;

export const EQUIPMENT: Record<string, Equipment> = {
  'quick stage': {
    unit: 'K',
    limits: [0, 100],
    moves: 20,
    scale: () => 1,
    ...absolute(0.1),
    first: (random) => Math.round(random.between(10, 90)),
    next: (random, from) => stepWithin(random, from, [5, 95], 0.5, 2, 10, 30),
    build(random) {
      const speed = random.oneOf(2, 10, 50);
      return (from, to) => ramp(from, to, speed);
    },
  },
  'axis with backlash': {
    unit: 'deg',
    limits: [-180, 180],
    moves: 12,
    scale: () => 1,
    ...absolute(0.1),
    first: (random) => Math.round(random.between(-90, 90)),
    next: (random, from) => stepWithin(random, from, [-170, 170], 0.2, 2, 30),
    build(random) {
      const [speed, backlash] = [random.oneOf(1, 5), random.between(0.005, 0.05)];
      // It stops short by the play of its gear, from whichever side it comes.
      return (from, to) =>
        ramp(from, Math.abs(to - from) <= backlash ? from : to - Math.sign(to - from) * backlash, speed);
    },
  },
  'cryostat that relaxes': {
    ...cryostat,
    build(random) {
      const tau = random.oneOf(10, 30, 120);
      return (from, to, band) => relax(from, to, band, tau);
    },
  },
  'cryostat that rings': {
    ...cryostat,
    build(random) {
      const tau = random.oneOf(10, 30, 60);
      const period = tau * random.between(2, 5);
      return (from, to, band) => {
        const leg = relax(from, to, band, tau, period);
        return { ...leg, at: (t) => Math.max(1.4, leg.at(t)) };
      };
    },
  },
  'dilution fridge': {
    unit: 'K',
    limits: [0, 400],
    moves: 5,
    base: 0.008,
    scale: () => 0.01,
    ...absolute(0.002),
    first: (random) => logBetween(random, 0.02, 1),
    next: (random) => logBetween(random, 0.02, 1),
    build(random) {
      const tau = random.oneOf(30, 120);
      return (from, to, band) => relax(from, to, band, tau);
    },
  },
  'pressure over six decades': {
    unit: 'mbar',
    limits: [0, 1000],
    moves: 6,
    base: 1e-4,
    scale: (position) => position / 10,
    band: (target) => target / 50,
    declared: { relativeTolerance: 0.02 },
    first: (random) => logBetween(random, 1e-3, 1e3),
    next: (random) => logBetween(random, 1e-3, 1e3),
    build(random) {
      const tau = random.oneOf(3, 20);
      return (from, to, band) => relax(from, to, band, tau);
    },
  },
  'magnet that ramps for hours': {
    unit: 'T',
    limits: [-9, 9],
    moves: 2,
    scale: () => 0.01,
    ...absolute(0.002),
    first: (random) => rounded(random.between(-8, 8), 2),
    next: (random, from) => stepWithin(random, from, [-9, 9], 0.1, 5),
    build(random) {
      const speed = random.oneOf(0.04, 0.08) / 60;
      return (from, to) => ramp(from, to, speed);
    },
  },
};
