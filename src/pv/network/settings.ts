// Where a server listens and sends its beacons, and how that is read from the EPICS environment variables.
// A bad value is an error that names its variable.
import { isIPv4 } from 'node:net';
import { ANY_ADDRESS } from './interfaces.js';

export interface Endpoint {
  /** An IPv4 address or a host name. */
  readonly host: string;
  readonly port: number;
}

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

export interface Variable {
  readonly name: string;
  readonly text: string;
}

export function firstSet(env: NodeJS.ProcessEnv, ...names: string[]): Variable | undefined {
  return names.map((name) => ({ name, text: env[name]?.trim() ?? '' })).find(({ text }) => text !== '');
}

function reject({ name, text }: Variable, expected: string): never {
  throw new Error(`${name} has ${JSON.stringify(text)}, but needs ${expected}`);
}

export function integer(variable: Variable | undefined, max: number, min = 1): number | undefined {
  if (!variable) return undefined;
  const value = /^\d+$/.test(variable.text) ? Number(variable.text) : NaN;
  return value >= min && value <= max ? value : reject(variable, `a whole number from ${min} to ${max}`);
}

export function seconds(variable: Variable | undefined): number | undefined {
  if (!variable) return undefined;
  const value = Number(variable.text);
  return value >= 0.1 && value <= 86_400 ? value : reject(variable, 'seconds, from 0.1 to 86400');
}

export function yesOrNo(variable: Variable | undefined): boolean | undefined {
  if (!variable) return undefined;
  if (!/^(yes|no)$/i.test(variable.text)) reject(variable, 'YES or NO');
  return variable.text.toUpperCase() === 'YES';
}

export function addressList(variable: Variable | undefined): { host: string; port: number | undefined }[] {
  if (!variable) return [];
  return variable.text.split(/\s+/).map((text) => {
    const [, host = '', port] = /^([\w.-]+)(?::(\d+))?$/.exec(text) ?? [];
    if (!isIPv4(host) && !/[a-z]/i.test(host)) {
      reject({ ...variable, text }, 'IPv4 addresses or host names with an optional :port, between spaces');
    }
    return { host, port: port === undefined ? undefined : integer({ ...variable, text: port }, 65535) };
  });
}

export function hosts(variable: Variable | undefined): string[] {
  return [...new Set(addressList(variable).map(({ host }) => host))];
}

export function interfaceList(variable: Variable | undefined): {
  interfaces: string[];
  multicastGroups: string[];
} {
  const all = hosts(variable);
  const multicastGroups = all.filter((host) => isIPv4(host) && /^2(2[4-9]|3\d)\./.test(host));
  const interfaces = all.filter((host) => !multicastGroups.includes(host));
  if (!variable || !interfaces.includes(ANY_ADDRESS)) return { interfaces, multicastGroups };
  if (interfaces.length > 1) reject(variable, `either ${ANY_ADDRESS} or other interfaces, not both`);
  return { interfaces: [], multicastGroups };
}
