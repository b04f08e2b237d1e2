// Where the server listens and sends its beacons, from the EPICS environment variables.
import { isIPv4 } from 'node:net';
import { ANY_ADDRESS, LOOPBACK } from '../pv/network/interfaces.js';

export interface Endpoint {
  /** An IPv4 address or a host name. */
  readonly host: string;
  readonly port: number;
}

export interface CaSettings {
  /** The UDP port for searches, and the TCP port if that is free. 0 takes any free one. */
  readonly port: number;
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

export const SERVER_PORT = 5064;
export const REPEATER_PORT = 5065;
const BEACON_PERIOD = 15;

interface Variable {
  readonly name: string;
  readonly text: string;
}

export function settingsFromEnv(env: NodeJS.ProcessEnv): CaSettings {
  const first = (...names: string[]): Variable | undefined =>
    names.map((name) => ({ name, text: env[name]?.trim() ?? '' })).find(({ text }) => text !== '');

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

function reject({ name, text }: Variable, expected: string): never {
  throw new Error(`${name} has ${JSON.stringify(text)}, but needs ${expected}`);
}

function integer(variable: Variable | undefined, max: number): number | undefined {
  if (!variable) return undefined;
  const value = /^\d+$/.test(variable.text) ? Number(variable.text) : 0;
  return value >= 1 && value <= max ? value : reject(variable, `a whole number from 1 to ${max}`);
}

function seconds(variable: Variable | undefined): number | undefined {
  if (!variable) return undefined;
  const value = Number(variable.text);
  return value >= 0.1 && value <= 86_400 ? value : reject(variable, 'seconds, from 0.1 to 86400');
}

function yesOrNo(variable: Variable | undefined): boolean | undefined {
  if (!variable) return undefined;
  if (!/^(yes|no)$/i.test(variable.text)) reject(variable, 'YES or NO');
  return variable.text.toUpperCase() === 'YES';
}

function addressList(variable: Variable | undefined): { host: string; port: number | undefined }[] {
  if (!variable) return [];
  return variable.text.split(/\s+/).map((text) => {
    const [, host = '', port] = /^([\w.-]+)(?::(\d+))?$/.exec(text) ?? [];
    if (!isIPv4(host) && !/[a-z]/i.test(host)) {
      reject({ ...variable, text }, 'IPv4 addresses or host names with an optional :port, between spaces');
    }
    return { host, port: port === undefined ? undefined : integer({ ...variable, text: port }, 65535) };
  });
}

function hosts(variable: Variable | undefined): string[] {
  return [...new Set(addressList(variable).map(({ host }) => host))];
}

function interfaceList(variable: Variable | undefined): Pick<CaSettings, 'interfaces' | 'multicastGroups'> {
  const all = hosts(variable);
  const multicastGroups = all.filter((host) => isIPv4(host) && /^2(2[4-9]|3\d)\./.test(host));
  const interfaces = all.filter((host) => !multicastGroups.includes(host));
  if (!variable || !interfaces.includes(ANY_ADDRESS)) return { interfaces, multicastGroups };
  if (interfaces.length > 1) reject(variable, `either ${ANY_ADDRESS} or other interfaces, not both`);
  return { interfaces: [], multicastGroups };
}
