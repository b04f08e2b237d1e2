// The fields that a PV starts with, and warnings for those that do not do what they seem to.
import type { Override, View } from '../config/fields.js';
import { type KeyPath, type NodeMapping, completionFor } from '../config/schema.js';
import type { FieldValue, FieldValues } from '../records/base/definition.js';
import { scanFor, scanPeriod } from '../records/base/menus.js';
import { fieldNames } from '../records/field-names.js';
import type { Problem, PvDefinition, StandardPv } from './definition.js';
import type { KeyPatterns } from './key-patterns.js';
import type { Named } from './site-names.js';
import { compareUnits, firstLine } from './units-and-labels.js';
import { nodeUnitOf } from './standard-pvs.js';

const FROM_COMPLETION = {
  BUSY: ['HIGH', 'timeout'],
  SETTLE: ['VAL', 'settle'],
  WITHIN: ['VAL', 'within'],
} as const;

interface Settings extends Pick<PvDefinition, 'fields'> {
  /** Undefined for most PVs, so that their definitions take less memory. */
  readonly rare: Pick<PvDefinition, 'mapped' | 'poll' | 'history' | 'info'> | undefined;
}

/** What the mapping says of one PV: under `overrides`, or as a view. */
interface Entry {
  /** What the mapping calls it. */
  readonly key: string;
  readonly override: Override;
  readonly placeOf: (field?: keyof Override) => KeyPath;
}

export class Overrides {
  private readonly errors: Problem[] = [];
  /** For each field of each entry: the first doubt about it, and whether it works on at least one PV. */
  private readonly verdicts = new Map<string, { place: KeyPath; doubt: Doubt | undefined; works: boolean }>();
  private readonly sharedFields = new Map<string, FieldValues>();
  private readonly viewsOf = new Map<Named, Override[]>();

  constructor(
    private readonly keyPatterns: KeyPatterns,
    private readonly settings: NodeMapping,
    views: readonly Named[],
  ) {
    for (const { view } of views) {
      if (view?.behind?.standard.source.role === 'parameter')
        this.viewsOf.set(view.behind, [...(this.viewsOf.get(view.behind) ?? []), view.given]);
    }
  }

  /** A field that does nothing gets a warning only if that is so on every PV that its pattern matches. */
  get problems(): Problem[] {
    const warnings = [...this.verdicts.values()].flatMap(({ place, doubt, works }): Problem[] =>
      doubt && (doubt.harmful || !works) ? [{ level: 'warning', place, text: doubt.text }] : [],
    );
    return [...this.errors, ...warnings];
  }

  settingsOf(pv: Named): Settings {
    const { source, shape } = pv.standard;
    const entry = this.entryFor(pv);
    const { key, override } = entry;
    const { labels, poll, history, info } = override;
    const given: Record<string, FieldValue> = {};
    if (source.role === 'parameter' && poll !== undefined) given.SCAN = scanFor(poll);
    // A view has the description of the PV behind it.
    const fields: Record<string, FieldValue> = pv.view ? {} : { DESC: firstLine(pv.standard.description) };
    if (source.role === 'parameter') fields.SCAN = 'I/O Intr';
    if (source.role === 'constant') given.VAL = source.value;
    if (source.role === 'BUSY' || source.role === 'SETTLE' || source.role === 'WITHIN') {
      const [field, setting] = FROM_COMPLETION[source.role];
      const amount = completionFor(this.settings, source.module.name)[setting];
      (amount > 0 ? given : fields)[field] = amount;
    }
    for (const [field, value] of Object.entries(override)) {
      // The mapping's other keys are in lower case.
      if (field !== field.toUpperCase()) continue;
      if (suits(field, pv.standard) && (typeof value === 'string' || typeof value === 'number')) {
        // A view has the SCAN of the PV behind it, which `askedByViews` sets.
        if (field !== 'SCAN' || source.role !== 'view') given[field] = value;
        this.judge(pv.standard, entry, field as keyof Override);
      } else this.refuse(entry, `${key} is a ${shape.recordType} record, to which ${field} does not apply`);
    }
    if (labels && (shape.labels.length === 0 || ['BUSY', 'THERE', 'node'].includes(source.role)))
      this.refuse(entry, `${key} has no labels to change`);
    const { role } = source.role === 'view' ? source.behind.source : source;
    if ((poll ?? history) !== undefined && role !== 'parameter')
      this.refuse(entry, `${key} is not a parameter`);
    const mapped = Object.keys(given);
    const isPlain = mapped.length === 0 && (poll ?? history ?? info) === undefined;
    return {
      fields: this.shared(Object.assign(fields, given)),
      rare: isPlain ? undefined : { mapped, poll, history, info },
    };
  }

  private shared(fields: FieldValues): FieldValues {
    const text = JSON.stringify(fields);
    const known = this.sharedFields.get(text);
    if (!known) this.sharedFields.set(text, fields);
    return known ?? fields;
  }

  private entryFor(pv: Named): Entry {
    const { view, ownName, standard } = pv;
    if (view) return { key: ownName, override: view.given, placeOf: () => view.place };
    const { key } = standard;
    const override = askedByViews(this.keyPatterns.overrideFor(key), this.viewsOf.get(pv));
    return { key, override, placeOf: (field) => this.keyPatterns.placeOf(key, field) };
  }

  private refuse({ key, placeOf }: Entry, text: string): void {
    const place = placeOf();
    if (place.at(-1) === key) this.errors.push({ level: 'error', place, text });
  }

  private judge(standard: StandardPv, { key, override, placeOf }: Entry, field: keyof Override): void {
    const place = [...placeOf(field), field];
    const id = place.join('\n');
    const before = this.verdicts.get(id);
    const doubt = doubtAbout({ ...standard, key }, override, field);
    this.verdicts.set(id, {
      place,
      doubt: before?.doubt?.harmful || !doubt?.harmful ? (before?.doubt ?? doubt) : doubt,
      works: !doubt || before?.works === true,
    });
  }
}

/** A parameter has one poll and one history, so it gets the most that it or any view of it asks for. */
function askedByViews(own: Override, views: readonly Override[] | undefined): Override {
  if (!views) return own;
  const periodOf = ({ poll, SCAN }: Override): number => poll ?? scanPeriod(SCAN ?? '') ?? Infinity;
  const poll = Math.min(...views.map(periodOf));
  const history = Math.max(...views.map((view) => view.history ?? -1));
  return {
    ...own,
    ...(poll < periodOf(own) && { poll, SCAN: scanFor(poll) as Override['SCAN'] }),
    ...(history > (own.history ?? -1) && { history }),
  };
}

function suits(field: string, { shape, source }: StandardPv): boolean {
  const numeric = shape.type === 'DOUBLE' || shape.type === 'LONG';
  // A view may serve a number as text.
  if (
    source.role === 'view' &&
    source.conversion.kind === 'scaled' &&
    ['PREC', 'DRVL', 'DRVH'].includes(field)
  )
    return true;
  if (field === 'DRVL' || field === 'DRVH') return numeric;
  return fieldNames(shape.recordType).includes(field) && (field !== 'HIGH' || numeric);
}

/** Why an allowed field may not do what its author meant, and what to write instead. */
interface Doubt {
  readonly text: string;
  /** True if the field misleads or blocks, and false if it merely does nothing. */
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
function doubtAbout(pv: StandardPv, override: Override, field: keyof Override): Doubt | undefined {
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
