// This host's IPv4 addresses.
import { lookup } from 'node:dns/promises';
import { networkInterfaces, type NetworkInterfaceInfo } from 'node:os';

export const ANY_ADDRESS = '0.0.0.0';
export const LOOPBACK = '127.0.0.1';

export type OwnAddress = NetworkInterfaceInfo & { readonly device: string };

/** `variable` names the setting, for the error. */
export async function resolveHosts(hosts: readonly string[], variable: string): Promise<string[]> {
  const resolve = (host: string): Promise<string> =>
    lookup(host, 4).then(
      ({ address }) => address,
      (cause: unknown) => {
        throw new Error(`${variable} has ${host}, which has no IPv4 address`, { cause });
      },
    );
  return [...new Set(await Promise.all(hosts.map(resolve)))];
}

/** Of the interface with this address, or of all for 0.0.0.0. Loopback and /31 or /32 links have none. */
export function broadcastAddresses(address: string): string[] {
  const found = ownInterfaces()
    .filter((info) => address === ANY_ADDRESS || info.address === address)
    .filter((info) => !info.internal && toBits(info.netmask) < 0xfffffffe)
    .map((info) => toDotted(toBits(info.address) | ~toBits(info.netmask)));
  return [...new Set(found)];
}

/** On an interface that is up and has a carrier. */
export function hasAddress(address: string): boolean {
  return ownInterfaces().some((info) => info.address === address);
}

export function ownInterfaces(): OwnAddress[] {
  try {
    return Object.entries(networkInterfaces()).flatMap(([label, list = []]) =>
      // An address with the label eth0:1 is on the device eth0.
      list
        .filter(({ family }) => family === 'IPv4')
        .map((info) => ({ ...info, device: label.replace(/:.*/, '') })),
    );
  } catch {
    // Some sandboxes forbid the question. The server then works as on a host without broadcast.
    return [];
  }
}

export function toBits(dotted: string): number {
  return dotted.split('.').reduce((bits, part) => bits * 256 + Number(part), 0);
}

function toDotted(bits: number): string {
  return [24, 16, 8, 0].map((shift) => (bits >>> shift) & 255).join('.');
}
