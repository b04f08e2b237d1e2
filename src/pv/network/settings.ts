// Where a server listens and sends its beacons.
import type { Endpoint } from './environment.js';

export interface NetworkSettings {
  /** The TCP port, if that is free. 0 takes any free one. */
  readonly port: number;
  /** For searches. Without it, `port` serves for both. */
  readonly udpPort?: number;
  /** Empty for every interface. */
  readonly interfaces: readonly string[];
  readonly multicastGroups: readonly string[];
  readonly multicastTtl: number;
  /** Whether beacons also go to each served interface's broadcast address, at `beaconPort`. */
  readonly autoBeacons: boolean;
  readonly beaconPort: number;
  readonly beaconAddresses: readonly Endpoint[];
  /** Seconds. */
  readonly beaconPeriod: number;
  /** Hosts whose UDP searches get no answer. */
  readonly ignored: readonly string[];
}
