// What stands between a client and a record's field: the mapping's rules, and DISP.
import type { Guard } from './definition.js';
import type { DbRecord } from './record.js';

export function guardOf({ settings }: Pick<DbRecord, 'settings'>, field: string): Guard {
  const { guards, accessGroup, locked } = settings;
  return guards?.fields.get(field) ?? guards?.others ?? { groups: [accessGroup], closed: locked };
}

export function putsDisabled(record: DbRecord): boolean {
  return record.numberSetting('DISP') !== 0;
}

/** As on an IOC, DISP bars every other field of its own record. */
export function barOn(record: DbRecord, field: string): string | undefined {
  if (field === 'DISP') return undefined;
  return putsDisabled(record) ? `${record.name}.DISP is set` : record.owner?.barOn?.(field);
}
