// One SECoP scalar as one Channel Access scalar, both ways.
import type { NativeType } from '../pv/pv.js';
import type { Override } from '../config/fields.js';
import { suggestion } from '../config/nearest.js';
import type { RecordShape } from '../records/base/definition.js';
import type { DataType } from '../secop/datainfo.js';
import { type Json, excerpt } from '../secop/json.js';
import { ValueError } from '../secop/types/base.js';
import type { NumericType } from '../secop/types/numeric.js';
import { expandUnit, toAscii, uniqueLabels } from './units-and-labels.js';

/** What the mapping file and the module add to a data type. */
export interface Style {
  readonly mainUnit: string;
  readonly ascii: boolean;
  readonly mostElements: number;
  /** Called for each part of a type before it is laid out. Throws if there are too many. */
  count(): void;
  overrideAt(path: readonly string[]): Override;
  complain(path: readonly string[], text: string): void;
}

/** The part of a record's shape that its data type decides. An enum served as a STRING has labels too. */
export type Properties = Omit<RecordShape, 'name' | 'recordType' | 'capacity' | 'writable'>;

export interface Codec extends Properties {
  readonly toCa: (value: Json) => number | string;
  fromCa(value: number | string): Json;
}

export const MOST_STATES = 16;
const LONG_MAX = 2 ** 31 - 1;
// For text with no `maxchars`: old clients take no array above 16,384 bytes.
export const DEFAULT_TEXT_BYTES = 16_000;

const NONE: readonly never[] = [];

export function plainProperties(type: NativeType): Properties {
  const longStringCapacity = 41;
  return {
    type,
    units: '',
    precision: 0,
    significantDigits: undefined,
    low: -Infinity,
    high: Infinity,
    labels: NONE,
    codes: NONE,
    longStringCapacity,
  };
}

// Not a spread: V8 gives every `{ ...old, added }` a hidden class of its own, which is slow and large.
function codec(type: NativeType, own: Partial<Properties> & Pick<Codec, 'toCa' | 'fromCa'>): Codec {
  return Object.assign(plainProperties(type), own);
}

const asNumber = (value: Json): number => value as number;
const asString = (value: Json): string => value as string;

/** Undefined for a type that is not a scalar. */
export function codecFor(type: DataType, path: readonly string[], style: Style): Codec | undefined {
  switch (type.kind) {
    case 'double':
    case 'scaled':
    case 'int':
      return numberCodec(type, style.overrideAt(path), style);
    case 'bool': {
      const choice = choiceCodec(
        new Map([
          ['false', 0],
          ['true', 1],
        ]),
        path,
        style,
      );
      return {
        ...choice,
        toCa: (value) => choice.toCa(Number(value)),
        fromCa: (value) => choice.fromCa(value) === 1,
      };
    }
    case 'enum':
      return choiceCodec(new Map([...type.names].map(([code, name]) => [name, code])), path, style);
    case 'string':
      return textCodec(
        type.maxchars === undefined ? undefined : type.maxchars * (type.isUTF8 ? 4 : 1),
        style,
      );
    default:
      return undefined;
  }
}

export function textCodec(mostBytes: number | undefined, style: Style): Codec {
  const longStringCapacity = Math.max(
    41,
    Math.min((mostBytes ?? DEFAULT_TEXT_BYTES) + 1, style.mostElements),
  );
  return codec('STRING', { longStringCapacity, toCa: asString, fromCa: asString });
}

export function codeCodec(codes: Iterable<number>): Codec {
  const fits = [...codes].every((code) => Math.abs(code) <= LONG_MAX);
  return codec(fits ? 'LONG' : 'DOUBLE', { toCa: Number, fromCa: Number });
}

function numberCodec(type: NumericType, override: Override, style: Style): Codec {
  const long = type.kind === 'int' && type.min >= -LONG_MAX - 1 && type.max <= LONG_MAX;
  const unit = expandUnit(type.unit, style.mainUnit);
  const toPhysical = (value: Json): number => {
    const physical = type.toPhysical(value as number);
    if (long && physical !== (physical | 0)) throw new ValueError(`${physical} does not fit a LONG`);
    return physical;
  };
  return codec(long ? 'LONG' : 'DOUBLE', {
    units: override.EGU ?? (style.ascii ? toAscii(unit) : unit),
    precision: override.PREC ?? precisionOf(type),
    significantDigits: override.PREC === undefined ? significantDigitsOf(type) : undefined,
    low: type.min,
    high: type.max,
    toCa: type.kind === 'double' ? asNumber : toPhysical,
    fromCa: (value) => type.toTransport(Number(value)),
  });
}

function precisionOf({ kind, fmtstr, absoluteResolution }: NumericType): number {
  if (kind === 'int') return 0;
  const digits = /%\d*\.(\d+)[efg]/i.exec(fmtstr ?? '')?.[1];
  if (digits !== undefined) return Math.min(17, Number(digits));
  // With neither, SECoP's default format is %.6g.
  if (absoluteResolution <= 0) return 6;
  return Math.min(17, Math.max(0, -Math.floor(Math.log10(absoluteResolution) + 1e-9)));
}

function significantDigitsOf({ kind, fmtstr, absoluteResolution }: NumericType): number | undefined {
  if (kind === 'int') return undefined;
  const [, digits = '6', style] = /%\d*(?:\.(\d+))?([efg])/.exec(fmtstr?.toLowerCase() ?? '') ?? [];
  if (style === undefined) return absoluteResolution <= 0 ? 6 : undefined;
  return style === 'f' ? undefined : Math.min(17, Math.max(1, Number(digits) + Number(style === 'e')));
}

/** `members` gives each name's code, in the default order. */
export function choiceCodec(
  members: ReadonlyMap<string, number>,
  path: readonly string[],
  style: Style,
): Codec {
  const wanted = new Map((style.overrideAt(path).labels ?? []).map(({ name, label }) => [name, label]));
  for (const name of wanted.keys()) {
    if (!members.has(name))
      style.complain(path, `has no member "${name}"${suggestion(name, members.keys())}`);
  }
  const names = [...new Set([...wanted.keys(), ...members.keys()])].filter((name) => members.has(name));
  const codes = names.map((name) => members.get(name) ?? 0);
  const asText = names.length > MOST_STATES;
  const labels = uniqueLabels(
    names.map((name, index) => {
      return { label: wanted.get(name) ?? (style.ascii ? toAscii(name) : name), code: codes[index] ?? 0 };
    }),
    asText ? 39 : 25,
  );
  const indices = new Map(codes.map((code, index) => [code, index]));
  return codec(asText ? 'STRING' : 'ENUM', {
    labels,
    codes,
    toCa(value) {
      const index = indices.get(value as number) ?? 0;
      return asText ? (labels[index] ?? '') : index;
    },
    fromCa(value) {
      const code =
        typeof value === 'number' ? codes[value] : (codes[labels.indexOf(value)] ?? members.get(value));
      if (code === undefined) throw new ValueError(`${excerpt(value)} is not a member of the enum`);
      return code;
    },
  });
}
