// The menus of EPICS Base, in its order: clients rely on the indices.

export const SEVERITIES = ['NO_ALARM', 'MINOR', 'MAJOR', 'INVALID'] as const;

// prettier-ignore
export const STATUSES = [
  'NO_ALARM', 'READ', 'WRITE', 'HIHI', 'HIGH', 'LOLO', 'LOW', 'STATE', 'COS', 'COMM', 'TIMEOUT',
  'HWLIMIT', 'CALC', 'SCAN', 'LINK', 'SOFT', 'BAD_SUB', 'UDF', 'DISABLE', 'SIMM', 'READ_ACCESS',
  'WRITE_ACCESS',
] as const;

// prettier-ignore
export const SCANS = [
  'Passive', 'Event', 'I/O Intr', '10 second', '5 second', '2 second', '1 second', '.5 second',
  '.2 second', '.1 second',
] as const;

// prettier-ignore
export const FIELD_TYPES = [
  'STRING', 'CHAR', 'UCHAR', 'SHORT', 'USHORT', 'LONG', 'ULONG', 'INT64', 'UINT64', 'FLOAT', 'DOUBLE',
  'ENUM',
] as const;

export const YES_NO = ['NO', 'YES'] as const;
export const PRIORITIES = ['LOW', 'MEDIUM', 'HIGH'] as const;
export const INIT_TIMES = ['NO', 'YES', 'RUN', 'RUNNING', 'PAUSE', 'PAUSED'] as const;
export const OUTPUT_MODES = ['supervisory', 'closed_loop'] as const;

/** The first two letters of an mbbi's fields for each state: ZRST, ZRVL, ZRSV and so on. */
export const STATE_PREFIXES = 'ZR ON TW TH FR FV SX SV EI NI TE EL TV TT FT FF'.split(' ');

/** Seconds, or undefined for a choice that is not periodic. */
export function scanPeriod(choice: string): number | undefined {
  return Number.parseFloat(choice) || undefined;
}

/** The periodic choice that comes nearest. */
export function scanFor(seconds: number): string {
  const error = (choice: string): number => Math.abs(Math.log((scanPeriod(choice) ?? Infinity) / seconds));
  return SCANS.reduce((best, choice) => (error(choice) < error(best) ? choice : best));
}
