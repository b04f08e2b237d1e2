// The fields that a PV starts with, and the overrides that cannot do what they seem to.
import type { Override } from '../config/fields.js';
import { type KeyPath, type NodeMapping, completionFor } from '../config/schema.js';
import type { FieldValue, FieldValues } from '../records/base/definition.js';
import { scanFor, scanPeriod } from '../records/base/menus.js';
import { fieldNames } from '../records/field-names.js';
import type { Problem, PvDefinition, StandardPv } from './definition.js';
import { type Doubt, doubtAbout } from './override-doubts.js';
import type { Rules } from './rules.js';
import type { Named } from './site-names.js';
import { firstLine } from './units-and-labels.js';

const NONE: readonly string[] = [];
const FROM_COMPLETION = {
  BUSY: ['HIGH', 'timeout'],
  SETTLE: ['VAL', 'settle'],
  WITHIN: ['VAL', 'within'],
} as const;

interface Settings extends Pick<PvDefinition, 'fields' | 'mapped'> {
  /** Absent for most PVs, whose definitions are the smaller for it. */
  readonly rare: Pick<PvDefinition, 'poll' | 'history' | 'info'> | undefined;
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
  /** By entry and field: the first doubt, and whether the field does its work on any PV. */
  private readonly verdicts = new Map<string, { place: KeyPath; doubt: Doubt | undefined; works: boolean }>();
  private readonly sharedFields = new Map<string, FieldValues>();
  private readonly viewsOf = new Map<Named, Override[]>();

  constructor(
    private readonly rules: Rules,
    private readonly settings: NodeMapping,
    views: readonly Named[],
  ) {
    for (const { view } of views) {
      if (view?.behind?.standard.source.role === 'parameter')
        this.viewsOf.set(view.behind, [...(this.viewsOf.get(view.behind) ?? []), view.given]);
    }
  }

  /** A wildcard is expected to take in PVs on which a key does nothing. */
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
    const rare = (poll ?? history ?? info) === undefined ? undefined : { poll, history, info };
    return {
      fields: this.shared(Object.assign(fields, given)),
      mapped: mapped.length > 0 ? mapped : NONE,
      rare,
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
    const override = askedByViews(this.rules.overrideFor(key), this.viewsOf.get(pv));
    return { key, override, placeOf: (field) => this.rules.placeOf(key, field) };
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
