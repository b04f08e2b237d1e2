// The alarms that an operator sets on a value: limits with hysteresis, and a severity per state.
import type { Value } from '../../pv/pv.js';
import { type Alarm, NO_ALARM, alarm } from '../base/alarm.js';
import { SEVERITIES, STATE_PREFIXES } from '../base/menus.js';
import type { DbRecord } from '../base/record.js';

// In the order in which an IOC tries them.
const LIMITS = [
  { field: 'HIHI', severityField: 'HHSV', sign: 1 },
  { field: 'LOLO', severityField: 'LLSV', sign: -1 },
  { field: 'HIGH', severityField: 'HSV', sign: 1 },
  { field: 'LOW', severityField: 'LSV', sign: -1 },
] as const;

interface Limit {
  readonly field: string;
  readonly level: number;
  readonly sign: number;
  readonly alarm: Alarm;
}

export class LevelAlarms {
  /** The limit that is raised now, which HYST holds on to. */
  private raised: string | undefined;

  private constructor(
    private readonly limits: readonly Limit[],
    private readonly hysteresis: number,
    private readonly states: readonly Alarm[],
  ) {}

  /** Undefined while none is set, as for most records. */
  static of(record: DbRecord, previous: LevelAlarms | undefined): LevelAlarms | undefined {
    if (!record.clientFields && !Object.keys(record.settings.fields).some((field) => field.endsWith('SV')))
      return undefined;
    const severityOf = (field: string): number =>
      record.setting(field) !== undefined && record.hasField(field) ? record.choice(field, SEVERITIES) : 0;
    const limits = LIMITS.filter(({ severityField }) => severityOf(severityField) > 0).map(
      ({ field, severityField, sign }): Limit => {
        return {
          field,
          sign,
          level: record.numberSetting(field),
          alarm: alarm(severityOf(severityField), field),
        };
      },
    );
    const prefixes = record.hasField('ZSV')
      ? ['Z', 'O']
      : STATE_PREFIXES.slice(0, record.shape.labels.length);
    const states = prefixes.map((prefix) => alarm(severityOf(`${prefix}SV`), 'STATE'));
    if (limits.length === 0 && states.every((state) => state === NO_ALARM)) return undefined;
    const alarms = new LevelAlarms(limits, record.numberSetting('HYST'), states);
    alarms.raised = previous?.raised;
    return alarms;
  }

  /** NaN for a limit that is off. */
  level(field: string): number {
    return this.limits.find((limit) => limit.field === field)?.level ?? NaN;
  }

  check(value: Value): Alarm {
    if (typeof value !== 'number') return NO_ALARM;
    const limit = this.limits.find(
      ({ field, level, sign }) => sign * (value - level) >= (field === this.raised ? -this.hysteresis : 0),
    );
    this.raised = limit?.field;
    return limit?.alarm ?? this.states[value] ?? NO_ALARM;
  }
}
