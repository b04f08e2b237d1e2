// What one client may ask of the server.

export interface ClientLimits {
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

export const DEFAULT_CLIENT_LIMITS: ClientLimits = {
  messageBytes: 16 * 1024 * 1024,
  clients: 2000,
  channelsPerClient: 500_000,
  monitorsPerClient: 500_000,
  callbacksPerClient: 20_000,
  heldGetsPerClient: 100_000,
};

/** A limit that is absent or undefined takes its default. */
export function withDefaultLimits(limits: Partial<ClientLimits> = {}): ClientLimits {
  const complete = { ...DEFAULT_CLIENT_LIMITS };
  for (const key of Object.keys(complete) as (keyof ClientLimits)[])
    complete[key] = limits[key] ?? complete[key];
  return complete;
}
