// The fields that a PV starts with, and the overrides that cannot do what they seem to.
import type { Override } from '../config/fields.js';
import { type KeyPath, type NodeMapping, completionFor } from '../config/schema.js';
import type { FieldValue } from '../records/base/definition.js';
import { scanFor } from '../records/base/menus.js';
import { fieldNames } from '../records/field-names.js';
import type { Problem, PvDefinition, StandardPv } from './definition.js';
import { type Doubt, doubtAbout } from './override-doubts.js';
import type { Rules } from './rules.js';
import { firstLine } from './units-and-labels.js';

const NONE: readonly string[] = [];
const FROM_COMPLETION = {
  BUSY: ['HIGH', 'timeout'],
  SETTLE: ['VAL', 'settle'],
  WITHIN: ['VAL', 'within'],
} as const;
const NOT_FIELDS = new Set(['labels', 'poll', 'history', 'readOnly']);

export class Overrides {
  private readonly errors: Problem[] = [];
  /** By entry and field: the first doubt, and whether the field does its work on any PV. */
  private readonly verdicts = new Map<string, { place: KeyPath; doubt: Doubt | undefined; works: boolean }>();

  constructor(
    private readonly rules: Rules,
    private readonly settings: NodeMapping,
  ) {}

  /** A wildcard is expected to take in PVs on which a key does nothing. */
  get problems(): Problem[] {
    const warnings = [...this.verdicts.values()].flatMap(({ place, doubt, works }): Problem[] =>
      doubt && (doubt.harmful || !works) ? [{ level: 'warning', place, text: doubt.text }] : [],
    );
    return [...this.errors, ...warnings];
  }

  settingsOf(standard: StandardPv): Pick<PvDefinition, 'fields' | 'mapped' | 'poll' | 'history'> {
    const { key, source, shape } = standard;
    const override = this.rules.overrideFor(key);
    const { labels, poll, history } = override;
    const given: Record<string, FieldValue> = {};
    if (source.role === 'parameter' && poll !== undefined) given.SCAN = scanFor(poll);
    const fields: Record<string, FieldValue> = { DESC: firstLine(standard.description) };
    if (source.role === 'parameter') fields.SCAN = 'I/O Intr';
    if (source.role === 'BUSY' || source.role === 'SETTLE' || source.role === 'WITHIN') {
      const [field, setting] = FROM_COMPLETION[source.role];
      const amount = completionFor(this.settings, source.module.name)[setting];
      (amount > 0 ? given : fields)[field] = amount;
    }
    for (const [field, value] of Object.entries(override)) {
      if (NOT_FIELDS.has(field)) continue;
      if (suits(field, standard) && (typeof value === 'string' || typeof value === 'number')) {
        given[field] = value;
        this.judge(standard, override, field as keyof Override);
      } else this.refuse(key, `${key} is a ${shape.recordType} record, to which ${field} does not apply`);
    }
    if (labels && (shape.labels.length === 0 || source.role === 'BUSY' || source.role === 'node'))
      this.refuse(key, `${key} has no labels to change`);
    if ((poll ?? history) !== undefined && source.role !== 'parameter')
      this.refuse(key, `${key} is not a parameter`);
    const mapped = Object.keys(given);
    return { fields: Object.assign(fields, given), mapped: mapped.length > 0 ? mapped : NONE, poll, history };
  }

  private refuse(key: string, text: string): void {
    const place = this.rules.placeOf(key);
    if (place.at(-1) === key) this.errors.push({ level: 'error', place, text });
  }

  private judge(standard: StandardPv, override: Override, field: keyof Override): void {
    const place = [...this.rules.placeOf(standard.key, field), field];
    const id = place.join('\n');
    const before = this.verdicts.get(id);
    const doubt = doubtAbout(standard, override, field);
    this.verdicts.set(id, {
      place,
      doubt: before?.doubt?.harmful || !doubt?.harmful ? (before?.doubt ?? doubt) : doubt,
      works: !doubt || before?.works === true,
    });
  }
}

function suits(field: string, { shape }: StandardPv): boolean {
  const numeric = shape.type === 'DOUBLE' || shape.type === 'LONG';
  if (field === 'DRVL' || field === 'DRVH') return numeric;
  return fieldNames(shape.recordType).includes(field) && (field !== 'HIGH' || numeric);
}
