// Units and labels as EPICS clients can show them, and conversions between units.
import { cutText } from '../pv/text.js';
import type { Scaling } from '../records/values/view.js';

const ASCII: readonly (readonly [RegExp, string])[] = [
  [/[\u2126\u03a9]/g, 'Ohm'],
  [/[\u00b5\u03bc]/g, 'u'],
  [/\u2103/g, 'degC'],
  [/\u2109/g, 'degF'],
  [/\u00b0/g, 'deg'],
  [/[\u212b\u00c5](?!\p{Ll})/gu, 'Ang'],
  [/[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+/g, '^$&'],
  [/[\u00b7\u22c5\u00d7]/g, '*'],
  [/\u00df/g, 'ss'],
  [/\u2030/g, 'permil'],
];

export function toAscii(text: string): string {
  if (/^[ -~]*$/.test(text)) return text;
  return ASCII.reduce((result, [pattern, replacement]) => result.replace(pattern, replacement), text)
    .normalize('NFKD')
    .replace(/\p{M}/gu, '')
    .replace(/[\u2212\u2010-\u2015]/g, '-')
    .replace(/\s/g, ' ')
    .replace(/[^ -~]/gu, '?');
}

/** `$` stands for the unit of the module's value, and `%%` for a percent sign. */
export function expandUnit(unit: string, mainUnit: string): string {
  const expanded = unit.replaceAll('$', () => mainUnit).replaceAll('%%', '%');
  return expanded.startsWith('/') ? `1${expanded}` : expanded;
}

/** Cuts labels to size; those that then collide, or are empty, end in their code. */
export function uniqueLabels(
  members: readonly { label: string; code: number }[],
  maxBytes: number,
): string[] {
  const cut = members.map(({ label }) => cutText(label, maxBytes));
  const uses = new Map<string, number>();
  for (const label of cut) uses.set(label, (uses.get(label) ?? 0) + 1);
  return members.map(({ label, code }, index) => {
    let unique = cut[index] ?? '';
    if (unique !== '' && uses.get(unique) === 1) return unique;
    for (let attempt = 0; uses.has(unique); attempt++) {
      const suffix = attempt === 0 ? `~${code}` : `~${code}.${attempt}`;
      unique = cutText(label, maxBytes - suffix.length) + suffix;
    }
    uses.set(unique, 1);
    return unique;
  });
}

export function firstLine(text: string): string {
  return cutText(/^\s*([^\n\r]*)/.exec(text)?.[1] ?? '', 1023);
}

/** A value in this unit is `factor` × value + `zero` in the base unit of its kind. */
interface Unit {
  readonly kind: string;
  readonly factor: number;
  readonly zero: number;
}

const PREFIXES = new Map(
  Object.entries({ p: 1e-12, n: 1e-9, u: 1e-6, m: 1e-3, c: 1e-2, h: 100, k: 1e3, M: 1e6, G: 1e9 }),
);

/** By kind, the units that take a prefix, each with its factor. */
const WITH_PREFIX: Readonly<Record<string, Readonly<Record<string, number>>>> = {
  temperature: { K: 1, kelvin: 1, Kelvin: 1 },
  // Magnet controllers give the same field as B or as H, so H counts as µ0·H: 1 Oe is 1 G.
  'magnetic field': {
    T: 1,
    tesla: 1,
    Tesla: 1,
    G: 1e-4,
    gauss: 1e-4,
    Gauss: 1e-4,
    Oe: 1e-4,
    'A/m': 4e-7 * Math.PI,
  },
  pressure: { Pa: 1, bar: 1e5, Torr: 101_325 / 760, torr: 101_325 / 760 },
  time: { s: 1, sec: 1 },
  length: { m: 1 },
  angle: { rad: 1, deg: Math.PI / 180 },
  voltage: { V: 1 },
  current: { A: 1 },
  resistance: { Ohm: 1, ohm: 1 },
  power: { W: 1 },
  energy: { J: 1, eV: 1.602_176_634e-19 },
  capacitance: { F: 1 },
  frequency: { Hz: 1 },
  force: { N: 1 },
  mass: { g: 1 },
  volume: { l: 1, L: 1 },
};

const WITHOUT_PREFIX: Readonly<Record<string, Readonly<Record<string, number>>>> = {
  pressure: { atm: 101_325, psi: 6894.757_293_168_36, mmHg: 133.322_387_415 },
  time: { min: 60, h: 3600, hr: 3600 },
  length: { Ang: 1e-10 },
  frequency: { rpm: 1 / 60 },
  fraction: { '%': 1e-2, ppm: 1e-6 },
};

const CELSIUS: Unit = { kind: 'temperature', factor: 1, zero: 273.15 };
const FAHRENHEIT: Unit = { kind: 'temperature', factor: 5 / 9, zero: (459.67 * 5) / 9 };

function unitsIn(table: typeof WITH_PREFIX): [string, Unit][] {
  return Object.entries(table).flatMap(([kind, units]) =>
    Object.entries(units).map(([name, factor]): [string, Unit] => [name, { kind, factor, zero: 0 }]),
  );
}

const PREFIXABLE = new Map(unitsIn(WITH_PREFIX));
const UNITS = new Map([
  ...PREFIXABLE,
  ...unitsIn(WITHOUT_PREFIX),
  ['degC', CELSIUS],
  // Panels and nodes that write C mean Celsius, not coulomb.
  ['C', CELSIUS],
  ['degF', FAHRENHEIT],
]);

function simpleUnit(name: string): Unit | undefined {
  const unit = UNITS.get(name);
  if (unit) return unit;
  const prefix = PREFIXES.get(name.charAt(0));
  const base = PREFIXABLE.get(name.slice(1));
  return prefix === undefined || !base ? undefined : { ...base, factor: prefix * base.factor };
}

/** A simple unit, or one divided by another. A quotient has no zero: 1 K/min is 1 degC/min. */
function parseUnit(text: string): Unit | undefined {
  const name = toAscii(text).replaceAll(' ', '');
  const slash = name.lastIndexOf('/');
  const simple = simpleUnit(name);
  if (simple || slash === -1) return simple;
  const above = simpleUnit(name.slice(0, slash));
  const below = simpleUnit(name.slice(slash + 1));
  if (!above || !below) return undefined;
  return { kind: `${above.kind} per ${below.kind}`, factor: above.factor / below.factor, zero: 0 };
}

/**
 * What turns a value in `from` into one in `to`. A difference, such as a tolerance, takes no offset.
 * Throws an Error that says why there is no such conversion.
 */
export function scalingBetween(from: string, to: string, isDifference: boolean): Scaling {
  if (toAscii(from) === toAscii(to)) return { scale: 1, offset: 0 };
  const source = parseUnit(from);
  const wanted = parseUnit(to);
  if (!source || !wanted)
    throw new Error(`the bridge does not know the unit "${wanted ? from : to}"; use "scale" and "EGU"`);
  if (source.kind !== wanted.kind)
    throw new Error(`${from} is a unit of ${source.kind}, and ${to} one of ${wanted.kind}`);
  return {
    scale: source.factor / wanted.factor,
    offset: isDifference ? 0 : (source.zero - wanted.zero) / wanted.factor,
  };
}

/** How two units compare. `unknown` if either is not in the table. */
export function compareUnits(a: string, b: string): 'same' | 'convertible' | 'unrelated' | 'unknown' {
  const first = parseUnit(a);
  const second = parseUnit(b);
  if (!first || !second) return 'unknown';
  if (first.kind !== second.kind) return 'unrelated';
  const sameSize = Math.abs(first.factor / second.factor - 1) < 1e-12;
  return sameSize && first.zero === second.zero ? 'same' : 'convertible';
}
