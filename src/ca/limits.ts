// What one client may ask of the server.

export interface CaLimits {
  /** The payload of one message, in either direction. */
  readonly messageBytes: number;
  readonly clients: number;
  readonly channelsPerClient: number;
  readonly monitorsPerClient: number;
  /** Put callbacks that have not ended, on all of a client's channels together. */
  readonly callbacksPerClient: number;
  /** Gets that wait for a put or for a fresh value. */
  readonly heldGetsPerClient: number;
}

export const DEFAULT_CA_LIMITS: CaLimits = {
  messageBytes: 16 * 1024 * 1024,
  clients: 2000,
  channelsPerClient: 500_000,
  monitorsPerClient: 500_000,
  callbacksPerClient: 20_000,
  heldGetsPerClient: 100_000,
};

/** A limit that is absent or undefined takes its default. */
export function withDefaultLimits(limits: Partial<CaLimits> = {}): CaLimits {
  const complete = { ...DEFAULT_CA_LIMITS };
  for (const key of Object.keys(complete) as (keyof CaLimits)[]) complete[key] = limits[key] ?? complete[key];
  return complete;
}
