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

export interface PvaSettings extends NetworkSettings {
  /** 0 takes any free port, which no other server then shares. */
  readonly udpPort: number;
}

export const SERVER_PORT = 5075;
export const BROADCAST_PORT = 5076;
const BEACON_PERIOD = 15;

export function settingsFromEnv(env: NodeJS.ProcessEnv): PvaSettings {
  const own = (name: string): Variable | undefined => firstSet(env, `EPICS_PVAS_${name}`);
  const either = (name: string, fallback = name): Variable | undefined =>
    own(name) ?? firstSet(env, `EPICS_PVA_${fallback}`);
  const udpPort = integer(either('BROADCAST_PORT'), 65535, 0) ?? BROADCAST_PORT;
  // Clients hear beacons on the port that they search on. Nobody listens for those of a server on any port.
  const beacons = udpPort !== 0;
  const beaconList = beacons ? addressList(ipv4Entries(either('BEACON_ADDR_LIST', 'ADDR_LIST'))) : [];
  return {
    port: integer(either('SERVER_PORT'), 65535, 0) ?? SERVER_PORT,
    udpPort,
    ...interfaceList(ipv4Entries(own('INTF_ADDR_LIST'), true)),
    multicastTtl: 1,
    autoBeacons: (yesOrNo(either('AUTO_BEACON_ADDR_LIST', 'AUTO_ADDR_LIST')) ?? true) && beacons,
    beaconPort: udpPort,
    beaconAddresses: beaconList.map(({ host, port = udpPort }) => ({ host, port })),
    beaconPeriod: seconds(either('BEACON_PERIOD')) ?? BEACON_PERIOD,
    ignored: hosts(own('IGNORE_ADDR_LIST')),
  };
}

/** Nothing leaves 127.0.0.1. */
export function loopbackSettings(port: number, udpPort: number): PvaSettings {
  return settingsFromEnv({
    EPICS_PVAS_SERVER_PORT: String(port),
    EPICS_PVAS_BROADCAST_PORT: String(udpPort),
    EPICS_PVAS_INTF_ADDR_LIST: LOOPBACK,
    EPICS_PVAS_AUTO_BEACON_ADDR_LIST: 'NO',
    EPICS_PVAS_BEACON_ADDR_LIST: LOOPBACK,
  });
}

/**
 * A site's lists are written for pvxs and Phoebus, which also take IPv6 and `group,ttl@interface`.
 * A list of interfaces that is all IPv6 stays, to be refused: an empty one would mean every interface.
 */
function ipv4Entries(variable: Variable | undefined, needsOne = false): Variable | undefined {
  if (!variable) return undefined;
  const entries = variable.text.split(/\s+/).filter((entry) => !/^\[|:.*:/.test(entry));
  if (entries.length === 0) return needsOne ? variable : undefined;
  return { ...variable, text: entries.map((entry) => entry.replace(/[,@].*/, '')).join(' ') };
}
