// What Redis's INFO says of how far its leases can be trusted.

/**
 * How many milliseconds a newcomer leaves a free lease alone, judging by Redis's INFO: a server that
 * has just started or been flushed may not yet have heard from a holder that still serves.
 */
export function settlingTime(info: string, period: number): number {
  const field = (name: string): number => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1] ?? 0);
  // A flush leaves the holder connected, and INFO does not say how long ago it was.
  if (/^cmdstat_flush(all|db):/m.test(info) && field('connected_clients') > 1) return period;
  // The uptime is a difference of whole seconds, so it may be up to one too high.
  const uptime = Math.max(0, field('uptime_in_seconds') - 1) * 1000;
  return Math.max(0, period - uptime);
}

/** A master that is cut off with the holder goes on renewing its lease, unless it insists on a replica. */
export function replicationWarning(info: string): string | undefined {
  // INFO has this line only while both min-replicas settings are above 0.
  if (/^min_slaves_good_slaves:/m.test(info)) return undefined;
  const finding = info === '' ? 'does not let this account check' : 'lacks';
  return `${finding} min-replicas-to-write. Without it, a network cut can leave two bridges writing.`;
}
