// Overrides that are allowed, but do nothing or not what they seem to. Each says what to write instead.
import type { Override, View } from '../config/fields.js';
import type { StandardPv } from './definition.js';
import { nodeUnitOf } from './standard-pvs.js';
import { compareUnits } from './units.js';

export interface Doubt {
  readonly text: string;
  /** It does worse than nothing. */
  readonly harmful: boolean;
}

// From the lowest limit to the highest.
const LEVELS = [
  { limit: 'LOLO', severity: 'LLSV', usual: 'MAJOR' },
  { limit: 'LOW', severity: 'LSV', usual: 'MINOR' },
  { limit: 'HIGH', severity: 'HSV', usual: 'MINOR' },
  { limit: 'HIHI', severity: 'HHSV', usual: 'MAJOR' },
] as const;

const idle = (text: string): Doubt => ({ text, harmful: false });
const harmful = (text: string): Doubt => ({ text, harmful: true });

/** `override` is all that the mapping says of the PV. */
export function doubtAbout(pv: StandardPv, override: Override, field: keyof Override): Doubt | undefined {
  const { key } = pv;
  const { HOPR, LOPR } = override;
  if (field === 'DRVL' || field === 'DRVH') return driveDoubt(pv, override, field);
  if (field === 'EGU') return unitDoubt(pv, override);
  if (field === 'HOPR' && HOPR !== undefined && LOPR !== undefined && HOPR < LOPR)
    return harmful(`${key} has HOPR below LOPR; swap them`);
  if (field === 'HYST' && LEVELS.every(({ limit }) => override[limit] === undefined))
    return idle(`does nothing, since ${key} has no alarm limit; add one, such as "HIGH" with "HSV: MINOR"`);
  return levelDoubt(key, override, field);
}

/** `EGU: degC` on a value in K would show 83.1 K as 83.1 degC. */
function unitDoubt(pv: StandardPv, { EGU = '', unit, scale, offset }: View): Doubt | undefined {
  const { key, source } = pv;
  // With `scale` or `offset`, only the site knows what the number has become.
  if (scale !== undefined || offset !== undefined) return undefined;
  const actual = unit ?? nodeUnitOf(source.role === 'view' ? source.behind : pv);
  const relation = compareUnits(actual, EGU);
  if (relation === 'same' || relation === 'unknown') return undefined;
  const ways = relation === 'convertible' ? `"unit: ${EGU}"` : '"scale"';
  const remedy = source.role === 'view' ? ways : `a view with ${ways}`;
  return harmful(`${key} is in ${actual}, and EGU only relabels it as ${EGU}; to convert it, use ${remedy}`);
}

function driveDoubt(
  { key, source, shape }: StandardPv,
  override: Override,
  field: 'DRVL' | 'DRVH',
): Doubt | undefined {
  const { DRVL = -Infinity, DRVH = Infinity } = override;
  const high = field === 'DRVH';
  if (!shape.writable) {
    const target = 'module' in source && source.module.accessibles.get('target');
    const move = target && key.endsWith(':value') ? `put it on ${target.specifier}, or ` : '';
    const instead = high
      ? 'HOPR for a display range, or HIHI with HHSV'
      : 'LOPR for a display range, or LOLO with LLSV';
    return idle(`limits nothing, since ${key} cannot be written; ${move}use ${instead} for an alarm`);
  }
  if (high ? DRVH < Math.max(shape.low, DRVL) : DRVL > shape.high)
    return harmful(
      `leaves no value that ${key} can take; give DRVL below DRVH, from ${shape.low} to ${shape.high}`,
    );
  if (high ? DRVH <= shape.high : DRVL >= shape.low) return undefined;
  return idle(
    `cannot widen the node's limit for ${key}; give ${high ? `at most ${shape.high}` : `at least ${shape.low}`}`,
  );
}

function levelDoubt(key: string, override: Override, field: keyof Override): Doubt | undefined {
  const index = LEVELS.findIndex(({ limit, severity }) => field === limit || field === severity);
  const level = LEVELS[index];
  if (!level) return undefined;
  const { limit, severity, usual } = level;
  const at = override[limit];
  if (field === severity) {
    if (at !== undefined || override[severity] === 'NO_ALARM') return undefined;
    return harmful(`${key} has no ${limit}, so this alarm begins at 0; add ${limit}`);
  }
  if (override[severity] === undefined)
    return idle(`raises no alarm on ${key} without a severity; add "${severity}: ${usual}"`);
  const lower = LEVELS.slice(0, index).find(
    (other) => (override[other.limit] ?? -Infinity) > (at ?? Infinity),
  );
  return lower && harmful(`${key} has ${limit} below ${lower.limit}; the order is LOLO, LOW, HIGH, HIHI`);
}
