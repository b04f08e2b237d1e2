// The mapping's keys as plain data, and from that, advice on a key that stands at the wrong level.
import { z } from 'zod';
import { type KeyPath, mappingSchema } from './schema.js';
import { distance } from 'fastest-levenshtein';
import { nearest } from './matching.js';

/** JSON Schema of the form that each value has once it is read. */
export interface Outline {
  readonly type?: string | readonly string[];
  /** Of a section. */
  readonly properties?: Readonly<Record<string, Outline>>;
  readonly required?: readonly string[];
  /** Of a table. */
  readonly propertyNames?: Outline;
  readonly additionalProperties?: Outline;
  readonly items?: Outline;
  readonly anyOf?: readonly Outline[];
  readonly pattern?: string;
  readonly enum?: readonly string[];
  readonly default?: unknown;
  /** Other forms in which it may be written. */
  readonly also?: readonly object[];
}

export function mappingOutline(): Outline {
  return z.toJSONSchema(mappingSchema, {
    io: 'input',
    target: 'draft-7',
    override({ zodSchema, jsonSchema }) {
      // zod leaves out the default of whatever is converted on its way in, which here is nearly everything.
      if (zodSchema instanceof z.ZodDefault) jsonSchema.default = zodSchema.def.defaultValue;
      if (jsonSchema.minimum === -Infinity) delete jsonSchema.minimum;
      if (jsonSchema.maximum === Infinity) delete jsonSchema.maximum;
    },
  }) as Outline;
}

/** Stands in a path for a name that the user chooses. */
const NAME = 'NAME';
const ITEM = '0';

interface Section {
  readonly path: readonly string[];
  readonly keys: readonly string[];
  readonly required: readonly string[];
}

export class Levels {
  private readonly sections = sectionsOf(mappingOutline(), []);

  /** `data` is the mapping as it was written. */
  constructor(private readonly data: unknown) {}

  /** The end of a sentence about the unknown key at `path`. */
  ofUnknownKey(path: KeyPath): string {
    const [here, key] = [path.slice(0, -1), String(path.at(-1))];
    const own = this.sections.find((section) => isAt(section.path, here))?.keys ?? [];
    const local = nearest(key, own) ?? '';
    const anywhere =
      nearest(
        key,
        this.byDistance(here).flatMap(({ keys }) => keys),
      ) ?? '';
    const slips = (word: string): number => distance(key.toLowerCase(), word.toLowerCase());
    const isExact = this.sections.some(({ keys }) => keys.includes(key)) && slips(local) > 0;
    const isSlip = (word: string): boolean => slips(word) <= key.length / 4;
    if (isExact || (!isSlip(local) && isSlip(anywhere))) {
      const meant = isExact ? key : anywhere;
      const [home] = this.byDistance(here).filter(({ keys }) => keys.includes(meant));
      if (home) return ` here; ${isExact ? 'it' : `"${meant}"`} ${belongs(home.path, meant, here)}`;
    }
    const table = isSlip(local) ? undefined : this.tableFor(this.keysAt(path), here);
    return table ? ` here; it ${belongs(table, key, here)}` : `; the nearest is "${local}"`;
  }

  /** For a mistake at or below `path`: whether a key was taken for a name, as in `nodes: { address: … }`. */
  ofKeyAsName(path: KeyPath): [place: KeyPath, advice: string] | undefined {
    for (const section of this.sections.filter((each) => each.path.at(-1) === NAME)) {
      const place = path.slice(0, section.path.length);
      if (!isAt(section.path, place)) continue;
      const [table, key] = [place.slice(0, -1), String(place.at(-1))];
      // A node may well be called "state". It is a name if it holds what such an entry holds.
      if (this.keysAt(place).some((inner) => section.keys.includes(inner))) continue;
      const [home] = this.byDistance(place).filter(({ keys }) => keys.includes(key));
      if (home) return [place, `stands where a name should; it ${belongs(home.path, key, table)}`];
    }
    return undefined;
  }

  /** The table whose entries may have just the keys in `inner`. */
  private tableFor(inner: readonly string[], here: KeyPath): readonly string[] | undefined {
    const fits = ({ path, keys, required }: Section): boolean =>
      path.at(-1) === NAME &&
      inner.length > 0 &&
      inner.every((key) => keys.includes(key)) &&
      required.every((key) => inner.includes(key));
    return this.byDistance(here).find(fits)?.path.slice(0, -1);
  }

  private keysAt(path: KeyPath): string[] {
    const entries = (value: unknown): Record<string, unknown> =>
      typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : {};
    return Object.keys(path.reduce((value, step) => entries(value[step]), entries(this.data)));
  }

  private byDistance(here: KeyPath): Section[] {
    const steps = ({ path }: Section): number => {
      const shared = sharedSteps(path, here);
      // Prefer a section below this one to one equally far above it: a forgotten heading is the commoner
      // mistake.
      return (here.length - shared) * 1.1 + (path.length - shared);
    };
    return this.sections.toSorted((a, b) => steps(a) - steps(b));
  }
}

function sectionsOf(outline: Outline, path: readonly string[]): Section[] {
  const { properties, required = [], additionalProperties, items } = outline;
  if (additionalProperties) return sectionsOf(additionalProperties, [...path, NAME]);
  if (items) return sectionsOf(items, [...path, ITEM]);
  if (!properties) return [];
  const below = Object.entries(properties).flatMap(([key, inner]) => sectionsOf(inner, [...path, key]));
  return [{ path, keys: Object.keys(properties), required }, ...below];
}

function belongs(home: readonly string[], key: string, here: KeyPath): string {
  const shared = sharedSteps(home, here);
  const above = shared === 0 ? 'at the top level' : `directly under "${here.slice(0, shared).join('.')}"`;
  const down = home.slice(shared);
  if (down.length === 0) return `belongs ${above}${shared === 0 ? ', with no indentation' : ''}`;
  const written = down.reduceRight(
    (inner, step) =>
      step === ITEM ? `[{ ${inner} }]` : `${step}: ${inner.startsWith('[') ? inner : `{ ${inner} }`}`,
    `${/^[\w-]+$/.test(key) ? key : JSON.stringify(key)}: ...`,
  );
  const heading = down.findLast((step) => step !== NAME && step !== ITEM);
  const under = heading === undefined ? 'under a name of its own' : `under "${heading}"`;
  return `belongs ${under}: write ${written}${shared < here.length ? ` ${above}` : ''}`;
}

function sharedSteps(pattern: readonly string[], path: KeyPath): number {
  const differs = pattern.findIndex(
    (step, index) => index >= path.length || (step !== NAME && step !== ITEM && step !== path[index]),
  );
  return differs === -1 ? pattern.length : differs;
}

function isAt(pattern: readonly string[], path: KeyPath): boolean {
  return pattern.length === path.length && sharedSteps(pattern, path) === path.length;
}
