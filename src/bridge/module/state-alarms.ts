// The alarm that a module's status puts on its value and status PVs.
import { type Alarm, NO_ALARM, alarm } from '../../records/base/alarm.js';
import type { Json } from '../../secop/json.js';
import { type StatusGroup, parseStatus, statusGroup } from '../../secop/status.js';
import type { ServedParameter } from './parameter.js';

const STATE_ALARMS: Readonly<Record<StatusGroup, Alarm>> = {
  DISABLED: alarm('INVALID', 'DISABLE'),
  IDLE: NO_ALARM,
  WARN: alarm('MINOR', 'STATE'),
  BUSY: NO_ALARM,
  ERROR: alarm('MAJOR', 'STATE'),
};

/** The status PVs are about to be updated `quietly`, so that code and alarm are one event. */
export function showStateAlarm(
  report: Json | undefined,
  status: ServedParameter,
  value: ServedParameter | undefined,
  quietly: boolean,
): void {
  const parsed = parseStatus(report ?? null);
  if (!parsed) return;
  const stateAlarm = STATE_ALARMS[statusGroup(parsed.code)];
  for (const { record } of value?.tree ?? []) record.setStateAlarm(stateAlarm);
  for (const { record } of status.tree) {
    if (quietly) record.stateAlarm = stateAlarm;
    else record.setStateAlarm(stateAlarm);
  }
}
