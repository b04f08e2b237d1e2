// A field that a client has set wins over the mapping. The log says so, or an edit would seem to do nothing.
import type { Logger } from 'pino';
import type { PvDefinition } from '../catalogue/definition.js';
import type { DbRecord } from '../records/base/record.js';

const told = new WeakMap<DbRecord, string[]>();

/** Call after the mapping or a client has set fields. Each difference is logged once. */
export function logHiddenFields(log: Logger, { fields, mapped = [] }: PvDefinition, record: DbRecord): void {
  if (mapped.length === 0) return;
  const lines = mapped.flatMap((field) => {
    const set = record.clientFields?.[field];
    if (set === undefined || set === fields[field]) return [];
    const [theirs, ours] = [JSON.stringify(set), JSON.stringify(fields[field])];
    return `${record.name}.${field} was set to ${theirs} by a client, which hides the mapping's ${ours}; write ${ours} to it to follow the mapping again`;
  });
  for (const line of lines) if (!told.get(record)?.includes(line)) log.warn(line);
  told.set(record, lines);
}
