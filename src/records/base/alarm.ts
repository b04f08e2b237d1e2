import { SEVERITIES, STATUSES } from './menus.js';

export interface Alarm {
  readonly severity: number;
  readonly status: number;
}

export const NO_ALARM: Alarm = { severity: 0, status: 0 };
export const INVALID = SEVERITIES.indexOf('INVALID');

export function alarm(
  severity: (typeof SEVERITIES)[number] | number,
  status: (typeof STATUSES)[number],
): Alarm {
  const level = typeof severity === 'number' ? severity : SEVERITIES.indexOf(severity);
  return level === 0 ? NO_ALARM : { severity: level, status: STATUSES.indexOf(status) };
}

export const NO_VALUE = alarm('INVALID', 'UDF');
export const LINK_DOWN = alarm('INVALID', 'COMM');
export const BAD_READING = alarm('INVALID', 'READ');
export const TOO_OLD = alarm('INVALID', 'TIMEOUT');
export const WRITE_FAILED = alarm('MAJOR', 'WRITE');

/** As on an IOC, the first alarm of the highest severity stands. */
export function worse(first: Alarm, second: Alarm): Alarm {
  return second.severity > first.severity ? second : first;
}
