// Where the server listens and sends its beacons, from the EPICS environment variables.
import {
  addressList,
  firstSet,
  hosts,
  integer,
  interfaceList,
  seconds,
  yesOrNo,
  type Variable,
  type NetworkSettings,
} from '../pv/network/settings.js';
import { LOOPBACK } from '../pv/network/interfaces.js';

export type CaSettings = NetworkSettings;

export const SERVER_PORT = 5064;
export const REPEATER_PORT = 5065;
const BEACON_PERIOD = 15;

export function settingsFromEnv(env: NodeJS.ProcessEnv): CaSettings {
  const first = (...names: string[]): Variable | undefined => firstSet(env, ...names);
  const beaconPort =
    integer(first('EPICS_CAS_BEACON_PORT', 'EPICS_CA_REPEATER_PORT'), 65535) ?? REPEATER_PORT;
  const beaconList = first('EPICS_CAS_BEACON_ADDR_LIST', 'EPICS_CA_ADDR_LIST');
  // A port in the clients' list is one where servers listen, not repeaters.
  const keepsPorts = beaconList?.name !== 'EPICS_CA_ADDR_LIST';
  return {
    port: integer(first('EPICS_CAS_SERVER_PORT', 'EPICS_CA_SERVER_PORT'), 65535) ?? SERVER_PORT,
    ...interfaceList(first('EPICS_CAS_INTF_ADDR_LIST')),
    multicastTtl: integer(first('EPICS_CA_MCAST_TTL'), 255) ?? 1,
    autoBeacons: yesOrNo(first('EPICS_CAS_AUTO_BEACON_ADDR_LIST', 'EPICS_CA_AUTO_ADDR_LIST')) ?? true,
    beaconPort,
    beaconAddresses: addressList(beaconList).map(({ host, port }) => ({
      host,
      port: (keepsPorts ? port : undefined) ?? beaconPort,
    })),
    beaconPeriod: seconds(first('EPICS_CAS_BEACON_PERIOD', 'EPICS_CA_BEACON_PERIOD')) ?? BEACON_PERIOD,
    ignored: hosts(first('EPICS_CAS_IGNORE_ADDR_LIST')),
  };
}

/** Nothing leaves 127.0.0.1. Beacons are sent only if `beaconPort` is given. */
export function loopbackSettings(port: number, beaconPort?: number): CaSettings {
  return {
    port,
    interfaces: [LOOPBACK],
    multicastGroups: [],
    multicastTtl: 1,
    autoBeacons: false,
    beaconPort: beaconPort ?? REPEATER_PORT,
    beaconAddresses: beaconPort === undefined ? [] : [{ host: LOOPBACK, port: beaconPort }],
    beaconPeriod: BEACON_PERIOD,
    ignored: [],
  };
}
