// All that HTTP knows of the EPICS servers: their statistics.

export type Servers = Readonly<Record<'ca' | 'pva', (() => object) | undefined>>;

/** Of those that run, by protocol. */
export function statisticsOf(servers: Servers): [string, ReadonlyMap<string, unknown>][] {
  return Object.entries(servers).flatMap(([protocol, stats]) =>
    stats ? [[protocol, new Map(Object.entries(stats()))]] : [],
  );
}
