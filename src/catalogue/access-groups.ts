// Which access security group each PV is in. Every way to write one thing must meet the same rule.
import { compilePattern } from '../config/pattern.js';
import type { Mapping } from '../config/schema.js';
import { doorTo } from './standard-pvs.js';
import { lineageOf } from './rules.js';
import type { Named } from './site-names.js';

export const DEFAULT_GROUP = 'DEFAULT';

/**
 * The first pattern that matches any name by which the same thing can be written gives the group:
 * a PV's aliases, the parents and members of a compound value, and the target behind MOTOR or REQUEST.
 */
export function accessGroups(pvs: readonly Named[], mapping: Mapping): (pv: Named) => string {
  const groups = Object.entries(mapping.access?.groups ?? {});
  if (groups.length === 0) return () => DEFAULT_GROUP;
  const patterns = groups.map(([pattern]) => compilePattern(pattern));
  const own = new Map<string, number>();
  const withMembers = new Map<string, number>();
  const lower = (ranks: Map<string, number>, key: string, rank: number): void => {
    ranks.set(key, Math.min(rank, ranks.get(key) ?? Infinity));
  };
  for (const { standard, ownName, aliases } of pvs) {
    const names = [ownName, ...aliases.map(({ name }) => name)];
    const rank = patterns.findIndex((pattern) => names.some((name) => pattern.test(name)));
    if (rank === -1) continue;
    lower(own, standard.key, rank);
    if (standard.source.role === 'result' || standard.source.role === 'busyRecord') continue;
    for (const key of lineageOf(standard.key)) lower(withMembers, key, rank);
  }
  return ({ standard }) => {
    const { key, source } = standard;
    const ranks = [own.get(key)];
    if ('accessible' in source)
      ranks.push(withMembers.get(key), ...lineageOf(key).map((above) => own.get(above)));
    ranks.push(withMembers.get(doorTo(standard) ?? ''));
    return groups[Math.min(...ranks.map((rank) => rank ?? Infinity))]?.[1] ?? DEFAULT_GROUP;
  };
}
